"""The phase that a two-phase deck lacks."""

from collections.abc import Iterable
from dataclasses import replace

from mpshm.deck.source import Source
from mpshm.model.notes import note

_TABLES = {
    "gas": ("PVDG", "PVTG", "PVTGW", "PVTGWO", "SGOF", "SLGOF", "SGFN", "SGOFLET", "SGWFN", "SOF3"),
    "water": ("PVTW", "PVTWSALT", "SWOF", "SWFN", "SWOFLET", "SGWFN", "SOF3"),
}


def missing_phase(phases: Iterable[str]) -> str | None:
    """The phase that an oil-water or an oil-gas deck lacks; None for any other deck."""
    present = {"oil", "water", "gas"}.intersection(phases)
    return min({"water", "gas"} - present) if len(present) == 2 and "oil" in present else None


def without_unused_tables(source: Source) -> Source:
    """Leaves out the tables of that phase, which opm and Flow refuse."""
    phase = missing_phase(k.name.lower() for k in source.keywords if k.section == "RUNSPEC")
    unused = _TABLES.get(phase or "", ())
    for keyword in source.keywords:
        if keyword.name in unused:
            note(f"{keyword.where}: the deck has no {phase}, so runs leave out {keyword.name}.")
    return replace(source, keywords=tuple(k for k in source.keywords if k.name not in unused))
