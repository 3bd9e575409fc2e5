"""The size and place of each cell, in metres."""

import numpy as np

from mpshm.model.arrays import Array, Shape


class Geometry:
    """`sizes` and `centres` are `(nx, ny, nz, 3)`, with z downwards; `volumes` are bulk volumes."""

    def __init__(self, parsed: dict[str, Array], shape: Shape) -> None:
        self.volumes: Array = parsed["volumes"].reshape(shape, order="F")
        self.corner_point = "ZCORN" in parsed
        if self.corner_point:
            self._pillars = parsed["COORD"].reshape(-1, shape[0] + 1, 2, 3)[: shape[1] + 1]
            nx, ny, nz = shape
            self._depths = parsed["ZCORN"].reshape(nz, 2, ny, 2, nx, 2).transpose(4, 2, 0, 5, 3, 1)
            self.sizes, self.centres = _measure(self.corners())
        else:
            self.sizes = np.stack([self._block_sizes(parsed, axis) for axis in range(3)], axis=-1)
            ends = [np.cumsum(self.sizes[..., axis], axis=axis) for axis in range(3)]
            self.centres = np.stack(ends, axis=-1) - self.sizes / 2
        self.centres[..., 2] = parsed["depths"].reshape(shape, order="F")

    def corners(self) -> Array:
        """`(nx, ny, nz, 2, 2, 2, 3)`, indexed by cell, then by side along i, j and k."""
        if not self.corner_point:
            sides = np.moveaxis(np.indices((2, 2, 2)), 0, -1) - 0.5
            cells = np.s_[:, :, :, None, None, None]
            return self.centres[cells] + sides * self.sizes[cells]
        nx, ny = self._depths.shape[:2]
        corners = np.empty((*self._depths.shape, 3))
        for di, dj in np.ndindex(2, 2):
            pillars = self._pillars[dj : dj + ny, di : di + nx].swapaxes(0, 1)[:, :, None, None]
            top, along = pillars[..., 0, :], pillars[..., 1, :] - pillars[..., 0, :]
            depths = self._depths[:, :, :, di, dj]
            share = (depths - top[..., 2]) / np.where(along[..., 2] == 0, np.inf, along[..., 2])
            corners[:, :, :, di, dj] = top + share[..., None] * along
        corners[..., 2] = self._depths
        return corners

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
