"""Which decks and observations the model refuses, and why."""

from collections.abc import Collection
from fnmatch import filter as matching

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import OPTIONS, Deck, ObservedDeck, Well, options_in
from mpshm_streamline.schedule import last_observed
from mpshm_streamline.vectors import is_known
from mpshm_streamline.wells import RATE_LIMITS, flowing

_TAKEN = (
    "gas",
    "dissolved gas or vaporised oil",
    "limits on vaporisation",
    "constant dissolved gas",
    "analytic aquifers",
    "end-point scaling",
    "capillary pressure scaled to a given saturation",
    "Stone's oil relative permeability",
)
"""The physical options that the model has, or that do nothing while no gas is free."""
_WITHOUT_EFFECT = {"TEMP", "DIFFUSE", "DISPERC"}
_ASSIGNMENTS = (("EQUALS", "field"), ("EQUALREG", "ARRAY"))
_LEAST_FLOODED_SHARE = 0.25


def check_scope(bound: ObservedDeck, matched: Collection[str]) -> None:
    """Raise `UnsupportedError` with the reason. `matched` names the properties that will vary."""
    deck = bound.deck
    for option, used in options_in(deck, (name for name in OPTIONS if name not in _TAKEN)).items():
        if set(used) - _WITHOUT_EFFECT:
            raise UnsupportedError(f"it has {option} ({', '.join(used)})")
    if not {"oil", "water"} <= deck.phases:
        raise UnsupportedError("it does not have both oil and water")
    if "RESTART" in deck.keywords:
        raise UnsupportedError("it starts from a restart file (RESTART)")
    if "EQUIL" not in deck.keywords and any(deck.array(n) is None for n in ("PRESSURE", "SWAT")):
        raise UnsupportedError("it starts from neither EQUIL nor PRESSURE and SWAT")
    if found := matching(sorted(deck.schedule_keywords), "MULT*"):
        raise UnsupportedError(f"its schedule changes the rock ({', '.join(found)})")
    assigned = {r[item].upper() for name, item in _ASSIGNMENTS for r in deck.records(name)}
    if "PORV" in deck.keywords | assigned and {"poro", "ntg"} & {*matched}:
        raise UnsupportedError("it sets PORV, which hides the matched porosity and NTG")
    for well in {id(w): w for period in deck.periods for w in period.wells.values()}.values():
        if flowing(well, deck):
            _check_well(well)
    if not deck.records("AQUANCON"):
        _check_drive(deck, last_observed(bound))
    for data in (bound.summary_data, bound.summary_held_out):
        if unknown := [key for key in (data and data.keys) or () if not is_known(key)]:
            raise UnsupportedError(
                f"{unknown[0]} is observed, and it gives only WBHP, FPR, and the surface rates, "
                "totals, water cut and gas-oil ratio of wells, groups and the field"
            )


def _check_well(well: Well) -> None:
    if well.injector and well.phase != "water":
        raise UnsupportedError(f"well {well.name} injects {well.phase}")
    if others := {well.control, *well.limits} - {*RATE_LIMITS, "BHP", ""}:
        raise UnsupportedError(f"well {well.name} has a {min(others)} control")


def _check_drive(deck: Deck, horizon: float) -> None:
    producing, flooded = 0.0, 0.0
    for period in deck.periods:
        days = np.clip(horizon, period.start, period.end) - period.start
        opened = [w for w in period.wells.values() if w.status == "OPEN" and flowing(w, deck)]
        producing += days * bool(opened)
        most = sum(_rate(well, np.inf) for well in opened if well.injector)
        wanted = sum(_rate(w, 0.0) for w in opened if not w.injector and w.control != "BHP")
        flooded += days * (most > _LEAST_FLOODED_SHARE * wanted)
    if flooded <= _LEAST_FLOODED_SHARE * producing:
        raise UnsupportedError(
            "little or no water is injected before the last observation, so compressibility "
            "drives the flow"
        )


def _rate(well: Well, unlimited: float) -> float:
    """A well's lowest limit on liquids, roughly in reservoir volume."""
    limits = [well.limits[key] for key in RATE_LIMITS if key in well.limits and key != "GRAT"]
    return well.efficiency * min(limits, default=unlimited)
