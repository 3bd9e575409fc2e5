"""Leaves the keywords, options and items that a case names out of a deck."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from mpshm.deck.editing import edit_records, with_item, word
from mpshm.deck.source import DEFAULT, SECTIONS, Keyword, Source
from mpshm.model.errors import InputError, suggestion
from mpshm.model.notes import note

OPTION_LISTS = re.compile(r"EQLOPTS|SATOPTS|RPT\w+")
"""Keywords whose items are words in any order."""
_ENTRY = re.compile(r"([A-Z][\w+-]*)(?:\s+(?:ITEM\s+([1-9]\d{0,2})|'?([A-Z][\w+-]*)'?))?")
_NEEDED = frozenset({*SECTIONS, "DIMENS", "INCLUDE", "PATHS", "END"})
# What stands in such a block would act on the whole model, or at once, without its first keyword.
_BLOCK_ENDS = {
    **dict.fromkeys(("ACTION", "ACTIONG", "ACTIONR", "ACTIONS", "ACTIONW"), "ENDACTIO"),
    **dict.fromkeys(("ACTIONX", "DELAYACT"), "ENDACTIO"),
    **dict.fromkeys(("CARFIN", "RADFIN", "RADFIN4", "REFINE"), "ENDFIN"),
}


@dataclass(frozen=True)
class Omission:
    """A whole keyword, or one `option` of it, or its `item` of that number in every record."""

    name: str
    item: int = 0
    option: str = ""

    @classmethod
    def read(cls, text: str) -> Self:
        found = _ENTRY.fullmatch(text.strip().upper())
        if not found:
            raise InputError(
                f"'{text[:80]}' names no keyword. Write one entry for each, such as "
                '["NARROW", "EQLOPTS QUIESC", "WECON item 8"].'
            )
        if found[1] in _NEEDED:
            raise InputError(f"a deck cannot do without {found[1]}.")
        return cls(found[1], int(found[2] or 0), found[3] or "")

    def __str__(self) -> str:
        return (
            f"{self.name} item {self.item}" if self.item else f"{self.name} {self.option}".strip()
        )

    def change(self, items: list[str]) -> list[str]:
        if self.item:
            return with_item(items, self.item)
        named = [word([item], 1).partition("=")[0] == self.option for item in items]
        if OPTION_LISTS.fullmatch(self.name):
            return [item for item, gone in zip(items, named, strict=True) if not gone] or [DEFAULT]
        return [DEFAULT if gone else item for item, gone in zip(items, named, strict=True)]


def drop_keywords(source: Source, entries: Iterable[str]) -> Source:
    """The deck without `entries`. Each gets a note, also if the deck lacks it."""
    names = {keyword.name for keyword in source.keywords}
    for entry in dict.fromkeys(map(Omission.read, entries)):
        source, where = without(source, entry)
        if where:
            note(f"drop_keywords: {entry} ({where}) is left out of every run.")
        elif entry.name not in names or entry.item or entry.option:
            hint = "" if entry.name in names else suggestion(entry.name, names)
            hint = f" {hint}" if hint.startswith("Did") else ""
            note(f"drop_keywords: {source.path.name} has no {entry}.{hint}")
    return source


def drop_ignored(source: Source, entries: Iterable[str]) -> Source:
    """The deck without what a simulator can do without. Each that it holds gets a note."""
    for entry in map(Omission.read, entries):
        source, where = without(source, entry)
        if where:
            note(f"{where}: the simulator has no {entry}, so runs leave it out.")
    return source


def without(source: Source, entry: Omission) -> tuple[Source, str | None]:
    """The deck without `entry`, and the first place where it stood."""
    kept: list[Keyword] = []
    where, block_end = None, None
    for keyword in source.keywords:
        if block_end and keyword.name not in SECTIONS:
            block_end = None if keyword.name == block_end else block_end
            continue
        block_end = None
        if keyword.name != entry.name:
            kept.append(keyword)
        elif not (entry.item or entry.option):
            where, block_end = where or keyword.where, _BLOCK_ENDS.get(entry.name)
        elif (edited := edit_records(keyword, entry.change)) is keyword:
            kept.append(keyword)
        else:
            where = where or keyword.where
            if not OPTION_LISTS.fullmatch(entry.name) or next(edited.records()) != [DEFAULT]:
                kept.append(edited)
    return replace(source, keywords=tuple(kept)), where
