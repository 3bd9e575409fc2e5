"""The header and the curves of a LAS file."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.images import is_no_data
from mpshm.formats.quantities import Units, unit_size
from mpshm.formats.text import is_number, listing, read_text, to_float
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note

MAX_BYTES = 200_000_000
_SECTION = re.compile(r"(?m)^[ \t]*~.*")
_WORD = re.compile(r"\"[^\"]*\"|'[^']*'|\S+")
_SAMPLES_AT_ONCE = 10_000


def is_las(path: str | Path) -> bool:
    """Whether a file is named or begins as LAS."""
    if Path(path).suffix.lower() == ".las":
        return True
    try:
        with Path(path).open("rb") as file:
            start = file.read(4000).replace(b"\0", b"")
    except OSError:
        return False
    return re.search(rb"(?ims)^\W*~V.*^\s*VERS\s*\.", start) is not None


@contextmanager
def _quiet() -> Iterator[None]:
    """lasio logs its guesses; we check what it read instead."""
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class LasFile:
    """lasio reads only the header: it would shift the values of short or wrapped rows."""

    def __init__(self, path: str | Path) -> None:
        import lasio  # slow to import

        self.path = path
        text = read_text(path, MAX_BYTES)
        start, data = _SECTION.search(text), re.search(r"(?mi)^[ \t]*~A.*\n", text)
        if not (start and data):
            raise InputError(f"{path} is not a LAS file of version 1.2 or 2: it has no ~A section.")
        head = text[start.start() : data.end()]
        self._head = re.sub(r"(?m)^[ \t]*~\w", lambda mark: mark[0].strip().upper(), head)
        try:
            with _quiet():  # lasio would take a string for a file name or an address.
                self._las = lasio.read(
                    io.StringIO(self._head), ignore_data=True, ignore_header_errors=True
                )
        except Exception as error:  # lasio raises many kinds
            reason = str(error).strip().splitlines()[-1:]
            raise InputError(f"{path} cannot be read as LAS: {''.join(reason):.200}") from None
        self.mnemonics: list[str] = [curve.original_mnemonic for curve in self._las.curves]
        self._remarks: dict[str, None] = {}
        self._used: set[str] = set(self.mnemonics[:1])
        self._lines: list[int] = []
        self._words: dict[int, tuple[int, str]] = {}
        self._values = self._read_values(self._samples(text, data.end()))

    def _samples(self, text: str, start: int) -> Iterator[list[str]]:
        """The words of each sample, which a wrapped file spreads over several lines."""
        width = len(self.mnemonics)
        sample: list[str] = []
        wrapped = str(self._las.version.get("WRAP").value).upper() == "YES"
        if after := _SECTION.search(text, start):
            self.remark(
                f"what follows the values, from '{after[0].strip():.20}' on, is passed over"
            )
        lines = text[start : after.start() if after else None].split("\n")
        for number, line in enumerate(lines, text.count("\n", 0, start) + 1):
            words = self._split(line.partition("#")[0], wrapped)
            if words and not sample:
                self._lines.append(number)
            sample += words
            if len(sample) > width or (words and len(sample) < width and not wrapped):
                raise InputError(
                    f"{self.path}, line {self._lines[-1]} {'begins' if wrapped else 'has'} "
                    f"{len(sample)} values for {width} curves. Part them with blanks, and write "
                    "the null value where one is missing."
                )
            if words and len(sample) == width:
                yield sample
                sample = []
        if sample or not self._lines:
            raise InputError(f"{self.path}: the ~A section is empty or cut short.")

    def _split(self, line: str, wrapped: bool) -> list[str]:
        words = _WORD.findall(line) if '"' in line or "'" in line else line.split()
        width = len(self.mnemonics)
        if "," in line and not wrapped:
            cells = [cell.split() or ["nan"] for cell in line.split(",")]
            if list(map(len, cells)) == [1] * width:
                return [cell[0] for cell in cells]
        if wrapped or len(words) < width:  # In fixed columns, a wide -999.25 touches its neighbour.
            return [part for word in words for part in _touching_numbers(word)]
        return words

    def _read_values(self, samples: Iterator[list[str]]) -> Array:
        batches, first = [], 0
        while batch := list(islice(samples, _SAMPLES_AT_ONCE)):
            columns = enumerate(zip(*batch, strict=True))
            batches.append(np.array([self._numbers(words, at, first) for at, words in columns]))
            first += len(batch)
        return np.concatenate(batches, axis=1)

    def _numbers(self, words: tuple[str, ...], curve: int, first: int) -> Array:
        """A word that is no number is an error only if its curve is used."""
        try:
            return np.array(words, dtype=float)
        except ValueError:
            values = np.full(len(words), np.nan)
        for at, word in enumerate(words):
            if (number := _number(word)) is not None:
                values[at] = number
            elif word.lower() not in ("nan", "null", "na", "n/a", "-"):
                self._words.setdefault(curve, (first + at, word))
        return values

    @property
    def well(self) -> str:
        """The well's name as written, which lasio would turn from 01 into 1."""
        value = self._las.well.get("WELL").value
        if isinstance(value, str):
            return value.strip()
        line = re.search(r"(?mi)^\s*WELL\s*\.(.*)", self._head)
        words = re.findall(r"[^\s:]+", line[1]) if line else []
        return next((word for word in words if _number(word) == value), str(value))

    @property
    def index_is_measured(self) -> bool:
        """Whether the file says that its first curve is measured along the hole."""
        return self.mnemonics[0] == "MD" or "measured" in self._las.curves[0].descr.lower()

    def where(self, sample: int) -> str:
        """The file and line of a sample, to start a message."""
        return f"{self.path}, line {self._lines[sample]}"

    def item(self, *mnemonics: str) -> tuple[str, Any, str] | None:
        """The mnemonic, value and unit of the first of these that the header fills."""
        items = {item.mnemonic: item for item in (*self._las.params, *self._las.well)}
        filled = (items[name] for name in mnemonics if name in items and items[name].value != "")
        return next(((item.mnemonic, item.value, item.unit) for item in filled), None)

    def number(self, *mnemonics: str) -> tuple[str, float, str] | None:
        """As `item`, for a number that is not null. Its unit may follow it."""
        for found in filter(None, map(self.item, mnemonics)):
            word, *unit = str(found[1]).split() or [""]
            value = _number(word)
            if value is not None and not self.is_null(np.array(value)):
                return found[0], value, found[2] or " ".join(unit)
        return None

    def find(self, *mnemonics: str) -> str | None:
        """The first of these curves that the file has."""
        found = next((name.upper() for name in mnemonics if name.upper() in self.mnemonics), None)
        if found and self.mnemonics.count(found) > 1:
            raise InputError(f"{self.path} has more than one {found} curve. Rename all but one.")
        return found

    def require(self, *mnemonics: str) -> str:
        """As `find`, but a file with none of them is an error."""
        if (found := self.find(*mnemonics)) is None:
            raise InputError(
                f"{self.path} has no {' or '.join(mnemonics)} curve. "
                f"Its curves are {', '.join(self.mnemonics):.200}."
            )
        return found

    def written(self, mnemonic: str) -> Array:
        """A curve's numbers, null marks included."""
        at = self.mnemonics.index(mnemonic)
        if at in self._words:
            sample, word = self._words[at]
            raise InputError(f"{self.where(sample)}: {mnemonic} holds '{word:.40}'; give numbers.")
        self._used.add(mnemonic)
        return self._values[at].copy()

    def is_null(self, values: Array) -> Array:
        """Where values are the file's null value or a customary one."""
        null = self.item("NULL")
        return is_no_data(values) | (values == (_number(str(null[1])) if null else None))

    def curve(self, mnemonic: str, units: Units | None = None) -> Array:
        """A curve's values, NaN where null; with `units`, times the size of its unit."""
        values = self.written(mnemonic)
        values[self.is_null(values)] = np.nan
        return values if units is None else values * self.unit_size(mnemonic, units)

    def unit(self, mnemonic: str) -> str:
        """A curve's unit as written."""
        at = self.mnemonics.index(mnemonic)
        return self._las.curves[at].unit or ("" if at else self._las.well.get("STRT").unit)

    def unit_size(self, mnemonic: str, units: Units) -> float:
        return unit_size(self.unit(mnemonic), units, f"{self.path}: {mnemonic}")

    def remark(self, clause: str) -> None:
        """Keep a clause for `note_reading`."""
        self._remarks[clause] = None

    def note_reading(self) -> None:
        """Say in one note how the file was read, and which curves were not. Call it last."""
        if unused := [name for name in self.mnemonics if name not in self._used]:
            self.remark(f"these curves are passed over: {listing(unused)}")
        if self._remarks:
            note(f"{self.path}: {'; '.join(self._remarks)}.")


def _number(word: str) -> float | None:
    """With a decimal point or comma."""
    word = word.replace(",", ".").replace("\u2212", "-")
    return to_float(word) if is_number(word) else None


def _touching_numbers(word: str) -> list[str]:
    parts = re.split(r"(?<=\d)(?=-\d+\.)", word) if "-" in word[1:] else [word]
    return parts if all(map(is_number, parts)) else [word]
