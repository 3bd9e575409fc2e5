"""The same deck with other inputs, set up by Flow but not simulated."""

from collections.abc import Mapping

from mpshm import SimulationError
from mpshm.deck import ObservedDeck, scratch_folder
from mpshm.numerics import Array
from mpshm_flow.output.start import Start, read_run
from mpshm_flow.physics.reservoir import Reservoir
from mpshm_flow.runner import Runner
from mpshm_flow.time_grid import FIXED_STEPS

MOMENT = 60 / 86400
"""Days. Flow writes its initial state only if it has a step to take."""


class Starts:
    """Gives the reservoir for a model's inputs: its cell properties and its parameters."""

    def __init__(self, bound: ObservedDeck, runner: Runner) -> None:
        self.bound, self._runner = bound, runner

    def reservoir(self, inputs: Mapping[str, Array], start: Start | None = None) -> Reservoir:
        """Flow is started unless its `start` is known. Raises `SimulationError` if that fails."""
        bound, given = self.bound.at(inputs)
        return Reservoir(bound.deck, given, start or self._start(inputs))

    def _start(self, inputs: Mapping[str, Array]) -> Start:
        deck = self.bound.at(inputs)[0].deck
        until = min(MOMENT, self.bound.report_days[0])
        with scratch_folder() as folder:
            case = self.bound.stage(
                folder, inputs, until=until, three_phase=self._runner.three_phase, restarts=True
            )
            try:
                self._runner.run(case, until, FIXED_STEPS)
                return read_run(deck, case)[0]
            except SimulationError as error:
                error.simulations = 0
                raise
