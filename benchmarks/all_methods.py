"""Every method that takes a training image, with its defaults, on the 50x50 channel case.

The streamline model stands in for Flow, so that the samplers' many runs take seconds.
"""

import sys
import time
import tomllib

import mpshm
from benchmarks.harness import print_table, public_data
from benchmarks.sampling_cases import save_pictures, solve
from mpshm.priors.probability import known_patterns
from mpshm.solvers.sampling import METHODS

MAX_SIMULATIONS = 300


def main():
    folder = public_data() / "channels"
    tables = tomllib.loads((folder / "case.toml").read_text())
    tables["data"][0]["model"] = "streamline"
    tables["prior"]["simulator"] = "snesim"
    tables["solver"]["max_simulations"] = MAX_SIMULATIONS
    case, pictures = mpshm.Case(**tables, folder=folder), {}
    solve(case, "metropolis", 0, iterations=1)  # compiles

    def row(name):
        began = time.process_time()
        solution, runs = solve(case, name, 1)
        seconds = time.process_time() - began
        pictures[name] = solution.facies
        misfits = (f"{fit.misfit:,.0f}" for fit in (solution.fit, solution.rounded_fit))
        known = known_patterns(case.geology, solution.facies)
        return f"`{name}`", runs, f"{seconds:.0f}", *misfits, f"{known:.0%}"

    names = sys.argv[2:] or ["linearised", "thesis", *(method.name for method in METHODS)]
    header = ("Method", "Runs", "CPU seconds", "Misfit", "As pure facies", "Known patterns")
    print_table(header, map(row, names))
    save_pictures(pictures)


if __name__ == "__main__":
    main()
