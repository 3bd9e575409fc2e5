"""WHISTCTL, which sets the control mode of the WCONHIST records after it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mpshm.deck.editing import edit_records, with_item, word
from mpshm.deck.source import Keyword, Source
from mpshm.model.notes import note

_MODES = ("ORAT", "WRAT", "GRAT", "LRAT", "RESV", "BHP")


def modes_in_records(keywords: Iterable[Keyword]) -> list[Keyword]:
    """The same schedule with no WHISTCTL: each WCONHIST record states the mode in force."""
    edited, mode = [], ""
    for keyword in keywords:
        if keyword.name == "WHISTCTL":
            mode = word(next(keyword.records(), []), 1)
        elif keyword.name == "WCONHIST" and mode in _MODES:
            edited.append(edit_records(keyword, partial(with_item, number=3, value=mode)))
        else:
            edited.append(keyword)
    return edited


def keep_injectors(source: Source) -> Source:
    """At a WHISTCTL, opm and Flow turn every injector so far into a producer. Avoid that."""
    injecting = False
    for keyword in source.keywords:
        injecting |= keyword.name in ("WCONINJE", "WCONINJH")
        if injecting and keyword.name == "WHISTCTL":
            note(
                f"{keyword.where}: Flow would turn the injectors into producers at this WHISTCTL, "
                "so runs have its mode in the WCONHIST records instead."
            )
            return replace(source, keywords=tuple(modes_in_records(source.keywords)))
    return source
