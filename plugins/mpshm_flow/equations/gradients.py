"""The gradients of k weighted sums of the data, on their way back. k is every last axis."""

from collections.abc import Sequence

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.physics.reservoir import Variation
from mpshm_flow.physics.trajectory import Trajectory


class Handover:
    """Gradients by what one step leaves to the next.

    by_cells:    `(cells, directions)`.
    by_head:     `(connections,)`, by the pressure differences along the bores.
    by_density:  `(wells,)`, by the density at the top of the bore.
    by_scaling:  `(wells,)`, by the logarithm of the scaling that WELPI set.
    by_influx:   `(aquifers,)`, by the cumulative influx.
    """

    def __init__(self, run: Trajectory, directions: int, k: int) -> None:
        aquifers = run.reservoir.aquifers
        self.by_cells = np.zeros((len(run.network), directions, k))
        self.by_head = np.zeros((len(run.layout.cells), k))
        self.by_density, self.by_scaling = np.zeros((2, len(run.layout), k))
        self.by_influx = np.zeros((len(aquifers.numbers) if aquifers else 0, k))


class Gradients:
    """For `(N, k)` `weights`. A step gets `later` from the one after it, and fills in `earlier`.

    These add up over the steps, and all but the last are by logarithms:

    by_face, by_volume:  transmissibilities and pore volumes.
    by_connection:       `(4, connections)`: through connection factors, the PERMX, PERMY, PERMZ
                         and NTG of the connections' cells.
    by_scalar:           `(variations,)`, leaving out what passes through the cells' directions.

    These belong to the step at hand:

    by_net, by_pressure, by_tubing_pressure:  each well's surface rates and two pressures.
    by_rates, by_bore, by_factor:             each connection's rates, pressure and log factor.
    multipliers:                              `(cells + wells, equations)`.
    """

    multipliers: Array

    def __init__(self, run: Trajectory, variations: Sequence[Variation], weights: Array) -> None:
        self._run, self.weights, k = run, weights, weights.shape[1]
        directions = run.reservoir.cells.directions + sum(v.has_direction for v in variations)
        self.earlier = Handover(run, directions, k)
        self.by_face = np.zeros((len(run.network.faces), k))
        self.by_volume = np.zeros((len(run.network), k))
        self.by_connection = np.zeros((4, len(run.layout.cells), k))
        self.by_scalar = np.zeros((len(variations), k))

    def begin_step(self) -> None:
        """Move on to the step before."""
        layout, size = self._run.layout, len(self._run.reservoir.cells.phases)
        _, directions, k = self.earlier.by_cells.shape
        self.later, self.earlier = self.earlier, Handover(self._run, directions, k)
        self.by_net = np.zeros((len(layout), size, k))
        self.by_pressure, self.by_tubing_pressure = np.zeros((2, len(layout), k))
        self.by_rates = np.zeros((len(layout.cells), size, k))
        self.by_bore, self.by_factor = np.zeros((2, len(layout.cells), k))

    def end_step(self) -> None:
        """Free what only that step needed."""
        del self.later, self.multipliers

    @property
    def of_cells(self) -> Array:
        """The multipliers of the cells' balances."""
        return self.multipliers[: len(self.by_volume)]

    @property
    def of_wells(self) -> Array:
        """The multipliers of the wells' equations, the control first."""
        return self.multipliers[len(self.by_volume) :]
