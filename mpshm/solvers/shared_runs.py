"""The runs of a simulator that several data tables share."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.coupled import simulator_of
from mpshm.forward.gradients import link_of
from mpshm.model.arrays import Properties
from mpshm.model.errors import SimulationError


def run_groups(models: Sequence[ForwardModel]) -> list[list[int]]:
    """The models' numbers, with those that one run serves together.

    A case has one simulator whose states are read, so its name tells it, also in a copy.
    """
    groups: dict[str | int, list[int]] = {}
    for number, model in enumerate(models):
        simulator = simulator_of(model)
        groups.setdefault(simulator.name if simulator.offered_days else number, []).append(number)
    return list(groups.values())


class SharedRuns:
    """Makes each run once. It begins with the runs behind the `known` responses."""

    def __init__(self, known: Iterable[Response]) -> None:
        self._made: dict[tuple[str, str, bytes], Response | str] = {}
        for link in filter(None, map(link_of, known)):
            key = (link.simulator, link.kind, _digest(link.simulator_inputs))
            self._made.setdefault(key, link.simulated)

    def get(
        self, name: str, kind: str, inputs: Properties, run: Callable[[], Response]
    ) -> Response:
        """The response of that model's method `kind`. A run that failed fails again, at no cost."""
        key = (name, kind, _digest(inputs))
        if key not in self._made:
            try:
                self._made[key] = run()
            except SimulationError as error:
                self._made[key] = str(error)
                raise
        if isinstance(made := self._made[key], str):
            raise SimulationError(made, 0)
        return made


def _digest(inputs: Properties) -> bytes:
    digest = sha256()
    for name in sorted(inputs):
        digest.update(name.encode() + np.asarray(inputs[name], float).tobytes())
    return digest.digest()
