"""What the keyword that a `<NAME>` stands in can change."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np

from mpshm.deck import Deck
from mpshm_flow.physics.reservoir import Reservoir

MULTIPLIERS = "MULTFLT MULTREGT EDITNNC MULT[XYZ] MULT[XYZ]-"
FLUIDS = "PVTW PVCDO PVDO PVTO PVDG PVTG DENSITY GRAVITY"
SATURATION_FUNCTIONS = (
    "SWOF SGOF SLGOF SWFN SGFN SGWFN SOF2 SOF3 STONE1EX EHYSTR "
    "S[WG][LU] S[WG]CR SO[WG]CR KR[WOG] KR[WG]R KROR[WG] PC[WG] IS[WG][LU] IS*CR IKR*"
)
CELLS = f"{FLUIDS} {SATURATION_FUNCTIONS} SWATINIT JFUNC ROCK ROCKTAB"
AQUIFERS = "AQUCT AQUFETP AQUFLUX AQUANCON AQUTAB"
CONNECTIONS = "COMPDAT WPIMULT"
BEFORE_SCHEDULE = (
    f"{MULTIPLIERS} {CELLS} {AQUIFERS} PERM[XYZ] PORO NTG MULTPV MULTREGP PORV TRAN[XYZ] NNC "
    "EDITNNCR AQUNUM AQUCON EQUIL RSVD RVVD PBVD PDVD PRESSURE SWAT SGAS RS RV THPRES"
)
IN_SCHEDULE = f"{CONNECTIONS} AQUFLUX"
NO_START = f"{SATURATION_FUNCTIONS} {AQUIFERS} {CONNECTIONS} ROCK ROCKTAB"
"""These leave Flow's set-up as it is, as long as capillary pressure stays the same."""
OPERATIONS = "EQUALS ADD MULTIPLY MINVALUE MAXVALUE OPERATE OPERATER EQUALREG ADDREG MULTIREG"


def among(keywords: Iterable[str], patterns: str) -> list[bool]:
    """For each keyword, whether one of the patterns fits it."""
    return [any(fnmatchcase(keyword, p) for p in patterns.split()) for keyword in keywords]


def is_differenced(deck: Deck, name: str) -> bool:
    """Whether every keyword that the placeholder stands in reaches the adjoint's equations."""
    allowed = {True: IN_SCHEDULE, False: f"{BEFORE_SCHEDULE} {OPERATIONS}"}
    places = deck.parameter_keywords[name]
    return all(among([keyword], allowed[part == "SCHEDULE"])[0] for part, keyword in places)


def changed_keywords(deck: Deck, other: Deck, name: str) -> set[str]:
    """Where the placeholder stands; for an operation, the arrays that it reaches from there."""
    keywords = {keyword for _, keyword in deck.parameter_keywords[name]}
    for operation in keywords & {*OPERATIONS.split()}:
        keywords.remove(operation)
        for own, changed in zip(deck.records(operation), other.records(operation), strict=True):
            if own != changed:
                keywords.add(next(iter(own.values())).upper())
    for record in deck.records("COPY"):
        if record["src"].upper() in keywords:
            keywords.add(record["target"].upper())
    return keywords


def is_contact(deck: Deck, name: str) -> bool:
    """Whether the placeholder is the depth of a fluid contact."""
    depths = [record[item] or 0.0 for record in deck.records("EQUIL") for item in ("OWC", "GOC")]
    depth = deck.parameters[name] * deck.units.length
    in_equil = ("SOLUTION", "EQUIL") in deck.parameter_keywords[name]
    return in_equil and depth != 0 and bool(np.isclose(depths, depth, rtol=1e-12).any())


def same_capillarity(one: Reservoir, other: Reservoir) -> bool:
    """Whether both have the same capillary pressures, between the same saturations."""
    curves, others = (r.cells.saturation_functions.curves for r in (one, other))
    for name in curves.keys() & {"pcw", "pcg"}:
        a, b = curves[name], others[name]
        pairs = [(a.points, b.points), (a.factor, b.factor)]
        for first, second in zip(a.tables, b.tables, strict=True):
            nodes = np.union1d(first[:, 0], second[:, 0])
            pairs.append((np.interp(nodes, *first.T), np.interp(nodes, *second.T)))
        if not all(np.allclose(x, y, rtol=1e-7, atol=1e-12) for x, y in pairs):
            return False
    # SWATINIT replaces the deck's own PCW, from which Flow starts.
    return np.array_equal(np.array(one.deck.array("PCW")), np.array(other.deck.array("PCW")))
