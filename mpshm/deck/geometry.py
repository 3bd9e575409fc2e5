"""The size and place of each cell, in metres."""

from dataclasses import replace

import numpy as np

from mpshm.model.arrays import Array, Shape
from mpshm.model.corner_points import CornerPoints, MapAxes


class Geometry:
    """`sizes` and `centres` are `(nx, ny, nz, 3)`, with z downwards; `volumes` are bulk volumes."""

    def __init__(self, parsed: dict[str, Array], shape: Shape) -> None:
        nx, ny, nz = shape
        self.volumes: Array = parsed["volumes"].reshape(shape, order="F")
        self.corner_point = "ZCORN" in parsed
        depths = parsed["depths"].reshape(shape, order="F")
        if self.corner_point:
            self._points = CornerPoints(
                parsed["COORD"].reshape(-1, nx + 1, 2, 3)[: ny + 1].swapaxes(0, 1),
                parsed["ZCORN"].reshape(nz, 2, ny, 2, nx, 2).transpose(4, 2, 0, 5, 3, 1),
            )
            self.sizes, self.centres = _measure(self.corners())
        else:
            self.sizes = np.stack([self._block_sizes(parsed, axis) for axis in range(3)], axis=-1)
            ends = [np.cumsum(self.sizes[..., axis], axis=axis) for axis in range(3)]
            self.centres = np.stack(ends, axis=-1) - self.sizes / 2
            x = np.pad(np.pad(ends[0][..., 0], ((1, 0), (0, 0))), ((0, 0), (0, 1)), "edge")
            y = np.pad(np.pad(ends[1][..., 0], ((0, 0), (1, 0))), ((0, 1), (0, 0)), "edge")
            self._points = CornerPoints.upright(x, y, self._block_depths(parsed, depths))
        self.centres[..., 2] = depths
        self._map_axes, self._map_unit = parsed.get("map_axes"), parsed.get("map_unit")

    def corners(self) -> Array:
        """`(nx, ny, nz, 2, 2, 2, 3)`, indexed by cell, then by side along i, j and k."""
        if self.corner_point:
            return self._points.corners()
        sides = np.moveaxis(np.indices((2, 2, 2)), 0, -1) - 0.5
        cells = np.s_[:, :, :, None, None, None]
        return self.centres[cells] + sides * self.sizes[cells]

    def corner_points(self, length: float) -> CornerPoints:
        """For a grid whose unit is `length` metres. The arrays are shared, so they pickle once."""
        axes = None
        if self._map_axes is not None and _spans_the_map(self._map_axes):
            unit = 1.0 if self._map_unit is None else float(self._map_unit) / length
            axes = MapAxes(tuple(map(float, self._map_axes)), unit)
        return replace(self._points, scale=1 / length, map_axes=axes)

    def _block_depths(self, parsed: dict[str, Array], centres: Array) -> Array:
        """Each cell is flat, unless DEPTHZ gives the top at each pillar."""
        depths = centres[..., None] + self.sizes[..., 2:] * [-0.5, 0.5]
        depths = depths[:, :, :, None, None, :]
        if "DEPTHZ" in parsed:
            tops = parsed["DEPTHZ"].reshape(np.add(centres.shape[:2], 1), order="F")
            around = np.lib.stride_tricks.sliding_window_view(tops, (2, 2))[:, :, None, :, :, None]
            return depths + around - around.mean(axis=(3, 4), keepdims=True)
        return depths[:1, :1].copy() if np.all(depths == depths[:1, :1]) else depths

    def _block_sizes(self, parsed: dict[str, Array], axis: int) -> Array:
        name, shape = f"D{'XYZ'[axis]}", self.volumes.shape
        if name in parsed:
            # Layers that the deck leaves out repeat the one above.
            given, layer = parsed[name], shape[0] * shape[1]
            rest = np.resize(given[-layer:], max(self.volumes.size - len(given), 0))
            return np.concatenate([given, rest])[: self.volumes.size].reshape(shape, order="F")
        if name + "V" in parsed:
            others = tuple(other for other in range(3) if other != axis)
            return np.broadcast_to(np.expand_dims(parsed[name + "V"], others), shape)
        # A radial grid has no x and y; give its cells the right area.
        return np.sqrt(self.volumes / np.maximum(self._block_sizes(parsed, 2), 1e-30))


def _measure(corners: Array) -> tuple[Array, Array]:
    """Sizes as Flow measures them, between the centres of opposite faces; and cell centres."""
    i, j, k = (np.diff(corners, axis=side).mean(axis=(3, 4, 5)) for side in (3, 4, 5))
    sizes = [np.hypot(i[..., 0], i[..., 1]), np.hypot(j[..., 0], j[..., 1]), np.abs(k[..., 2])]
    return np.stack(sizes, axis=-1), corners.mean(axis=(3, 4, 5))


def _spans_the_map(map_axes: Array) -> bool:
    """Some programs write zeros for a grid that has no place on a map."""
    if len(map_axes) != 6:
        return False
    on_y, origin, on_x = np.reshape(map_axes, (3, 2))
    return bool(np.linalg.det([on_x - origin, on_y - origin]))
