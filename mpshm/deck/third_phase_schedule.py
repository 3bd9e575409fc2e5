"""Takes out of a schedule what it says about a phase that the deck lacks.

With two phases Flow passes over these rates and limits. Once the third is active they would
count: a gas rate would swell a RESV target, and a least gas rate would shut the well.
"""

from collections.abc import Iterable
from functools import partial, reduce

from mpshm.deck.editing import edit_records, with_item, word
from mpshm.deck.history_control import modes_in_records
from mpshm.deck.source import Keyword
from mpshm.model.errors import UnsupportedError

NAME_A_FLOW = 'Name a full Flow in the [[data]] table, as in executable = "flow".'

# Items, counted from 1, that hold a rate of the phase or a ratio with it.
_RATES = {
    "gas": {
        "WCONPROD": (6,),
        "GCONPROD": (5, 12),
        "GSATPROD": (4,),
        "WECON": (3, 5, 6, 13),
        "GECON": (3, 5, 6),
        "CECON": (7, 8, 12),
    },
    "water": {
        "WCONPROD": (5,),
        "GCONPROD": (4, 11),
        "GSATPROD": (3,),
        "WECON": (4, 6, 11),
        "GECON": (4, 6),
        "CECON": (6, 8),
    },
}
_HISTORY_RATE = {"water": 5, "gas": 6}
_MODE = {"water": "WRAT", "gas": "GRAT"}
# The item that holds a control mode, or a phase. A record for the missing phase is left out.
_TARGETS = {"WELTARG": 2, "WTMULT": 2, "GRUPTARG": 2, "GTMULT": 2}
_GROUP_PHASES = {"GCONINJE": 2, "GSATINJE": 2}
# A record that produces or injects the phase has no meaning without it.
_CONTROLS = {"WCONHIST": 3, "WCONPROD": 3, "GCONPROD": 2}
_INJECTED = {"WCONINJE": 2, "WCONINJH": 2, "SOURCE": 4, "BCPROP": 3}
_WHOLE = {"gas": ("GCONSALE", "GCONSUMP"), "water": ()}
_AQUIFERS = ("AQUCT", "AQUFETP", "AQUFLUX", "AQUNUM")
_EDITED = frozenset({"WELSPECS", *_RATES["gas"], *_TARGETS, *_GROUP_PHASES, *_CONTROLS, *_INJECTED})


def without_phase(keywords: Iterable[Keyword], phase: str) -> list[Keyword]:
    """Raises `UnsupportedError` where the deck would make the missing `phase` flow."""
    edited = []
    for keyword in modes_in_records(keywords):
        if phase == "water" and keyword.name in _AQUIFERS:
            raise _refusal(keyword, phase, "brings in")
        if keyword.name in _EDITED:
            edited.append(edit_records(keyword, partial(_record, keyword, phase)))
        elif keyword.name not in _WHOLE[phase]:
            edited.append(keyword)
    return edited


def _record(keyword: Keyword, phase: str, items: list[str]) -> list[str] | None:
    name, mode = keyword.name, _MODE[phase]

    def names_phase(item: int) -> bool:
        return word(items, item)[:3] == phase[:3].upper()

    if name in _TARGETS:
        return None if word(items, _TARGETS[name]) == mode else items
    if name in _GROUP_PHASES:
        return None if names_phase(_GROUP_PHASES[name]) else items
    if name == "WELSPECS":
        return with_item(items, 6, "OIL") if names_phase(6) else items
    if name in _INJECTED:
        if names_phase(_INJECTED[name]) and word(items, 3) != "SHUT":
            raise _refusal(keyword, phase, "injects")
        return items
    if name in _CONTROLS and word(items, _CONTROLS[name]) == mode:
        if word(items, 2) != "SHUT":
            raise _refusal(keyword, phase, "sets a target for")
        return items
    if name == "WCONHIST":
        # Under other modes the rate is only reported, with two phases as with three.
        return with_item(items, _HISTORY_RATE[phase]) if word(items, 3) == "RESV" else items
    return reduce(with_item, _RATES[phase][name], items)


def _refusal(keyword: Keyword, phase: str, does: str) -> UnsupportedError:
    return UnsupportedError(
        f"{keyword.where}: {keyword.name} {does} {phase}, but RUNSPEC has no {phase.upper()}. "
        "Correct one or the other."
    )
