"""Straight-ray tomography between two boreholes: `times = lengths @ (1 / velocity)`."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

import mpshm
from mpshm.formats.table import read_table

from .rays import path_shares

COLUMNS = ("source_x", "source_z", "receiver_x", "receiver_z", "time", "error")


class CrossholeModel(mpshm.ForwardModel):
    name = "crosshole"
    properties = ("velocity",)
    gradients = True

    class Settings(mpshm.Settings):
        observations: mpshm.InputFile | np.ndarray
        """A table of first arrivals with `COLUMNS`; from Python, also an `(n, 6)` array."""

    def __init__(self, settings: Settings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        if context.grid is None or 1 not in context.grid.shape[1:]:
            raise mpshm.InputError("Model 'crosshole' needs a [grid] of shape [nx, 1, nz].")
        picks = settings.observations
        if not isinstance(picks, np.ndarray):
            table = read_table(picks, header=COLUMNS)
            picks = np.column_stack([table.numbers(table.require(name)) for name in COLUMNS])
        if picks.shape[1:] != (len(COLUMNS),):
            raise mpshm.InputError(f"Give observations with the columns {', '.join(COLUMNS)}.")
        self.observations = mpshm.Observations(picks[:, 4], picks[:, 5])
        self.lengths = self._trace(picks[:, :4])

    def _trace(self, rays: np.ndarray) -> sparse.csr_array:
        down = 2 if self.grid.shape[1] == 1 else 1  # a 2D grid has its depth along j
        shape, origin, size = (
            (both[0], both[down])
            for both in (self.grid.shape, self.grid.origin, self.grid.cell_size)
        )
        ends = (rays.reshape(-1, 2, 2) - origin) / size
        inside = ((ends > -1e-9) & (ends < np.add(shape, 1e-9))).all(axis=(1, 2))
        if not inside.all():
            raise mpshm.InputError(f"Ray {np.argmin(inside) + 1} leaves the [grid]; enlarge it.")
        distances = np.hypot(*(rays[:, 2:] - rays[:, :2]).T)
        return (path_shares(ends, shape) * distances[:, None]).tocsr()

    def simulate(self, properties: Mapping[str, np.ndarray]) -> mpshm.Response:
        slowness = 1 / self.grid.field(properties["velocity"])

        def pullback(weights: np.ndarray) -> dict[str, np.ndarray]:
            return {"velocity": -(weights @ self.lengths).reshape(slowness.shape) * slowness**2}

        return mpshm.Response(self.lengths @ slowness.ravel(), pullback=pullback)

    def misfit_map(self, response: mpshm.Response, kind: str) -> np.ndarray | None:
        """The mean size of the residuals of the rays through each cell."""
        if kind != "residual":
            return None
        sizes = np.abs(self.observations.residuals(response.values))
        coverage = np.maximum(self.lengths.sum(axis=0), 1e-12)
        return (sizes @ self.lengths / coverage).reshape(self.grid.shape)
