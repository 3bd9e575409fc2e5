"""The weight of the fluid in a well, which Flow takes from the step before."""

import numpy as np

from mpshm.deck import Fluids
from mpshm.numerics import Array, Dual, total
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term

STAGNANT = 1e-4
"""Below this share of a well's flow, the mixture in a stretch of the bore is only rounding."""


class Heads(Term):
    """How the next step's pressure differences along the bores follow from this step's rates.

    In a multi-segment well, the losses to friction and valves stay as Flow found them.
    """

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        fluids = step.run.reservoir.cells.fluids
        self._weights = fluids.gravity * step.run.layout.descents[:, None]
        self._slopes = bore_densities(step, fluids).slopes.T
        self._by_scalar = {
            number: variation.slope(lambda one: bore_densities(step, one.cells.fluids).value)
            for number, variation in enumerate(step.variations)
            if variation.changes_fluids
        }

    def before_solving(self, gradients: Gradients) -> None:
        layout = self.step.run.layout
        by_densities = self._weights * layout.sums_from_bottom(gradients.later.by_head)
        by_densities[layout.tops] += gradients.later.by_density
        by_stretch = self._slopes[:, :, None] * by_densities[:, None]
        gradients.by_rates += layout.sums_from_top(by_stretch[:, :-1])
        gradients.by_bore += by_stretch[:, -1]
        for number, slopes in self._by_scalar.items():
            gradients.by_scalar[number] += slopes @ by_densities


def bore_densities(step: Step, fluids: Fluids) -> Dual:
    """Of the stretch above each connection, which is filled with all that flows from below.

    The slopes are by those components' rates, and then by pressure. A stagnant stretch has none,
    and the value zero.
    """
    layout, operation, rates = step.run.layout, step.operation, step.inflow.rates
    regions, size = step.run.reservoir.cells.pvt_regions[layout.cells], len(step.phases)
    passing: Array = layout.sums_from_bottom(rates)
    throughput = layout.sums(np.abs(rates).sum(axis=1))[layout.owners]
    moving = np.abs(passing).sum(axis=1) > STAGNANT * throughput
    moving &= ~operation.under("STOP")[layout.owners]
    passing[~moving] = 1.0

    surface = {
        phase: Dual.variable(np.abs(passing[:, c]), c, size + 1, np.sign(passing[:, c]))
        for c, phase in enumerate(step.phases)
    }
    below = operation.wellbore_pressures
    middle = (below + layout.above(below, operation.pressures)) / 2
    pressure = Dual.variable(middle, size, size + 1)
    limits = {name: pvt.saturated_ratio(regions, pressure) for name, pvt in fluids.live.items()}
    mass = total([surface[p] * fluids.surface_densities[p][regions] for p in step.phases])
    return mass / fluids.voidage(regions, surface, pressure, limits) * moving
