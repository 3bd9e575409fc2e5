"""OPERATE and COPY from porosity and the like to permeability, which opm refuses to do.

It stores permeabilities and MULTZ for all cells and other arrays for the active ones, and cannot
go from the second kind to the first. So such a record is replaced by the values that it gives.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mpshm.deck.editing import word
from mpshm.deck.parser import parse
from mpshm.deck.source import Keyword, Source
from mpshm.deck.units import MILLIDARCY
from mpshm.formats.grdecl import grdecl_text
from mpshm.formats.text import to_float
from mpshm.model.arrays import Array, Shape
from mpshm.model.errors import InputError

_TARGETS = {"PERMX": MILLIDARCY, "PERMY": MILLIDARCY, "PERMZ": MILLIDARCY, "MULTZ": 1, "MULTZ-": 1}
_SOURCES = ("PORO", "NTG", "MULTPV", "MULTX", "MULTY", "MULTX-", "MULTY-")
# Each takes the target's values so far, the source's, and the record's two numbers.
_FUNCTIONS: dict[str, Callable[[Array, Array, float, float], Array]] = {
    "MULTA": lambda r, x, a, b: a * x + b,
    "POLY": lambda r, x, a, b: r + a * x**b,
    "MULTIPLY": lambda r, x, a, b: r * x,
    "SLOG": lambda r, x, a, b: 10 ** (a + b * x),
    "LOG10": lambda r, x, a, b: np.log10(x),
    "LOGE": lambda r, x, a, b: np.log(x),
    "INV": lambda r, x, a, b: 1 / x,
    "MULTX": lambda r, x, a, b: a * x,
    "ADDX": lambda r, x, a, b: a + x,
    "COPY": lambda r, x, a, b: x,
    "MAXLIM": lambda r, x, a, b: np.minimum(x, a),
    "MINLIM": lambda r, x, a, b: np.maximum(x, a),
    "MULTP": lambda r, x, a, b: a * x**b,
    "ABS": lambda r, x, a, b: np.abs(x),
}
# Thermal arrays, in which a parsed copy keeps the operands as they are at that point of the deck.
_KEPT_SOURCE, _KEPT_TARGET = "THCOIL", "THCGAS"


@dataclass(frozen=True)
class _Operation:
    """One record, in OPERATE's form with its box written out, within the `outer` BOX."""

    keyword: Keyword
    items: list[str]
    outer: list[str]

    @property
    def refused(self) -> bool:
        return word(self.items, 1) in _TARGETS and word(self.items, 9) in _SOURCES

    def written(self, text: str) -> Keyword:
        return replace(self.keyword, text=text)

    def as_given(self) -> Keyword:
        items = self.items
        items = [items[8], *items[:7]] if self.keyword.name == "COPY" else items
        return self.written(f"{self.keyword.name}\n{' '.join(items)} /\n/\n")

    def stand_in(self, shape: Shape, keep_operands: bool) -> Keyword:
        target, box = word(self.items, 1), " ".join(self.items[1:7])
        text = f"EQUALS\n{target} 1 {box} /\n/\n"
        if not keep_operands:
            return self.written(text)
        grid = " ".join(_whole_grid(shape))
        copies = f"{word(self.items, 9)} {_KEPT_SOURCE} {box} /\n"
        if word(self.items, 8) in ("POLY", "MULTIPLY"):
            copies += f"{target} {_KEPT_TARGET} {box} /\n"
        zeros = f"EQUALS\n{_KEPT_SOURCE} 0 {grid} /\n{_KEPT_TARGET} 0 /\n/\n"
        return self.written(f"{zeros}COPY\n{copies}/\n{text}")

    def evaluated(self, arrays: dict[str, Array]) -> Keyword:
        target, ends = word(self.items, 1), [int(item) for item in self.items[1:7]]
        box = tuple(slice(ends[n] - 1, ends[n + 1]) for n in (0, 2, 4))
        known = arrays["PORV"][box] > 0
        try:
            function = _FUNCTIONS[word(self.items, 8)]
            a, b = (to_float(word(self.items, n) or "0") for n in (10, 11))
            before = arrays[_KEPT_TARGET][box] / _TARGETS[target]
            with np.errstate(all="ignore"):
                values = function(before, arrays[_KEPT_SOURCE][box], a, b)
            typical = np.median(values[known]) if known.any() else 1.0
            text = grdecl_text(target, np.where(known, values, typical))
        except (KeyError, ValueError):
            raise InputError(
                f"{self.keyword.where}: OPERATE gives {target} no finite values. It takes two "
                f"numbers and one of {', '.join(_FUNCTIONS)}."
            ) from None
        reopened = f"BOX\n{' '.join(self.outer)} /\n" if self.outer else ""
        return self.written(
            f"BOX -- Worked out by mpshm from {self.keyword.name} {' '.join(self.items)}\n"
            f"{' '.join(self.items[1:7])} /\n{text}ENDBOX\n{reopened}"
        )


def with_operations_done(source: Source, shape: Shape, strict: bool) -> Source:
    """The same deck without such records. Each costs one more parse."""
    parts = list(_split(source, shape))
    for number, part in enumerate(parts):
        if isinstance(part, _Operation):
            probe = tuple(
                p.stand_in(shape, p is part) if isinstance(p, _Operation) else p for p in parts
            )
            arrays = parse(replace(source, keywords=probe), shape, strict)["arrays"]
            parts[number] = part.evaluated(arrays)
    return replace(source, keywords=tuple(p for p in parts if isinstance(p, Keyword)))


def _split(source: Source, shape: Shape) -> Iterator[Keyword | _Operation]:
    outer: list[str] = []
    for keyword in source.keywords:
        if keyword.name in ("BOX", "ENDBOX"):
            outer = _box(next(keyword.records(), []), outer, shape) if keyword.name == "BOX" else []
        found = keyword.section == "GRID" and keyword.name in ("OPERATE", "COPY")
        operations = list(_operations(keyword, outer, shape)) if found else []
        if any(operation.refused for operation in operations):
            yield from (o if o.refused else o.as_given() for o in operations)
        else:
            yield keyword


def _operations(keyword: Keyword, outer: list[str], shape: Shape) -> Iterator[_Operation]:
    box = outer or _whole_grid(shape)
    for items in filter(None, keyword.records()):
        if keyword.name == "COPY":
            box = _box(items[2:8], box, shape)
            items = [word(items, 2), *box, "COPY", items[0]]
        else:
            box = _box(items[1:7], box, shape)
            items = [items[0], *box, *items[7:]]
        yield _Operation(keyword, items, outer)


def _box(items: list[str], before: list[str], shape: Shape) -> list[str]:
    """With no limit given, the box stays. Otherwise those left out are the grid's."""
    given = [word(items, number) for number in range(1, 7)]
    return (
        [a or b for a, b in zip(given, _whole_grid(shape), strict=True)] if any(given) else before
    )


def _whole_grid(shape: Shape) -> list[str]:
    return [str(end) for count in shape for end in (1, count)]
