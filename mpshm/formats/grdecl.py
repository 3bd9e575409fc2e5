"""Cell arrays in the Eclipse text format, GRDECL."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.formats.text import not_a_number, read_text, to_float, word_batches
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import MAX_CELLS

_COMMENT = re.compile(r"--[^\n]*")
_NAME = re.compile(r"""\s*(['"]?)(?!nan\b)([^\W\d][^\s'"/]*)(\s*\1)""", re.IGNORECASE)
_END = re.compile(r"/[^\n]*")
_SIZES = ("SPECGRID", "DIMENS")
_GEOMETRY = frozenset({"COORD", "ZCORN", "MAPAXES", "COORDSYS", "PINCH", "MINPV", "BOX"})
# Each record of these names an array that it changes; that of COPY names it last.
_EDITS = frozenset({"ADD", "COPY", "EQUALS", "MULTIPLY", "MAXVALUE", "MINVALUE", "OPERATE"})
_LISTS = _EDITS | {"FAULTS", "MULTFLT", "NNC", "EDITNNC", "MULTREGT"}
_VALUES_PER_LINE = 4  # the longest numbers and repeats then fit in Eclipse's 132 columns


@dataclass(frozen=True)
class _Record:
    start: int
    end: int


class GrdeclFile:
    """The arrays of a GRDECL file, parsed on demand."""

    def __init__(self, path: str | Path, text: str) -> None:
        self.path = path
        self._text = _COMMENT.sub("", text)
        self._records: dict[str, _Record] = {}
        self._edits: dict[str, str] = {}
        inside = None
        for names, record in self._scan():
            inside = inside or next((name for name in names if name in _LISTS), None)
            has_values = bool(self._text[record.start : record.end].strip())
            if inside and not (names or has_values):
                inside = None
            elif inside in _EDITS and (targets := [n for n in names if n != inside]):
                self._edits[targets[-1]] = inside
            elif names and has_values and not inside:
                self._records[names[-1]] = record

    def _scan(self) -> Iterator[tuple[list[str], _Record]]:
        """For each stretch up to a slash, its leading names and what follows them."""
        position = 0
        while position < len(self._text):
            slash = _END.search(self._text, position)
            end = slash.start() if slash else len(self._text)
            names = []
            while name := _NAME.match(self._text, position, end):
                names.append(name[2].upper())
                position = name.end()
            yield names, _Record(position, end)
            position = slash.end() if slash else end

    @property
    def keywords(self) -> list[str]:
        """The cell arrays."""
        return [name for name in self._records if name not in _GEOMETRY and name not in _SIZES]

    def array(self, keyword: str | None = None, shape: tuple[int, ...] | None = None) -> Array:
        """An `(nx, ny, nz)` array; `shape` serves a file that states no size. Defaults are NaN."""
        name = self._choose(keyword)
        if name in self._edits:
            raise InputError(
                f"{self.path} changes {name} with {self._edits[name]}, which is not applied here. "
                "Export the final values."
            )
        stated = self._size()
        size = stated or (shape and (*shape, 1)[:3])
        if not size:
            raise InputError(f"{self.path} states no size. Start it with 'DIMENS nx ny nz /'.")
        values = self._values(name)
        if len(values) != prod(size):
            fix = "" if stated else " If its size differs, start it with 'DIMENS nx ny nz /'."
            raise InputError(
                f"{self.path}: {name} has {len(values):,} values, but a {size_text(size)} grid "
                f"has {prod(size):,} cells.{fix}"
            )
        return values.reshape(size, order="F")

    def _choose(self, keyword: str | None) -> str:
        if keyword is not None:
            if keyword.upper() not in self._records:
                hint = suggestion(keyword, self.keywords)
                raise InputError(f"{self.path} has no {keyword} array. {hint}")
            return keyword.upper()
        minor = {"ACTNUM", "PERMY", "PERMZ"} if "PERMX" in self._records else {"ACTNUM"}
        names = [name for name in self.keywords if name not in minor] or self.keywords
        if not names:
            raise InputError(f"{self.path} holds no cell array: a keyword, its values and a slash.")
        if len(names) > 1:
            raise InputError(
                f"{self.path} holds several arrays ({', '.join(names):.200}). "
                "Name one with `variable`."
            )
        return names[0]

    def _size(self) -> tuple[int, ...] | None:
        for name in _SIZES:
            if record := self._records.get(name):
                words = self._text[record.start : record.end].split()[:3]
                counts = _expand([w for w in words if re.fullmatch(r"([1-3]\*)?[1-9]\d{0,8}", w)])
                if len(counts[0]) and counts[1].sum() >= 3:
                    return tuple(int(count) for count in np.repeat(*counts)[:3])
                raise InputError(f"{self.path}: {name} needs three positive counts, nx ny nz.")
        return None

    def _values(self, name: str) -> Array:
        record, parts, total = self._records[name], [], 0.0
        for words in word_batches(self._text, record.start, record.end):
            try:
                values, repeats = _expand(words)
            except ValueError as error:
                raise not_a_number(self.path, self._text, record.start, error.args[0]) from None
            if (total := total + repeats.sum(dtype=float)) > MAX_CELLS:
                raise InputError(f"{self.path}: {name} is past the {MAX_CELLS:,} cells allowed.")
            parts.append(np.repeat(values, repeats))
        return np.concatenate(parts)


def _expand(words: list[str]) -> tuple[Array, Array]:
    """Values and their repeat counts. A `ValueError` holds the word at fault."""
    repeats = np.ones(len(words), np.int64)
    try:
        return np.array(words, dtype=float), repeats
    except ValueError:
        values = np.empty(len(words))
    for at, word in enumerate(words):
        count, star, value = word.rpartition("*")
        try:
            values[at] = to_float(value or "nan")
            if star:
                repeats[at] = min(int(count), MAX_CELLS + 1)
        except (ValueError, OverflowError):
            raise ValueError(word) from None
        if star and repeats[at] < 1:
            raise ValueError(word)
    return values, repeats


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
