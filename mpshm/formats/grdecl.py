"""Cell arrays in the Eclipse text format, GRDECL."""

from collections.abc import Callable
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.formats.grdecl_records import EDITS, SIZES, Record, scan
from mpshm.formats.text import read_text
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import MAX_CELLS

GEOMETRY = frozenset({"COORD", "ZCORN", "MAPAXES"})
_ARITHMETIC: dict[str, Callable[[Array, float], Array | float]] = {
    "EQUALS": lambda _, number: number,
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}
_VALUES_PER_LINE = 4  # the longest numbers and repeats then fit in Eclipse's 132 columns

Box = tuple[slice, ...]
_WHOLE: Box = (slice(None),) * 3


class GrdeclFile:
    """The arrays of a GRDECL file and of those that it includes, parsed on demand."""

    def __init__(self, path: str | Path, text: str) -> None:
        self.path = path
        self._records = scan(path, text)

    @property
    def keywords(self) -> list[str]:
        """The cell arrays, those that only an edit makes or changes included."""
        names = (record.target for record in self._records)
        return [name for name in dict.fromkeys(names) if name and name not in GEOMETRY]

    @property
    def others(self) -> list[str]:
        """The keywords that bear on no cell array's values."""
        names = (r.keyword for r in self._records if not r.target or r.target in GEOMETRY)
        return [name for name in dict.fromkeys(names) if name not in (*SIZES, "BOX", "ENDBOX")]

    def array(self, keyword: str | None = None, shape: tuple[int, ...] | None = None) -> Array:
        """An `(nx, ny, nz)` array after the file's edits; NaN where it gives no value.

        `shape` serves a file that states no size.
        """
        name = self.choose(keyword)
        size = self._size() or (shape and (*shape, 1)[:3])
        if not size:
            raise InputError(f"{self.path} states no size. Start it with 'DIMENS nx ny nz /'.")
        needed = self._records_for(name)
        arrays: dict[str, Array] = {}
        box = edit_box = _WHOLE
        for at, record in enumerate(self._records):
            if record.keyword in ("BOX", "ENDBOX"):
                box = _box(record, record.items(), size) or _WHOLE
            elif record.keyword in EDITS:
                # A record with no box of its own keeps that of the record before it.
                edit_box = box if record.first else edit_box
                if record.keyword in (*_ARITHMETIC, "COPY"):
                    edit_box = _box(record, record.items()[2:], size) or edit_box
                if at in needed:
                    _edit(record, arrays, edit_box, size)
            elif at in needed:
                self._fill(record, arrays.setdefault(record.target, np.full(size, np.nan))[box])
        return arrays[name]

    def _records_for(self, name: str) -> set[int]:
        """The numbers of the records on which an array's final values depend."""
        names, needed = {name}, set()
        for at, record in reversed(list(enumerate(self._records))):
            if record.target in names:
                needed.add(at)
                if record.keyword == "COPY":
                    names.add(record.items()[0])
        return needed

    def _fill(self, record: Record, cells: Array) -> None:
        values = record.values()
        if len(values) != cells.size:
            boxed = any(one.keyword == "BOX" for one in self._records)
            fix = " If its size differs, start it with 'DIMENS nx ny nz /'."
            raise InputError(
                f"{record.path}: {record.keyword} has {len(values):,} values, but a "
                f"{size_text(cells.shape)} {'box' if boxed else 'grid'} has {cells.size:,} cells."
                f"{'' if boxed or self._size() else fix}"
            )
        values = values.reshape(cells.shape, order="F")
        np.copyto(cells, values, where=~np.isnan(values))

    def choose(self, keyword: str | None) -> str:
        """The array that `keyword` names, or else the only one that matters."""
        if keyword is not None:
            if keyword.upper() not in (*self.keywords, *GEOMETRY.intersection(self.others)):
                hint = suggestion(keyword, self.keywords)
                raise InputError(f"{self.path} has no {keyword} array. {hint}")
            return keyword.upper()
        written = {record.keyword for record in self._records}
        listed = [name for name in self.keywords if name in written] or self.keywords
        minor = {"ACTNUM", "PERMY", "PERMZ"} if "PERMX" in listed else {"ACTNUM"}
        names = [name for name in listed if name not in minor] or listed
        if not names:
            raise InputError(f"{self.path} holds no cell array: a keyword, its values and a slash.")
        if len(names) > 1:
            raise InputError(
                f"{self.path} holds several arrays ({', '.join(names):.200}). "
                "Name one with `variable`."
            )
        return names[0]

    def _size(self) -> tuple[int, ...] | None:
        for record in self._records:
            if record.keyword in SIZES:
                counts = record.items()[:3]
                size = tuple(int(count) for count in counts if _is_count(count))
                if len(size) < 3:
                    raise InputError(
                        f"{record.where}: {record.keyword} needs three positive counts, nx ny nz."
                    )
                if prod(size) > MAX_CELLS:
                    raise InputError(
                        f"{record.where}: that is past the {MAX_CELLS:,} cells allowed."
                    )
                return size
        return None


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 10 and int(word) > 0


def _box(record: Record, items: list[str], size: tuple[int, ...]) -> Box | None:
    """The cells from i1 to i2, j1 to j2 and k1 to k2; None if all six are left out."""
    if not any(items):
        return None
    ends = [*items, *[""] * 6]
    box = []
    for count, first, last in zip(size, ends[0:6:2], ends[1:6:2], strict=True):
        first, last = first or "1", last or str(count)
        if not (_is_count(first) and _is_count(last) and int(first) <= int(last) <= count):
            raise InputError(
                f"{record.where}: the box from {first} to {last} is not in the {size_text(size)} "
                "grid. Correct it."
            )
        box.append(slice(int(first) - 1, int(last)))
    return tuple(box)


def _edit(record: Record, arrays: dict[str, Array], box: Box, size: tuple[int, ...]) -> None:
    keyword, target, source = record.keyword, record.target, record.items()[0]
    if keyword not in (*_ARITHMETIC, "COPY"):
        raise InputError(
            f"{record.where} changes {target} with {keyword}, which is not applied here. "
            "Export the final values."
        )
    if keyword != "EQUALS" and source not in arrays:
        raise InputError(
            f"{record.where}: {keyword} needs {source}, which the file has not given by then. "
            "Put its values in this file, or export the final values."
        )
    cells = arrays.setdefault(target, np.full(size, np.nan))
    if keyword == "COPY":
        cells[box] = arrays[source][box]
    else:
        cells[box] = _ARITHMETIC[keyword](cells[box], record.number(1))


def read_grdecl(
    path: str | Path, shape: tuple[int, ...] | None = None, keyword: str | None = None
) -> Array:
    """The file's only cell array, or the one that `keyword` names, as `(nx, ny, nz)` floats."""
    return GrdeclFile(path, read_text(path)).array(keyword, shape)


def grdecl_text(keyword: str, values: ArrayLike) -> str:
    """A keyword and its values, x fastest, with the digits that read back exactly."""
    flat = np.ravel(values, order="F")
    if not np.isfinite(flat).all():
        raise InputError(f"{keyword} holds values that are not finite, which GRDECL cannot store.")
    flat = flat.astype(int if flat.dtype.kind in "biu" else float)
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
    words = list(map(repr, flat[starts].tolist()))
    runs = np.diff(starts, append=len(flat))
    for at in np.flatnonzero(runs > 1).tolist():
        words[at] = f"{runs[at]}*{words[at]}"
    steps = range(0, len(words), _VALUES_PER_LINE)
    lines = (" ".join(words[at : at + _VALUES_PER_LINE]) for at in steps)
    return "\n".join([keyword, *lines, "/\n"])


def write_grdecl(path: str | Path, keyword: str, values: ArrayLike) -> None:
    """Write one array as a file that a deck can include."""
    Path(path).write_text(grdecl_text(keyword, values), encoding="utf-8")
