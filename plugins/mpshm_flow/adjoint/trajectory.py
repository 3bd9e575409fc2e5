"""One finished run of Flow, as the adjoint sees it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from resfo import ResfoParsingError

from mpshm import SimulationError
from mpshm.deck import Deck
from mpshm_flow.adjoint.step import Step
from mpshm_flow.linear.pattern import Pattern
from mpshm_flow.output.network import read_network
from mpshm_flow.output.restart import Restart
from mpshm_flow.physics.cells import CellModel
from mpshm_flow.physics.dual import Array
from mpshm_flow.physics.wells import Operation, WellLayout

DAY = 86400.0


class Trajectory:
    """The states that a run of `case` wrote at day 0 and at each of `days`.

    `cut` lists the steps that Flow split on its own. They are linearised as if they were whole.
    """

    def __init__(self, deck: Deck, case: Path, days: Array, cut: list[int]) -> None:
        self.deck, self.days, self.cut = deck, days, cut
        try:
            self.network = read_network(deck, case)
            self.restart = Restart(deck, case.with_suffix(".UNRST"))
        except (FileNotFoundError, KeyError, ResfoParsingError) as error:
            raise SimulationError(
                f"Flow's INIT, EGRID or restart file is unusable: {error}"
            ) from None
        if len(self.restart) != len(days) + 1:
            raise SimulationError(
                f"Flow wrote {len(self.restart)} states for the {len(days) + 1} asked for."
            )
        self.model = CellModel(deck, self.network)
        self.layout = WellLayout(deck.wells_at(days[-1]), self.network)

    def backwards(self, last: int | None = None) -> Iterator[Step]:
        """Linearise the steps from number `last` down to 0. Step n ends at `days[n]`."""
        last = len(self.days) - 1 if last is None else last
        network, layout = self.network, self.layout
        links = np.column_stack([layout.cells, len(network) + layout.owners])
        pattern = Pattern(len(network) + len(layout), network.faces, links)
        seconds = np.diff(self.days, prepend=0.0) * DAY
        after = self.model(self.restart.state(last + 1))
        for number in range(last, -1, -1):
            before = self.model(self.restart.state(number))
            reported = self.restart.wells(number + 1, layout.names)
            operation = Operation.of(layout, self.deck.wells_at(self.days[number]), reported)
            yield Step(self, pattern, number, seconds[number], before, after, operation)
            after = before
