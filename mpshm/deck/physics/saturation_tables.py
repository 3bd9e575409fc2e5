"""Either family of saturation tables, as curves against each phase's own saturation.

The curves are `krw` and `pcw` of water, `krg` and `pcg` of gas, and `krow` and `krog` of oil.
"""

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.model.arrays import Array
from mpshm.model.errors import UnsupportedError

Tables = dict[str, list[Array]]

_IMMOBILE = 1e-6
"""Unless TOLCRIT says otherwise, relative permeabilities up to this count as zero."""


def read_tables(deck: Deck) -> Tables:
    """For each curve that the deck's phases need, `(rows, 2)` by region, with rising saturation."""
    first = not deck.keywords.isdisjoint({"SWOF", "SGOF", "SLGOF"})
    found = _first_family(deck) if first else _second_family(deck)
    letters = [phase[0] for phase in ("water", "gas") if phase in deck.phases]
    kinds = ("kr", "pc", "kro") if "oil" in deck.phases else ("kr", "pc")
    tables = {kind + letter: found[kind + letter] for letter in letters for kind in kinds}
    if not all(tables.values()):
        raise UnsupportedError(
            "the deck's saturation functions are not SWOF, SGOF, SLGOF, SWFN, SGFN, SGWFN, "
            "SOF2 or SOF3 tables"
        )
    stated = deck.records("TOLCRIT")
    least = stated[-1]["VALUE"] if stated else _IMMOBILE
    for name, regions in tables.items():
        regions[:] = [table[np.argsort(table[:, 0], kind="stable")] for table in regions]
        for table in regions if name.startswith("kr") else ():
            table[table[:, 1] <= least, 1] = 0.0
    return tables


def _first_family(deck: Deck) -> Tables:
    water = deck.tables("SWOF") if "water" in deck.phases else []
    gas = deck.tables("SGOF") or [_complement(table, 1.0) for table in deck.tables("SLGOF")]
    connate = [table[0, 0] for table in water] or [0.0] * len(gas)
    return {
        "krw": _column(water, 1),
        "pcw": _column(water, 3),
        "krg": _column(gas, 1),
        "pcg": _column(gas, 3),
        "krow": [_complement(table, 1.0) for table in _column(water, 2)],
        "krog": [_complement(t, 1 - s) for t, s in zip(_column(gas, 2), connate, strict=False)],
    }


def _second_family(deck: Deck) -> Tables:
    both, oil = deck.tables("SGWFN"), deck.tables("SOF3")
    water = [_complement(table[:, [0, 2, 3]], 1.0) for table in both] or deck.tables("SWFN")
    gas = [table[:, [0, 1, 3]] for table in both] or deck.tables("SGFN")
    return {
        "krw": _column(water, 1),
        "pcw": _column(water, 2),
        "krg": _column(gas, 1),
        "pcg": _column(gas, 2),
        "krow": _column(oil or deck.tables("SOF2"), 1),
        "krog": _column(oil, 2) or _column(deck.tables("SOF2"), 1),
    }


def _column(tables: list[Array], column: int) -> list[Array]:
    return [table[:, [0, column]] for table in tables]


def _complement(table: Array, whole: float) -> Array:
    """The same table against the other phase's saturation."""
    return np.column_stack([whole - table[:, 0], table[:, 1:]])
