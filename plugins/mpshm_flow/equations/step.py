"""One time step, and what a term of its equations is."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.equations.controls import WellEquations
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.segments import at_cell_centres
from mpshm_flow.linear.pattern import Pattern
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.inflow import Inflow
from mpshm_flow.physics.reservoir import Variation
from mpshm_flow.physics.trajectory import Trajectory

DAY = 86400.0


class Step:
    """Step `number` of a run, from day `start` for so many `seconds`, and what its terms share.

    blocks:    `[slot, equation, direction]`, the Jacobian, laid out by `pattern`.
    balances:  `(cells, components)` weights that add a cell's equations up to a volume balance.
    wells:     the wells' own equations.
    uptimes:   the seconds for which each connection flowed.
    """

    balances: Array

    def __init__(
        self,
        run: Trajectory,
        pattern: Pattern,
        number: int,
        states: tuple[Cells, Cells],
        variations: Sequence[Variation],
    ) -> None:
        self.run, self.pattern, self.number, self.variations = run, pattern, number, variations
        self.start = float(run.days[number - 1]) if number else 0.0
        self.seconds = (run.days[number] - self.start) * DAY
        self.before, self.after = states
        self.phases = run.reservoir.cells.phases
        self.operation = at_cell_centres(run.operation(number), run, self.before)
        self.uptimes = self.seconds * self.operation.efficiencies[run.layout.owners]
        self.inflow = Inflow(self.after, run.layout, self.operation)
        self.wells = WellEquations(list(self.phases), self.operation, self.inflow)
        self.blocks = np.zeros((pattern.size, len(self.phases), len(self.after.pressure.slopes)))


class Term:
    """One physical option's part in a step. Building it adds its slopes to the step's Jacobian.

    With g the gradient of an objective by the step's unknowns, the multipliers m solve `J' m = g`.
    The gradient by anything else that the residuals depend on is then `-m . d residual`.
    """

    def __init__(self, step: Step) -> None:
        self.step = step

    @classmethod
    def applies(cls, step: Step) -> bool:
        """Whether the step has this term."""
        return True

    def add_residuals(self, residuals: Array) -> None:
        """Add its surface volumes to the `(cells, components)` residuals."""

    def before_solving(self, gradients: Gradients) -> None:
        """Turn gradients by what it computes into gradients by the step's unknowns."""

    def after_solving(self, gradients: Gradients) -> None:
        """Turn the multipliers into gradients by its coefficients and by the step before."""


def steps_backwards(
    run: Trajectory, variations: Sequence[Variation] = (), last: int | None = None
) -> Iterator[Step]:
    """The steps from number `last` down to 0. Step n ends at `run.days[n]`."""
    last = len(run.days) - 1 if last is None else last
    network, layout = run.network, run.layout
    links = np.column_stack([layout.cells, len(network) + layout.owners])
    pattern = Pattern(len(network) + len(layout), network.faces, links)
    directed = [variation for variation in variations if variation.has_direction]
    after = run.cells(last + 1, directed)
    for number in range(last, -1, -1):
        before = run.cells(number, directed)
        yield Step(run, pattern, number, (before, after), variations)
        after = before
