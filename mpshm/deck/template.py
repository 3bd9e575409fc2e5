"""A deck's text before its parameters have values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite

from mpshm.deck.relative_permeability import RelativePermeability, tables_in, with_curves
from mpshm.deck.source import Keyword, Source, tokens
from mpshm.model.errors import InputError, suggestion
from mpshm.model.placeholders import NAME, PLACEHOLDER, fill_text, names_in, number_text

# Observations are tied to the report times, and properties to the cells.
_FIXED = ("DIMENS", "START", "TSTEP", "DATES")
_NEGATED = re.compile(rf"(?<![\w-])-<({NAME})>")


class Template:
    """`places` tells where each placeholder first stands. Comments and the title hold none.

    `keywords` gives the `(section, keyword)` pairs that each one changes.
    """

    def __init__(self, source: Source, curves: Sequence[RelativePermeability] = ()) -> None:
        self.source, self.curves = source, tuple(curves)
        self.places: dict[str, str] = {}
        self.keywords: dict[str, frozenset[tuple[str, str]]] = {}
        self._holders = set()
        for number, keyword in enumerate(source.keywords):
            for name, where in _placeholders(keyword):
                if keyword.name in _FIXED:
                    raise InputError(
                        f"{where}: <{name}> cannot stand in {keyword.name}; every run needs the "
                        "same cells and report times. Write a value."
                    )
                self._found(name, where, [keyword])
                self._holders.add(number)
        for name in names_in(self.curves):
            self._found(name, "relative_permeability", tables_in(source.keywords))

    def _found(self, name: str, where: str, keywords: list[Keyword]) -> None:
        self.places.setdefault(name, where)
        pairs = frozenset((keyword.section, keyword.name) for keyword in keywords)
        self.keywords[name] = self.keywords.get(name, frozenset()) | pairs

    def fill(self, values: Mapping[str, float]) -> Source:
        for name, where in self.places.items():
            if name not in values:
                hint = f" {suggestion(name, values)}" if values else ""
                raise InputError(f"{where}: <{name}> has no prior; add it to [parameters].{hint}")
            if not isfinite(values[name]):
                raise InputError(f"{where}: <{name}> is {values[name]}; it must be finite.")
        keywords = [
            replace(keyword, text=_filled(keyword.text, values)) if n in self._holders else keyword
            for n, keyword in enumerate(self.source.keywords)
        ]
        for curves in self.curves:
            keywords = with_curves(keywords, curves, values)
        return replace(self.source, keywords=tuple(keywords))


def _filled(text: str, values: Mapping[str, float]) -> str:
    """A minus before a negative value would start a comment, so the two are made one number."""
    text = _NEGATED.sub(lambda m: number_text(-values[m[1]]) if m[1] in values else m[0], text)
    return fill_text(text, values)


def _placeholders(keyword: Keyword) -> list[tuple[str, str]]:
    if keyword.name in ("TITLE", "PYINPUT") or not PLACEHOLDER.search(keyword.text):
        return []
    return [
        (name, f"{keyword.file}, line {keyword.line + offset}")
        for offset, line in enumerate(keyword.text.split("\n"))
        if "<" in line
        for name in names_in(_data(line, keyword.name))
    ]


def _data(line: str, name: str) -> list[str]:
    """What follows a slash is a comment. In a formula, only the last slash ends the record."""
    if name == "UDQ":
        line = line.replace("/", " ", max(line.partition("--")[0].count("/") - 1, 0))
    return [word for word in tokens(line) if word[0] != "/"]
