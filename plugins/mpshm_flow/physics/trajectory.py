"""One finished run of Flow, as the adjoint sees it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from mpshm import SimulationError
from mpshm.deck import Deck, Timeline
from mpshm.numerics import Array, Dual
from mpshm_flow.output.start import read_run
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.groups import GroupSettings, read_groups
from mpshm_flow.physics.multipliers import Transmissibilities
from mpshm_flow.physics.reservoir import Reservoir, Variation
from mpshm_flow.physics.vfp import VfpTable, read_vfp_tables
from mpshm_flow.physics.wells import Operation, WellLayout


class Trajectory:
    """The states that a run of `case` wrote at day 0 and at each of `days`.

    `given` are the cell properties that it was staged with. `cut` lists the steps that Flow split
    on its own; they are linearised as if they were whole.
    """

    def __init__(
        self, deck: Deck, given: Mapping[str, Array], case: Path, days: Array, cut: list[int]
    ) -> None:
        self.deck, self.days, self.cut = deck, days, cut
        start, self.restart = read_run(deck, case)
        if len(self.restart) != len(days) + 1:
            raise SimulationError(
                f"Flow wrote {len(self.restart)} states for the {len(days) + 1} asked for."
            )
        self.reservoir, self.network = Reservoir(deck, given, start), start.network
        segmented = {record["WELL"] for record in deck.records("WELSEGS") if "WELL" in record}
        self.layout = WellLayout(deck.wells_at(days[-1]), self.network, segmented)

    @cached_property
    def transmissibilities(self) -> Transmissibilities:
        """With the schedule's multipliers."""
        return Transmissibilities(self.deck, self.network)

    @cached_property
    def vfp_tables(self) -> Timeline[dict[tuple[bool, int], VfpTable]]:
        """By whether they are for injectors, and by number."""
        return read_vfp_tables(self.deck)

    @cached_property
    def groups(self) -> Timeline[GroupSettings]:
        """The groups' targets and guide rates."""
        return read_groups(self.deck)

    def operation(self, step: int) -> Operation:
        """The wells over the step that ends at `days[step]`."""
        reported = self.restart.wells(step + 1, self.layout.names)
        return Operation.of(self.layout, self.deck.wells_at(self.days[step]), reported)

    def cells(self, number: int, variations: Sequence[Variation] = ()) -> Cells:
        """The cells after so many steps, with one more direction for each variation.

        Its slopes are at fixed unknowns, but at the start they follow the initial state too.
        """
        state, peaks = self.restart.state(number), self._peaks[number]
        own = self.reservoir.cells(state, peaks)
        if not variations:
            return own

        def varied(reservoir: Reservoir, variation: Variation) -> Cells:
            if reservoir is self.reservoir or (number and not variation.changes_cells):
                return own
            return reservoir.cells(state, peaks, own) if number else reservoir.initial()

        spans = np.array([[variation.span] for variation in variations])

        def widened(quantity: Dual, *ends: Dual) -> Dual:
            values = np.array([end.value for end in ends])
            return Dual(np.concatenate([quantity.data, (values[1::2] - values[::2]) / spans]))

        return own.map(widened, *(varied(r, v) for v in variations for r in (v.behind, v.ahead)))

    @cached_property
    def _peaks(self) -> list[dict[str, Array]]:
        """For each state, the largest values before it; for the initial one, its own."""
        model = self.reservoir.cells
        if not model.has_peaks:
            return [{}] * len(self.restart)
        found = [model.peaked(self.reservoir.start.state)]
        for number in range(len(self.days)):
            now = model.peaked(self.restart.state(number))
            found.append({name: np.maximum(now[name], past) for name, past in found[-1].items()})
        return found
