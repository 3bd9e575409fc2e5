"""Runs the simulator of the `opm-simulators` wheel: `python child.py SIMULATOR DECK [OPTION]...`.

It is a script of its own because Flow can abort its process, and it imports nothing of mpshm so
that it starts at once.
"""

import sys


def main(simulator: str, deck: str, *options: str) -> int:
    from opm import simulators

    # Only the stepping interface takes options.
    flow = getattr(simulators, simulator)(deck, args=list(options))
    if status := flow.step_init():
        return status
    # `step` returns false when the deck asks to stop early; the simulation never finishes then.
    while not flow.check_simulation_finished() and flow.step():
        pass
    return flow.step_cleanup()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
