"""A deck's text before its parameters have values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpshm.deck.relative_permeability import RelativePermeability, with_curves
from mpshm.deck.source import Keyword, Source, tokens
from mpshm.model.errors import InputError, suggestion
from mpshm.model.placeholders import PLACEHOLDER, fill_text, names_in


class Template:
    """`places` tells where each placeholder first stands. Comments and the title hold none."""

    def __init__(self, source: Source, curves: Sequence[RelativePermeability] = ()) -> None:
        self.source, self.curves = source, tuple(curves)
        self.places: dict[str, str] = {}
        self._holders = set()
        for number, keyword in enumerate(source.keywords):
            for name, where in _placeholders(keyword):
                self.places.setdefault(name, where)
                self._holders.add(number)
        for name in names_in(self.curves):
            self.places.setdefault(name, "relative_permeability")

    def fill(self, values: Mapping[str, float]) -> Source:
        for name, where in self.places.items():
            if name not in values:
                hint = f" {suggestion(name, values)}" if values else ""
                raise InputError(f"{where}: <{name}> has no prior; add it to [parameters].{hint}")
        keywords = [
            replace(keyword, text=fill_text(keyword.text, values))
            if n in self._holders
            else keyword
            for n, keyword in enumerate(self.source.keywords)
        ]
        for curves in self.curves:
            keywords = with_curves(keywords, curves, values)
        return replace(self.source, keywords=tuple(keywords))


def _placeholders(keyword: Keyword) -> list[tuple[str, str]]:
    if keyword.name in ("TITLE", "PYINPUT") or not PLACEHOLDER.search(keyword.text):
        return []
    return [
        (name, f"{keyword.file}, line {keyword.line + offset}")
        for offset, line in enumerate(keyword.text.split("\n"))
        if "<" in line
        for name in names_in([word for word in tokens(line) if word[0] != "/"])
    ]
