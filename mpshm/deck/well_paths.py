"""How a well that WELTRAJ and COMPTRAJ describe crosses its cells."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from mpshm.deck.geometry import Geometry
from mpshm.deck.parser import Record
from mpshm.model.arrays import Array, Shape
from mpshm.model.corner_points import MapAxes

Spans = tuple[float, ...]


class WellPaths:
    """Collects the two keywords' records by well. `length` is the deck's unit in metres."""

    def __init__(self, geometry: dict[str, Array], shape: Shape, length: float) -> None:
        self._parsed, self._shape, self._length = geometry, shape, length
        self.points: dict[str, list[Record]] = defaultdict(list)
        self.intervals: dict[str, list[Record]] = defaultdict(list)

    def crossing(self, well: str, cell: tuple[int, int, int]) -> tuple[Record, Spans] | None:
        """The COMPTRAJ record that opens the cell, and the path's span along each of its axes.

        Spans are shares of the cell's size. The cell is taken to have parallel faces.
        """
        if not self.intervals.get(well) or len(self.points[well]) < 2:
            return None
        path = np.array([[p[x] for x in ("X", "Y", "TVD", "MD")] for p in self.points[well]])
        corners, map_axes = self._grid
        if map_axes is not None:
            path[:, :2] = map_axes.to_grid(path[:, :2] / self._length) * self._length
        own = corners[cell]
        edges = np.array([np.diff(own, axis=axis).mean(axis=(0, 1, 2)) for axis in range(3)])
        path[:, :3] = (path[:, :3] - own.mean(axis=(0, 1, 2))) @ np.linalg.pinv(edges)
        # A path that only clips a warped cell may miss the box that stands in for it.
        for reach in (0.5, 0.75, 1.5, np.inf):
            if (inside := _clipped(path, reach)).size:
                break
        entry, leaving = inside[0, 0], inside[-1, 1]
        depth = (entry[3] + leaving[3]) / 2
        latest_first = reversed(self.intervals[well])
        record = min(
            latest_first, key=lambda r: max(r["PERF_TOP"] - depth, depth - r["PERF_BOT"], 0)
        )
        return record, tuple(np.abs(leaving - entry)[:3].tolist())

    @cached_property
    def _grid(self) -> tuple[Array, MapAxes | None]:
        geometry = Geometry(self._parsed, self._shape)
        return geometry.corners(), geometry.corner_points(self._length).map_axes


def _clipped(path: Array, reach: float) -> Array:
    """`(n, 2, 4)`: the ends of the path's parts that are within `reach` on the first three axes."""
    starts, steps = path[:-1], np.diff(path, axis=0)
    moving = np.where(np.abs(steps[:, :3]) < 1e-12, 1e-12, steps[:, :3])
    limits = np.sort([(bound - starts[:, :3]) / moving for bound in (-reach, reach)], axis=0)
    shares = np.clip([limits[0].max(axis=1), limits[1].min(axis=1)], 0, 1).T
    return (starts[:, None] + shares[..., None] * steps[:, None])[shares[:, 0] < shares[:, 1]]
