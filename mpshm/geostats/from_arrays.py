"""The training-image simulators as functions of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpshm.formats.images import to_codes
from mpshm.geostats.contract import Simulator
from mpshm.geostats.image_simulators import DirectSampling, Snesim
from mpshm.model.arrays import UNKNOWN, Array, as_3d, size_text
from mpshm.model.errors import InputError
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid

Seed = int | np.random.Generator | None


def direct_sampling(
    image: ArrayLike,
    shape: Sequence[int],
    seed: Seed = None,
    *,
    hard: ArrayLike | None = None,
    active: ArrayLike | None = None,
    **settings: Any,
) -> Array:
    """An array of `shape`, 2D or 3D, with the codes and the patterns of `image`.

    `hard` has that shape too and holds the known codes, with -1 or NaN elsewhere. Cells outside the
    mask `active` come back as -1. The `settings` are `neighbours`, `threshold`, `scan`, `grids`,
    `servo` and `repairs`.
    """
    geology = _geology(image, Grid(shape, active=active), hard, None)
    return _draw(DirectSampling, settings, geology, seed).reshape(shape)


def snesim(
    image: ArrayLike,
    shape: Sequence[int],
    seed: Seed = None,
    *,
    hard: ArrayLike | None = None,
    active: ArrayLike | None = None,
    soft: ArrayLike | None = None,
    **settings: Any,
) -> Array:
    """As `direct_sampling`, by SNESIM.

    `soft` is `(codes, *shape)`: the probability of each of the image's codes, in rising order, from
    other evidence. The `settings` are `neighbours`, `min_replicates`, `tau`, `grids`, `servo` and
    `repairs`.
    """
    geology = _geology(image, Grid(shape, active=active), hard, soft)
    return _draw(Snesim, settings, geology, seed).reshape(shape)


def _draw(kind: type[Simulator], table: dict[str, Any], geology: Geology, seed: Seed) -> Array:
    simulator = kind(kind.Settings.from_table(table, kind.name), geology)
    return simulator.draw(np.random.default_rng(seed))


def _geology(
    image: ArrayLike, grid: Grid, hard: ArrayLike | None, soft: ArrayLike | None
) -> Geology:
    picture = to_codes(as_3d(image, "training image"))
    codes = np.unique(picture[picture != UNKNOWN])
    if len(codes) < 2:
        raise InputError("The training image must hold at least two different codes.")
    known = np.nan_to_num(grid.field(UNKNOWN if hard is None else hard, "hard data"), nan=UNKNOWN)
    if len(strangers := np.setdiff1d(known, [UNKNOWN, *codes])):
        raise InputError(
            f"The hard data hold {strangers[0]:g}, which is no code of the training image; "
            "mark a cell with no data by -1 or NaN."
        )
    return Geology(
        grid,
        FaciesSet(Facies(str(code), int(code)) for code in codes),
        known.astype(int),
        images=(picture,),
        soft=None if soft is None else _probabilities(soft, len(codes), grid),
    )


def _probabilities(soft: ArrayLike, facies: int, grid: Grid) -> Array:
    cube = np.asarray(soft, dtype=float)
    if cube.ndim < 3 or len(cube) != facies:
        raise InputError(
            f"The soft data are {size_text(cube.shape)}; give one array of the grid's shape for "
            f"each of the image's {facies} codes."
        )
    cube = np.array([grid.field(layer, "soft probability") for layer in cube])
    cube[:, ~grid.active] = 1 / facies
    if not (np.all(cube >= 0) and np.allclose(cube.sum(axis=0), 1, atol=0.02)):
        raise InputError("Soft probabilities must be 0 or more, and sum to 1 in each cell.")
    return cube
