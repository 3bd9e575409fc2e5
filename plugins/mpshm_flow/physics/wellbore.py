"""The weight of the fluid in a well, which Flow takes from the step before."""

import numpy as np

from mpshm_flow.physics.dual import Array, Dual, total
from mpshm_flow.physics.fluids import Fluids
from mpshm_flow.physics.wells import Operation, WellLayout

STAGNANT = 1e-4
"""Below this share of a well's flow, the mixture in a stretch of the bore is only rounding."""


class Heads:
    """How the next step's pressure differences along the bores follow from this step's rates.

    The stretch above each connection is filled with all that flows from there and below.
    """

    def __init__(
        self, fluids: Fluids, regions: Array, layout: WellLayout, operation: Operation, rates: Array
    ) -> None:
        self._layout = layout
        passing = layout.sums_from_bottom(rates)
        throughput = layout.sums(np.abs(rates).sum(axis=1))[layout.owners]
        moving = np.abs(passing).sum(axis=1) > STAGNANT * throughput
        moving &= ~operation.under("STOP")[layout.owners]
        passing[~moving] = 1.0

        size = len(fluids.phases)
        surface = {
            phase: Dual.variable(np.abs(passing[:, c]), c, size + 1, np.sign(passing[:, c]))
            for c, phase in enumerate(fluids.phases)
        }
        below = operation.wellbore_pressures
        middle = (below + layout.above(below, operation.pressures)) / 2
        pressure = Dual.variable(middle, size, size + 1)
        limits = {name: pvt.saturated_ratio(regions, pressure) for name, pvt in fluids.live.items()}
        mass = total([surface[p] * fluids.surface_densities[p][regions] for p in fluids.phases])
        density = mass / fluids.voidage(regions, surface, pressure, limits)
        self._slopes = (density.slopes * (fluids.gravity * layout.descents * moving)).T

    def pull_back(self, by_head: Array) -> tuple[Array, Array]:
        """From `(connections, k)` gradients by the heads to those by rates and bore pressures."""
        by_stretch = self._slopes[:, :, None] * self._layout.sums_from_bottom(by_head)[:, None]
        return self._layout.sums_from_top(by_stretch[:, :-1]), by_stretch[:, -1]
