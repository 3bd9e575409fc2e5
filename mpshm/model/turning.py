"""Training images, turned in the plane of the layers."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array


def turned(image: Array, degrees: float, cell_size: Sequence[float]) -> Array:
    """`(nx, ny, nz)` codes, turned from j towards i, in a box that holds them all.

    The angle is a true one, for cells of that size. Corners of the box are `UNKNOWN`. A cell
    takes the code with the most weight among the four nearest, which keeps edges smooth.
    """
    if degrees % 360 == 0:
        return image
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    aspect = cell_size[1] / cell_size[0]
    forward = np.array([[cos, sin * aspect], [-sin / aspect, cos]])
    sizes = np.array(image.shape[:2])
    room = np.maximum(np.rint(np.abs(forward) @ sizes).astype(int), 1)
    from_middle = np.indices(room).reshape(2, -1) - (room[:, None] - 1) / 2
    places = np.round(np.linalg.solve(forward, from_middle) + (sizes[:, None] - 1) / 2, 9)
    lower = np.floor(places).astype(int)
    framed = np.pad(image, [(1, 1), (1, 1), (0, 0)], constant_values=UNKNOWN).astype(np.int16)
    codes, weights = [], []
    for step in product((0, 1), repeat=2):
        corner = lower + np.array(step)[:, None]
        codes.append(framed[*np.clip(corner + 1, 0, sizes[:, None] + 1)])
        weights.append(np.prod(1 - np.abs(places - corner), axis=0)[:, None].astype(np.float32))
    votes = [
        sum(w * (other == one) for other, w in zip(codes, weights, strict=True)) for one in codes
    ]
    return np.choose(np.argmax(votes, axis=0), codes).reshape(*room, -1)
