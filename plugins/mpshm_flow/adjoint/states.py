"""How weighted sums of the cells' states enter the backward pass."""

from collections.abc import Mapping

import numpy as np

from mpshm import StateWeights
from mpshm.numerics import Array
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.trajectory import Trajectory


class StateSeeds:
    """`days` gives the report day of each day that the `weights` know.

    `entries` holds the step at which each sum joins the pass, or -1.
    """

    def __init__(self, run: Trajectory, days: Mapping[float, float], weights: StateWeights) -> None:
        self._network, self._weights = run.network, weights
        self._days: dict[int, list[float]] = {}
        self.entries = np.full(len(weights.last_days), -1)
        for day, reported in sorted(days.items()):
            number = int(np.searchsorted(run.days, reported - 1e-6)) + (reported > 0)
            self._days.setdefault(number, []).append(day)
            self.entries[weights.last_days >= day] = max(number - 1, 0)

    def add(self, number: int, cells: Cells, rows: Array, by_cells: Array) -> None:
        """Add to `(cells, directions, k)` the gradients of these sums by the state `number`."""
        quantities = {
            "pressure": cells.pressure,
            "water_saturation": cells.saturations.get("water"),
            "gas_saturation": cells.saturations.get("gas"),
            "dissolved_gas": cells.ratios.get("oil"),
        }
        for day in self._days.get(number, ()):
            if not len(columns := np.flatnonzero(self._weights.last_days[rows] >= day)):
                continue
            for name, fields in self._weights.at(day, rows[columns]).items():
                if (quantity := quantities[name]) is not None:
                    weights = self._network.on_cells(np.moveaxis(fields, 0, -1))
                    by_cells[:, :, columns] += quantity.slopes.T[:, :, None] * weights[:, None]
