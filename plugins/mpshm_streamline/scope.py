"""Which decks and observations the proxies refuse, and why."""

from collections.abc import Collection
from fnmatch import filter as matching

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Deck, ObservedDeck, Well
from mpshm_streamline.placeholders import check_placeholders
from mpshm_streamline.schedule import last_observed
from mpshm_streamline.vectors import is_known
from mpshm_streamline.wells import RATE_LIMITS, flowing

_BEYOND = {
    "free or dissolved gas": "GAS DISGAS VAPOIL CO2STORE H2STORE",
    "an aquifer or open boundary": "AQUCT AQUFETP AQUFLUX AQUNUM AQUANCON BCCON BCPROP BC SOURCE",
    "group control": "GCONPROD GCONINJE GCONSALE GCONPRI",
    "controls that depend on the run": "ACTION* PYACTION UDQ WECON* GECON CECON WTEST WCYCLE",
    "well indices that depend on the run": "WELPI WINJMULT WINJDAM",
    "multi-segment wells": "WELSEGS",
    "scaled or directional saturation functions": "ENDSCALE SWATINIT JFUNC KRNUM* SWOFLET",
    "compaction": "ROCKCOMP ROCKTAB",
    "more components or heat": "POLYMER SOLVENT FOAM BRINE THERMAL MICP BIOFILM API COMPS",
    "dual porosity": "DUALPORO DUALPERM",
    "a radial or refined grid": "RADIAL SPIDER CARFIN",
    "connections set by hand": "NNC EDITNNC* TRAN[XYZ] MULTREGT THPRES",
    "a restart": "RESTART",
    "no gravity": "NOGRAV",
}
_OPERATORS = "ADD ADDREG COPY EQUALS EQUALREG MAXVALUE MINVALUE MULTIPLY MULTIREG OPERATE OPERATER"
_LEAST_FLOODED_SHARE = 0.25


def check_scope(bound: ObservedDeck, matched: Collection[str]) -> None:
    """Raise `UnsupportedError` with the reason. `matched` names the properties that will vary."""
    deck = bound.deck
    used = sorted(deck.keywords | _operands(deck, _OPERATORS))
    for what, patterns in _BEYOND.items():
        if found := [k for p in patterns.split() for k in matching(used, p)]:
            raise UnsupportedError(f"it has {what} ({', '.join(found)})")
    if deck.phases != {"oil", "water"}:
        raise UnsupportedError("it does not have both oil and water")
    if "EQUIL" not in deck.keywords and any(deck.array(n) is None for n in ("PRESSURE", "SWAT")):
        raise UnsupportedError("it starts from neither EQUIL nor PRESSURE and SWAT")
    if any("HYSTER" in str(record).upper() for record in deck.records("SATOPTS")):
        raise UnsupportedError("it has hysteresis (SATOPTS)")
    if found := matching(sorted(deck.schedule_keywords), "MULT*"):
        raise UnsupportedError(f"its schedule changes the rock ({', '.join(found)})")
    if "PORV" in deck.keywords | _operands(deck, "EQUALS EQUALREG") and {"poro", "ntg"} & {
        *matched
    }:
        raise UnsupportedError("it sets PORV, which hides the matched porosity and NTG")
    if "PINCH" in deck.keywords and _has_gaps(deck):
        raise UnsupportedError("it may have connections across pinched-out cells (PINCH)")
    for well in {id(w): w for period in deck.periods for w in period.wells.values()}.values():
        if flowing(well, deck):
            _check_well(well)
    _check_drive(deck, last_observed(bound))
    check_placeholders(deck)
    for data in (bound.observations, bound.held_out):
        if unknown := [key for key in (data and data.keys) or () if not is_known(key)]:
            raise UnsupportedError(
                f"{unknown[0]} is observed, and it gives only the oil, water and liquid rates, "
                "totals and water cut of wells and the field, and WBHP"
            )


def _operands(deck: Deck, operators: str) -> set[str]:
    """The arrays that these keywords name."""
    records = [record for name in operators.split() for record in deck.records(name)]
    return {item.upper() for record in records for item in record.values() if isinstance(item, str)}


def _has_gaps(deck: Deck) -> bool:
    """Whether some active cell is apart from the next active one below it."""
    active, depths = deck.grid.active, deck.geometry.corners()[..., 2]
    runs = active[..., 0] + (active[..., 1:] & ~active[..., :-1]).sum(axis=2)
    apart = (depths[:, :, 1:, :, :, 0] - depths[:, :, :-1, :, :, 1]).max(axis=(3, 4)) > 1e-6
    return bool((runs > 1).any() or (apart & active[..., 1:] & active[..., :-1]).any())


def _check_well(well: Well) -> None:
    if well.injector and well.phase != "water":
        raise UnsupportedError(f"well {well.name} injects {well.phase}")
    # With no gas in the deck, a limit on it never binds.
    if others := {well.control, *well.limits} - {*RATE_LIMITS, "BHP", "GRAT", ""}:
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
    """A well's lowest rate limit, roughly in reservoir volume."""
    limits = [well.limits[key] for key in RATE_LIMITS if key in well.limits]
    return well.efficiency * min(limits, default=unlimited)
