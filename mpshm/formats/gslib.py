"""GSLIB and SGeMS text files: a title, the number of variables, their names, then the values."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.formats.table import column_key
from mpshm.formats.text import is_number, listing, not_a_number, read_text, to_float, word_batches
from mpshm.model.arrays import Array, as_3d, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import MAX_CELLS
from mpshm.model.notes import note

_MAX_TITLE_LINES = 10
_MAX_VARIABLES = 10_000
_PETREL_INDICES = ("iindex", "jindex", "kindex")
_PETREL_COORDINATES = ("xcoord", "ycoord", "zcoord")
# In order of choice: indices make a lattice on a turned or dipping grid too.
_AXES = (_PETREL_INDICES, ("i", "j", "k"), ("x", "y", "z"), _PETREL_COORDINATES)
_LEAST_FILL = 0.25
"""Points are a grid if they fill this share of a regular lattice."""


@dataclass(frozen=True)
class Header:
    """`counts` is the line with the number of variables; the values begin at position `end`."""

    title: str
    counts: str
    names: tuple[str, ...]
    end: int


def find_header(text: str) -> Header | None:
    """The header of GSLIB text; None for text of another kind."""
    lines = list(islice(re.finditer(r"\S[^\n]*", text), _MAX_TITLE_LINES + _MAX_VARIABLES))
    for at, line in enumerate(lines[:_MAX_TITLE_LINES]):
        count = re.fullmatch(r"([1-9]\d{0,3})(\s[^/]*)?", line[0])
        if not count or "\n" not in text[: line.start()]:
            continue
        last = at + int(count[1])
        names = [name[0].strip() for name in lines[at + 1 : last + 1]]
        if last < len(lines) and all(map(_is_name, names)):
            title = lines[at - 1][0].strip() if at else ""
            # Petrel writes a unit and a scale after each name.
            bare = tuple(re.sub(r"\s+unit\d+\s+scale\d+$", "", name) for name in names)
            return Header(title, line[0], bare, lines[last].end())
    return None


def _is_name(line: str) -> bool:
    first = re.split(r"[\s,;*]", line, maxsplit=1)[0]
    return not is_number(first) and not first.startswith(("/", "--"))


@dataclass(frozen=True)
class GslibFile:
    """`values` is `(rows, variables)`. `size` is the grid's, if the header states one."""

    path: str | Path
    title: str
    names: tuple[str, ...]
    values: Array
    size: tuple[int, ...] | None

    @property
    def is_point_set(self) -> bool:
        """Whether the rows carry their own coordinates."""
        return self.size is None and len(self._axes()) >= 2

    @property
    def variables(self) -> list[str]:
        """The names that are no position."""
        places = {key for axes in _AXES for key in axes}
        return [name for name in self.names if column_key(name) not in places] or list(self.names)

    def column(self, name: str) -> Array:
        for known, values in zip(self.names, self.values.T, strict=True):
            if known.casefold() == name.casefold():
                return values
        raise InputError(f"{self.path} has no variable '{name}'. {suggestion(name, self.names)}")

    def grid(self, variable: str | None = None, shape: tuple[int, ...] | None = None) -> Array:
        """One variable, by default the first that is no coordinate, as `(nx, ny, nz)`.

        `shape` serves a file that states no size.
        """
        values = self.column(variable or self.variables[0])
        if self.is_point_set:
            return self._on_lattice(values)
        size = self.size or (shape and (*shape, 1)[:3])
        if size and prod(size) == len(values):
            return values.reshape(size, order="F")
        if self.size:
            raise InputError(
                f"{self.path} states a size of {size_text(self.size)}, which is "
                f"{prod(self.size):,} cells, but has {len(values):,} rows. Correct one of them."
            )
        raise InputError(
            f"{self.path} has {len(values):,} rows, and its title '{self.title:.60}' gives no size "
            "that fits. Make the first line 'nx ny nz'."
        )

    def field(self, variable: str | None, shape: tuple[int, ...]) -> Array:
        """As `grid`, for a model's own grid, of which Petrel may leave out undefined cells."""
        values, axes, size = self.grid(variable, shape), self._axes(), (*shape, 1)[:3]
        if not self.is_point_set or tuple(map(column_key, axes)) != _PETREL_INDICES:
            return values
        before = np.array([self.column(name).min() - 1 for name in axes], int)
        after = np.subtract(size, values.shape) - before
        if min(*before, *after) < 0:
            return values
        if self._counts_layers_upwards():
            before[2], after[2] = after[2], before[2]
        return np.pad(values, np.c_[before, after], constant_values=np.nan)

    def _counts_layers_upwards(self) -> bool:
        """Whether Petrel's elevations rise with its k, within the columns."""
        names = {column_key(name): name for name in self.names}
        if not {*_PETREL_INDICES, "zcoord"} <= set(names):
            return False
        i, j, k, z = (self.column(names[key]) for key in (*_PETREL_INDICES, "zcoord"))
        order = np.lexsort((k, j, i))
        same_column = (np.diff(i[order]) == 0) & (np.diff(j[order]) == 0)
        return bool(z.max() < 0 < np.diff(z[order])[same_column].sum())

    def _axes(self) -> list[str]:
        """The names that give the position along each axis."""
        names = {column_key(name): name for name in reversed(self.names)}
        found = ([names[key] for key in keys if key in names] for keys in zip(*_AXES, strict=True))
        return [choices[0] for choices in found if choices]

    def _on_lattice(self, values: Array) -> Array:
        indices = [self._indices(name) for name in self._axes()]
        size = tuple(int(index.max()) + 1 for index in indices)
        petrel = column_key(self._axes()[0]) in _PETREL_INDICES
        if prod(size) > (MAX_CELLS if petrel else len(values) / _LEAST_FILL):
            raise self._scattered()
        grid = np.full(size, np.nan)
        grid[tuple(indices)] = values
        if not np.array_equal(grid[tuple(indices)], values, equal_nan=True):
            raise InputError(f"{self.path} gives one cell several values. Keep one row a cell.")
        if unused := [n for n in self.names if n not in (*self._axes(), *self.variables)]:
            note(f"{self.path}: {listing(self._axes())} place the cells, not {listing(unused)}.")
        if self._counts_layers_upwards():
            note(f"{self.path}: k_index runs upwards, so the layers are turned top first.")
            return grid[:, :, ::-1]
        return as_3d(grid)

    def _indices(self, name: str) -> Array:
        """Each row's place along one axis, from 0."""
        places = self.column(name)
        if not np.all(np.abs(places) < 1e9):
            raise self._scattered()
        if column_key(name) in _PETREL_INDICES and np.all(places % 1 == 0):
            return (places - places.min()).astype(int)
        if column_key(name) == "zcoord" and places.min() < places.max() < 0:
            note(f"{self.path}: {name} is read as an elevation, so the highest layer is the first.")
            places = -places
        levels, index = np.unique(places, return_inverse=True)
        if not np.allclose(steps := np.diff(levels), steps[:1], rtol=0.01, atol=0):
            raise self._scattered()
        return index

    def _scattered(self) -> InputError:
        return InputError(
            f"{self.path} holds {len(self.values):,} scattered points, not a grid. Use it as data "
            "at wells, or export it with each cell's i, j and k."
        )


def read_gslib(path: str | Path) -> GslibFile:
    """Read a grid or a point set."""
    return parse_gslib(path, read_text(path))


def parse_gslib(path: str | Path, text: str) -> GslibFile:
    header = find_header(text)
    if header is None:
        raise InputError(
            f"{path} has no GSLIB header. It must start with a title such as 'nx ny nz', then the "
            "number of variables, then their names, one a line."
        )
    flat = np.concatenate([np.empty(0), *_numbers(path, text, header.end)])
    if not len(flat) or len(flat) % len(header.names):
        raise InputError(
            f"{path} has {len(flat):,} values, which do not fill rows of {len(header.names)} "
            "variable(s). Is it cut short?"
        )
    values = flat.reshape(-1, len(header.names))
    return GslibFile(path, header.title, header.names, values, _stated_size(header, len(values)))


def _numbers(path: str | Path, text: str, start: int) -> Iterator[Array]:
    for words in word_batches(text, start, len(text)):
        try:
            yield np.array(words, dtype=float)
        except ValueError:
            if bad := next((w for w in words if not is_number(w) and w.lower() != "nan"), None):
                raise not_a_number(path, text, start, bad) from None
            yield np.array([to_float(word) for word in words])


def _stated_size(header: Header, rows: int) -> tuple[int, ...] | None:
    """Counts that multiply to `rows`; failing that, a title that is plainly a size."""
    if "iindex" in map(column_key, header.names):
        return None
    for line in (" ".join(header.counts.split()[1:4]), header.title):
        words = re.findall(r"[\w.]+", re.sub(r"(?<=\d)[xX_](?=\d)", " ", line))
        counts = [int(word) for word in words if re.fullmatch(r"\d{1,9}", word)]
        for length in (3, 2):
            for at in range(len(counts) - length + 1):
                size = (*counts[at : at + length], 1)[:3]
                # A bare "nx ny nz" must hold as a whole.
                if prod(size) == rows and (length == 3 or not _plain_size(line)):
                    return size
    return _plain_size(header.title)


def _plain_size(line: str) -> tuple[int, ...] | None:
    three = re.fullmatch(r"(\d{1,9})[\sx,]+(\d{1,9})[\sx,]+(\d{1,9})(\s[-+\d.eE\s]*)?", line)
    return tuple(int(count) for count in three.groups()[:3]) if three else None


def write_gslib(path: str | Path, grids: Mapping[str, ArrayLike]) -> None:
    """Write grids of one shape, by variable name, with that shape as the title."""
    arrays = {name: as_3d(values, name) for name, values in grids.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1:
        raise InputError(f"The grids for {path} must have one shape, not {sorted(shapes)}.")
    columns = {name: array.ravel(order="F") for name, array in arrays.items()}
    write_gslib_points(path, columns, " ".join(map(str, shapes.pop())))


def write_gslib_points(
    path: str | Path, columns: Mapping[str, ArrayLike], title: str = "points"
) -> None:
    """Write columns of one length, by variable name. NaN is written as -999."""
    arrays = [np.nan_to_num(np.ravel(values) * 1, nan=-999.0) for values in columns.values()]
    header = (" ".join(line.split()) for line in (title, str(len(columns)), *columns))
    rows = map(" ".join, zip(*(map(repr, array.tolist()) for array in arrays), strict=True))
    Path(path).write_text("\n".join([*header, *rows, ""]), encoding="utf-8")
