"""Gives a two-phase deck an inert third phase, for simulators that are built for three.

The new phase has no saturation anywhere and no capillary pressure, and its table leaves the oil's
relative permeability as it was, so the answer does not change.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mpshm.deck.source import Keyword, add_to_section
from mpshm.formats.grdecl import grdecl_text
from mpshm.model.arrays import Array
from mpshm.model.errors import UnsupportedError

if TYPE_CHECKING:
    from mpshm.deck.deck import Deck

_NOTE = "-- Added by mpshm: an inert {} phase, which does not change the answer\n"
# A table that ends exactly at 1 - Swc fails Flow's end-point check by rounding.
_MARGIN = 1e-4
_THREE_PHASE_MODELS = {"STONE", "STONE1", "STONE2", "STONE1EX"}
_WATER_CONTACT, _GAS_CONTACT = 2, 4  # their places in an EQUIL record


def add_third_phase(keywords: list[Keyword], deck: "Deck") -> list[Keyword]:
    """Decks other than oil-water and oil-gas ones are left alone."""
    if deck.phases == {"oil", "water"}:
        phase, tables, saturation = "gas", _gas_tables(deck), "SGAS"
    elif deck.phases == {"oil", "gas"}:
        phase, tables, saturation = "water", _water_tables(deck), "SWAT"
    else:
        return keywords
    note = _NOTE.format(phase)
    dropped = {*tables, *_THREE_PHASE_MODELS, "SOF2", saturation}
    edited = [
        replace(keyword, text=note + _move_contact(keyword, deck, phase))
        if keyword.name == "EQUIL"
        else keyword
        for keyword in keywords
        if keyword.name not in dropped or keyword.section not in ("PROPS", "SOLUTION")
    ]
    add_to_section(edited, "RUNSPEC", f"{note}{phase.upper()}\n\n")
    text = "".join(_table_text(name, regions) for name, regions in tables.items())
    add_to_section(edited, "PROPS", note + text + _end_points(deck, phase))
    if "EQUIL" not in deck.keywords:
        zero = f"ENDBOX\n{saturation}\n{deck.grid.active.size}*0 /\n\n"
        add_to_section(edited, "SOLUTION", note + zero)
    return edited


def _gas_tables(deck: "Deck") -> dict[str, list[Array]]:
    units = deck.units
    volume = units.gas_volume / units.reservoir_volume
    fluid = np.array([[1e4, 1.0, 2e-5], [1e9, 0.5, 3e-5]]) * [1 / units.pressure, volume, 1e3]
    tables = {"PVDG": [fluid] * _fluid_regions(deck)}
    if water := deck.tables("SWOF"):
        tables["SGOF"] = [
            np.array([[0, 0, t[:, 2].max(), 0], [1 - t[0, 0] - _MARGIN, 1, 0, 0]]) for t in water
        ]
        return tables
    tables["SOF3"] = _oil_tables(deck, "SWOF, or SWFN with SOF2")
    tables["SGFN"] = [
        np.array([[0, 0, 0], [1 - t[0, 0] - _MARGIN, 1, 0]]) for t in deck.tables("SWFN")
    ]
    return tables


def _water_tables(deck: "Deck") -> dict[str, list[Array]]:
    pressure = deck.units.pressure
    tables = {"PVTW": [np.array([[1e7 / pressure, 1, 4e-10 * pressure, 1, 0]])]}
    tables["PVTW"] *= _fluid_regions(deck)
    if gas := deck.tables("SGOF") or deck.tables("SLGOF"):
        tables["SWOF"] = [np.array([[0, 0, t[:, 2].max(), 0], [1, 1, 0, 0]]) for t in gas]
        return tables
    tables["SOF3"] = _oil_tables(deck, "SGOF, SLGOF, or SGFN with SOF2")
    tables["SWFN"] = [np.array([[0, 0, 0], [1, 1, 0]])] * len(tables["SOF3"])
    return tables


def _oil_tables(deck: "Deck", supported: str) -> list[Array]:
    if "SOF2" not in deck.keywords:
        raise UnsupportedError(
            f"{deck.path}: the bundled Flow runs two-phase decks whose saturation tables are "
            f"{supported}. Use those, or name a Flow `executable`."
        )
    return [table[:, [0, 1, 1]] for table in deck.tables("SOF2")]


def _fluid_regions(deck: "Deck") -> int:
    return deck.records("TABDIMS")[-1]["NTPVT"] if deck.records("TABDIMS") else 1


def _end_points(deck: "Deck", phase: str) -> str:
    """Where connate water varies by cell, the gas table's ends must leave room for it."""
    connate = deck.array("SWL")
    if phase != "gas" or connate is None:
        return ""
    largest = np.maximum(1 - connate - _MARGIN, _MARGIN).round(8)
    return f"ENDBOX\n{grdecl_text('SGU', largest)}\nSOGCR\n{connate.size}*0 /\n\n"


def _move_contact(keyword: Keyword, deck: "Deck", phase: str) -> str:
    """A two-phase deck ignores the other contact. Put it just outside the reservoir."""
    active, geometry = deck.grid.active, deck.geometry
    depths = geometry.corners()[active][..., 2] if geometry.corner_point else None
    if depths is None:
        half = geometry.sizes[active][:, 2] / 2
        depths = geometry.centres[active][:, 2] + np.array([-half, half])
    lines = []
    for items, record in zip(keyword.records(), deck.records("EQUIL"), strict=False):
        items += ["1*"] * (_GAS_CONTACT + 2 - len(items))
        if phase == "gas":
            place, depth = _GAS_CONTACT, min(depths.min(), record["DATUM_DEPTH"], record["OWC"]) - 1
        else:
            place = _WATER_CONTACT
            depth = max(depths.max(), record["DATUM_DEPTH"], record["GOC"]) + 1
        items[place : place + 2] = [f"{depth / deck.units.length:.3f}", "0"]
        lines.append(" ".join(items) + " /\n")
    return f"EQUIL\n{''.join(lines)}\n"


def _table_text(name: str, regions: Iterable[Array]) -> str:
    rows = ("\n".join(" ".join(f"{x:.15g}" for x in row) for row in table) for table in regions)
    return f"{name}\n{''.join(f'{text} /{chr(10)}' for text in rows)}\n"
