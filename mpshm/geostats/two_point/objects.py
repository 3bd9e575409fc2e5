"""Object models: channels or lobes in a background. They also make training images."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpshm.geostats.two_point.bodies import BodyKind, Channel, Lobe, body_columns
from mpshm.model.arrays import Array, Shape
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

RIVALS = 3
"""Each body is the one of this many that overlaps the others least, which keeps shapes distinct."""
LAST_TRIES = 12


def channels(
    shape: Sequence[int],
    *,
    proportion: float = 0.3,
    width: float | None = None,
    thickness: float | None = None,
    direction: float = 0.0,
    sinuosity: float = 1.2,
    wavelength: float | None = None,
    seed: Any = None,
) -> Array:
    """Sinuous channels (code 1) that cross a background (code 0), as an array of `shape`.

    Sizes are mean values in cells, and `direction` is in degrees from i towards j. `proportion` is
    the bodies' share of the cells.
    """
    table = {"width": width, "thickness": thickness, "direction": direction}
    kind = Channel.from_table(
        table | {"sinuosity": sinuosity, "wavelength": wavelength}, "channels"
    )
    return _image(kind, shape, proportion, seed)


def lobes(
    shape: Sequence[int],
    *,
    proportion: float = 0.3,
    width: float | None = None,
    length: float | None = None,
    thickness: float | None = None,
    direction: float = 0.0,
    seed: Any = None,
) -> Array:
    """Lobes (code 1) in a background (code 0), as an array of `shape`.

    Sizes are mean values in cells, and `direction` is in degrees from i towards j. `proportion` is
    the bodies' share of the cells.
    """
    table = {"width": width, "length": length, "thickness": thickness, "direction": direction}
    return _image(Lobe.from_table(table, "lobes"), shape, proportion, seed)


def _image(kind: BodyKind, shape: Sequence[int], proportion: float, seed: Any) -> Array:
    if not 0 < proportion <= 0.9:
        raise InputError(f"The proportion is {proportion}; give a share above 0, up to 0.9.")
    covered = np.zeros(Grid(shape).shape, bool)
    rng = np.random.default_rng(seed)
    target = proportion * covered.size
    while True:
        rivals = [_cells(kind, covered.shape, rng) for _ in range(RIVALS)]
        cells = min(rivals, key=lambda c: covered.flat[c].mean())
        missing = target - covered.sum()
        if (~covered.flat[cells]).sum() >= missing:
            rivals += [_cells(kind, covered.shape, rng) for _ in range(LAST_TRIES)]
            covered.flat[min(rivals, key=lambda c: abs((~covered.flat[c]).sum() - missing))] = True
            return covered.astype(int).reshape(shape)
        covered.flat[cells] = True


def _cells(kind: BodyKind, shape: Shape, rng: np.random.Generator) -> Array:
    positions = np.indices(shape[:2]).reshape(2, -1).T
    while True:
        layers = kind.layers(shape, rng)
        top = int(rng.integers(1 - layers, shape[2]))
        profile = kind.anywhere(shape, rng)(positions)
        cells = np.flatnonzero(body_columns(profile, layers, top, shape[2]))
        if cells.size:
            return cells
