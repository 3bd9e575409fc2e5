"""Gross rock and in-place volumes, in the cube of the length unit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mpshm.geostats.volumes.structure import trapped_depth
from mpshm.model.arrays import Array, Properties, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid


def gross_rock_volume(
    top: ArrayLike,
    contact: ArrayLike,
    cell_area: float,
    *,
    thickness: ArrayLike = np.inf,
    spill: bool = True,
    well: ArrayLike | None = None,
) -> Array:
    """`sum(cell_area * min(contact - top, thickness))` inside closure, for each of some surfaces.

    `top` is `(nx, ny)` or `(n, nx, ny)`, and `contact` one depth or n. A trap fills no deeper than
    its spill point unless `spill` is off, as for sealing edges. With a `well` at `(i, j)`, only
    its trap counts. A surface with no closure gives NaN.

    Depths grow downwards. The `(n,)` volumes are in the cube of their unit.
    """
    tops, contacts = _structures(top, contact, 1)
    volumes = np.full(len(tops), np.nan)
    for n, surface in enumerate(tops):
        depth = trapped_depth(surface, contacts[n], spill, well)
        if depth is not None:
            volumes[n] = cell_area * np.nansum(np.clip(depth - surface, 0, thickness))
    return volumes[0] if np.ndim(top) == 2 and np.ndim(contact) == 0 else volumes


def in_place_volume(
    gross: ArrayLike,
    *,
    poro: ArrayLike,
    ntg: ArrayLike = 1.0,
    sw: ArrayLike = 0.0,
    volume_factor: ArrayLike = 1.0,
) -> Array:
    """`gross * ntg * poro * (1 - sw) / volume_factor`, element by element.

    `poro`, `ntg` and `sw` are fractions. The result is at the surface, in the unit of `gross`.
    """
    for name, values in (("poro", poro), ("ntg", ntg), ("sw", sw)):
        if not np.all(np.greater_equal(values, 0) & np.less_equal(values, 1)):
            raise InputError(f"{name} must be a fraction from 0 to 1 everywhere.")
    if not np.all(np.greater(volume_factor, 0)):
        raise InputError("The formation volume factor must be above zero.")
    return np.asarray(gross) * ntg * poro * np.subtract(1, sw) / volume_factor


class ReservoirVolumes(NamedTuple):
    """For each case: its volumes, and the index of its `model`."""

    gross: Array
    in_place: Array
    model: Array


def reservoir_volumes(
    grid: Grid,
    models: Sequence[Properties],
    *,
    top: ArrayLike | None = None,
    contact: ArrayLike = np.inf,
    cell_sizes: ArrayLike | None = None,
    spill: bool = False,
    well: ArrayLike | None = None,
    volume_factor: float = 1.0,
    **fixed: ArrayLike,
) -> ReservoirVolumes:
    """Volumes of the active cells above the contact, with the layers hung from each `top`.

    `models` give `poro`, and may give `ntg` and `sw`; keywords of those names stand in where they
    do not. `cell_sizes` is `(nx, ny, nz, 3)`, for an irregular grid. Models and structures are
    paired in turn, until each has been used.

    The result has an entry for each pair: `gross` and `in_place`, in the cube of the grid's length
    unit, and the index of its `model`.
    """
    if unknown := fixed.keys() - {"poro", "ntg", "sw"}:
        raise InputError(f"There is no keyword '{min(unknown)}'; the properties are poro, ntg, sw.")
    if not models or any("poro" not in {**fixed, **model} for model in models):
        raise InputError("Give one or more models with a 'poro', or a value such as poro=0.2.")
    if np.ndim(top := grid.origin[2] if top is None else top) == 0:
        top = np.full(grid.shape[:2], top)
    tops, contacts = _structures(top, contact, len(models))
    if tops.shape[1:] != grid.shape[:2]:
        raise InputError(
            f"The top is {size_text(tops.shape[1:])}, but the grid is {size_text(grid.shape)}."
        )
    sizes = np.moveaxis(np.asarray(grid.cell_size if cell_sizes is None else cell_sizes), -1, 0)
    if len(sizes) != 3:
        raise InputError("Give cell_sizes as (nx, ny, nz, 3): each cell's dx, dy and dz.")
    lengths, widths, heights = (grid.field(size, "array of cell sizes") for size in sizes)
    above = np.cumsum(heights, axis=2) - heights
    gross, in_place = np.full((2, len(tops)), np.nan)
    paired = np.arange(len(tops)) % len(models)
    for n, surface in enumerate(tops):
        depth = trapped_depth(surface, contacts[n], spill, well)
        if depth is not None:
            filled = np.nan_to_num(np.clip((depth - surface)[:, :, None] - above, 0, heights))
            cells = (filled * lengths * widths)[grid.active]
            given = {**fixed, **models[paired[n]]}
            rock = {
                name: grid.field(given[name], name)[grid.active]
                for name in given.keys() & {"poro", "ntg", "sw"}
            }
            gross[n] = cells.sum()
            in_place[n] = in_place_volume(cells, volume_factor=volume_factor, **rock).sum()
    return ReservoirVolumes(gross, in_place, paired)


def _structures(top: ArrayLike, contact: ArrayLike, at_least: int) -> tuple[Array, Array]:
    """Equally many surfaces and contacts, repeated in turn to make `at_least` so many."""
    tops, contacts = np.asarray(top, dtype=float), np.atleast_1d(np.asarray(contact, dtype=float))
    tops = tops[None] if tops.ndim == 2 else tops
    if tops.ndim != 3 or contacts.ndim != 1 or len({len(tops), len(contacts)} - {1}) > 1:
        raise InputError(
            f"The top has shape {np.shape(top)} and the contact {np.shape(contact)}. Give one "
            "(nx, ny) surface or n of them, and one contact or n."
        )
    count = max(len(tops), len(contacts), at_least)
    if len(tops) == 1:
        tops = np.broadcast_to(tops, (count, *tops.shape[1:]))
    elif len(tops) < count:
        tops = tops[np.arange(count) % len(tops)]
    return tops, np.resize(contacts, count)


def sample_inputs(
    distributions: Mapping[str, Any],
    count: int,
    *,
    correlations: Mapping[tuple[str, str], float] | None = None,
    seed: Any = None,
) -> dict[str, Array]:
    """`(count,)` draws from each named `scipy.stats` distribution.

    `correlations`, by pair of names, are those of the normal scores.
    """
    names = list(distributions)
    matrix = np.eye(len(names))
    for pair, rho in (correlations or {}).items():
        for name in set(pair) - set(names):
            raise InputError(f"There is no input '{name}' to correlate. {suggestion(name, names)}")
        first, second = (names.index(name) for name in pair)
        matrix[first, second] = matrix[second, first] = rho
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise InputError("These correlations cannot all hold at once; weaken some.")
    rng = np.random.default_rng(seed)
    scores = rng.multivariate_normal(np.zeros(len(names)), matrix, count, method="eigh")
    return {name: distributions[name].ppf(ndtr(scores[:, n])) for n, name in enumerate(names)}
