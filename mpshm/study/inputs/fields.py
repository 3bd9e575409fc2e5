"""Facies and probabilities on the grid: a reference, a start, hard data and soft data."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.images import read_array, to_codes
from mpshm.formats.las import is_las, read_las_facies
from mpshm.formats.npy import read_npy
from mpshm.formats.points import read_hard_data
from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.geology import TINY, Geology
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.study.inputs.tables import FaciesSource, HardSource

ON_THE_GRID = (".npy", ".grdecl", ".inc", ".roff", ".roffasc")
"""The suffixes of hard data that are given for each cell."""


def named(key: str, source: object) -> str:
    """A key and its file, for a message."""
    return f"{key} {source.name}" if isinstance(source, Path) else key


def first_cell(mask: Array) -> tuple[int, ...]:
    """Its `(i, j, k)`, counted from 1, for a message."""
    return tuple((np.argwhere(mask)[0] + 1).tolist())


def check_codes(codes: Array, facies: FaciesSet, what: str) -> None:
    """Refuse a code that no facies has."""
    strangers = np.setdiff1d(codes, [UNKNOWN, *facies.codes])
    if strangers.size:
        listed = ", ".join(str(code) for code in strangers[:5]) + ", ..." * (strangers.size > 5)
        raise InputError(
            f"The {what} holds code {listed}, which no facies has. Add a [facies.NAME] table "
            f"with code = {strangers[0]}, or set thresholds to turn the values into codes."
        )


def read_facies(
    source: FaciesSource, key: str, grid: Grid, facies: FaciesSet, thresholds: Sequence[float] = ()
) -> Array:
    """Codes on the grid, from codes, from the facies' own property values, or by thresholds."""
    what = named(key, source.file)
    values = _on_grid(source.file, what, grid, source.variable)
    values = np.where(grid.active, values, np.nan)
    if source.thresholds:
        codes = to_codes(values, source.thresholds, what)
    elif (recognised := _recognise(values, facies)) is not None:
        codes = recognised
    else:
        codes = to_codes(values, thresholds or None, what)
    check_codes(codes, facies, what)
    return codes


def read_hard(sources: Sequence[HardSource], grid: Grid, facies: FaciesSet) -> Array:
    """The facies known at wells; `UNKNOWN` elsewhere."""
    hard = np.full(grid.shape, UNKNOWN)
    for source in sources:
        codes = np.where(grid.active, _hard_codes(source, grid, facies), UNKNOWN)
        clashes = (hard != UNKNOWN) & (codes != UNKNOWN) & (hard != codes)
        if clashes.any():
            raise InputError(
                f"[prior] {named('hard_data', source.file)} puts another facies in cell "
                f"{first_cell(clashes)} than an earlier entry does; correct one."
            )
        hard = np.where(codes == UNKNOWN, hard, codes)
    return hard


def read_soft(given: Mapping[str, Path | Array] | Path | Array, geology: Geology) -> Array:
    """Probabilities `(facies, nx, ny, nz)`. A cell with none gets the neutral proportions."""
    if isinstance(given, Mapping):
        stated = {
            facies_position(name, geology, "soft_data"): _on_grid(
                source, named("soft_data", source), geology.grid
            )
            for name, source in given.items()
        }
    else:
        stated = dict(enumerate(_stack(given, geology)))
    return probabilities(stated, geology.zone_proportions(), geology.grid.active, "soft_data")


def facies_position(name: str, geology: Geology, key: str) -> int:
    """In the case's set, of a facies that `key` names."""
    names = [one.name for one in geology.facies]
    if name not in names:
        raise InputError(f"[prior] {key}: no facies is '{name}'. {suggestion(name, names)}")
    return names.index(name)


def probabilities(stated: Mapping[int, Array], neutral: Array, cells: Array, key: str) -> Array:
    """`(facies, nx, ny, nz)`, from those `stated` for some facies in the mask `cells`.

    The other facies share what is left by the `neutral` proportions, which also fill any gaps.
    """
    cubes = np.zeros(neutral.shape)
    for position, values in stated.items():
        cubes[position] = values
    unstated = ~np.isin(np.arange(len(cubes)), list(stated))
    shares = neutral[unstated] + TINY
    cubes[unstated] = shares / shares.sum(axis=0) * (1 - cubes.sum(axis=0))
    known = np.isfinite(cubes).all(axis=0)
    if gaps := int(np.sum(cells & ~known)):
        note(f"{key} has no value in {gaps:,} of the active cells, which favour no facies.")
    cubes = np.where(cells & known, cubes, neutral)
    wrong = (cubes < -1e-6).any(axis=0) | (np.abs(cubes.sum(axis=0) - 1) > 0.02)
    if wrong.any():
        raise InputError(
            f"[prior] {key} gives cell {first_cell(wrong)} the probabilities "
            f"{cubes[:, wrong][:, 0].round(3).tolist()}; they must lie from 0 to 1 and sum to 1."
        )
    cubes = np.maximum(cubes, 0.0)
    return cubes / cubes.sum(axis=0)


def _on_grid(source: Path | Array, what: str, grid: Grid, variable: str | None = None) -> Array:
    values = read_array(source, grid.shape, variable) if isinstance(source, Path) else source
    return grid.field(values, what)


def _recognise(values: Array, facies: FaciesSet) -> Array | None:
    """The codes, if every value is a code or else every value is one facies' property."""
    blank = np.isnan(values) | (values == UNKNOWN)
    for levels in (facies.codes, *(facies.values(name) for name in facies.property_names)):
        codes = np.full(values.shape, UNKNOWN)
        for code, level in zip(facies.codes, levels, strict=True):
            codes[np.isclose(values, level, rtol=1e-5, atol=0)] = code
        if len(set(levels)) == len(facies) and np.all(blank | (codes != UNKNOWN)):
            return codes
    return None


def _hard_codes(source: HardSource, grid: Grid, facies: FaciesSet) -> Array:
    file = source.file
    if isinstance(file, Path) and is_las(file):
        _refuse_keys(source, "thresholds")
        return _logged_codes(file, source, grid, facies)
    if not isinstance(file, Path) or file.suffix.lower() in ON_THE_GRID:
        _refuse_keys(source, "column")
        return read_facies(source, "hard_data", grid, facies)
    _refuse_keys(source, "thresholds", "column")
    return read_hard_data(file, grid, facies, source.variable)


def _refuse_keys(source: HardSource, *keys: str) -> None:
    for key in source.model_fields_set.intersection(keys):
        raise InputError(
            f"[prior] {named('hard_data', source.file)}: {key} does not apply to this kind of "
            "file; remove it."
        )


def _logged_codes(file: Path, source: HardSource, grid: Grid, facies: FaciesSet) -> Array:
    column = (source.column[0] - 1, source.column[1] - 1) if source.column else None
    cells, codes = read_las_facies(file, grid, curve=source.variable, column=column)
    check_codes(codes, facies, f"log {file.name}")
    hard = np.full(grid.shape, UNKNOWN)
    hard[tuple(cells.T)] = codes
    return hard


def _stack(source: Path | Array, geology: Geology) -> Array:
    what, count = named("soft_data", source), len(geology.facies)
    if isinstance(source, Path) and source.suffix.lower() != ".npy":
        example = list(geology.facies)[-1].name
        raise InputError(
            f"[prior] {what}: say which facies it is the probability of, as in "
            f'soft_data = {{{example} = "{source.name}"}}.'
        )
    cubes = read_npy(source) if isinstance(source, Path) else source
    if cubes.ndim not in (3, 4) or len(cubes) != count:
        raise InputError(
            f"[prior] {what} is {size_text(cubes.shape)}; give "
            f"{size_text((count, *geology.grid.shape))}, or a table of cubes by facies name."
        )
    return np.stack([geology.grid.field(cube, what) for cube in cubes])
