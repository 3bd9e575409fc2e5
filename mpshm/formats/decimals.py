"""Numbers as spreadsheets write them around the world."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from mpshm.formats.text import is_number, to_float

_OTHER = {".": ",", ",": "."}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# By decimal mark. Groups of two are Indian lakhs and crores.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def _tidy(text: str) -> str:
    text = text.strip().replace("\u2212", "-")
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _read(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark."""
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(_OTHER[mark], "")
    plain = text.replace(mark, ".")
    return to_float(plain) if _OTHER[mark] not in text and is_number(plain) else None


@dataclass(frozen=True)
class Decimals:
    """What the numbers of one table show of its convention.

    `marks` are the decimal marks in use. `grouped` says that thousands are marked.
    """

    marks: frozenset[str]
    grouped: bool
    separator: str

    @classmethod
    def seen_in(cls, cells: Iterable[str], separator: str) -> Self:
        marks, grouped = set(), False
        for text in map(_tidy, cells):
            fitting = [mark for mark in ".," if _read(text, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
                grouped |= _OTHER[fitting[0]] in text
        return cls(frozenset(marks), grouped, separator)

    def thousands_mark(self, mark: str) -> bool | None:
        """Whether `mark`, before exactly three digits, marks thousands; None if in doubt."""
        if self.marks == {mark}:
            return False
        if self.marks == {_OTHER[mark]}:
            return True if self.grouped or mark == self.separator else None
        # Semicolons separate columns in the countries that write a decimal comma.
        return False if mark == "." and not self.marks and self.separator != ";" else None


def is_ambiguous(text: str) -> bool:
    """Whether the value depends on the table's convention, as that of 1,234 does."""
    return _EITHER.fullmatch(_tidy(text)) is not None


def parse(text: str, convention: Decimals | None = None) -> float:
    """The value of a cell. An ambiguous one needs the `convention`. Raises `ValueError`."""
    text = _tidy(text)
    if convention and (either := _EITHER.fullmatch(text)):
        mark = either[1]
        whole, decimal = text.replace(mark, ""), text.replace(mark, ".")
        thousands = convention.thousands_mark(mark)
        if thousands is None:
            raise ValueError(
                f"'{text}' could mean {whole} or {decimal}. Write {whole} or {text}0, and use one "
                "decimal mark throughout."
            )
        return float(whole if thousands else decimal)
    for mark in ".,":
        if (value := _read(text, mark)) is not None and abs(value) != float("inf"):
            return value
    raise ValueError(f"'{text:.40}' is not a number. Correct it or remove the row.")
