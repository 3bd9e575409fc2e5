"""Gives a two-phase deck an inert third phase, for simulators that are built for three.

The new phase has no saturation anywhere and no capillary pressure, and its table leaves the oil's
relative permeability as it was. What the deck says about the phase, which a two-phase simulator
passes over, is left out or overwritten. So the answer does not change.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from mpshm.deck.editing import edit_records, make_room_for, with_item, word
from mpshm.deck.geometry import Geometry
from mpshm.deck.parser import Record
from mpshm.deck.phases import missing_phase
from mpshm.deck.source import Keyword, add_to_section
from mpshm.deck.third_phase_schedule import NAME_A_FLOW, without_phase
from mpshm.deck.units import Units
from mpshm.formats.grdecl import grdecl_text
from mpshm.model.arrays import Array
from mpshm.model.errors import UnsupportedError
from mpshm.model.grid import Grid

_NOTE = "-- Added by mpshm: an inert {} phase, which does not change the answer\n"
# The new phase's critical saturation, the one at which oil stops flowing, and its largest, as
# shares of the room beside the other phase. Kept apart, they pass Flow's end-point checks; and
# with a critical saturation, rounding cannot set the phase moving.
_CRITICAL, _RESIDUAL, _LARGEST = 0.1, 0.5, 0.9
_THREE_PHASE = ("STONE", "STONE1", "STONE2", "STONE1EX", "WAGHYSTR", "SOF2", "DISGASW", "VAPWAT")
_LEFT_OUT = {"gas": (*_THREE_PHASE, "DISGAS", "VAPOIL"), "water": _THREE_PHASE}
_TWO_PHASES_ONLY = ("RSCONST", "RSCONSTT", "CO2STORE", "H2STORE")
# The other phase's connate saturation; then the new phase's end points, as shares of the room.
_END_POINTS = {
    "gas": ("SWL", {"SGL": 0, "SGCR": _CRITICAL, "SOGCR": 1 - _RESIDUAL, "SGU": _LARGEST}),
    "water": ("SGL", {"SWL": 0, "SWCR": _CRITICAL, "SOWCR": 1 - _RESIDUAL, "SWU": _LARGEST}),
}
_ZEROED = {"gas": ("PCG", "IPCG"), "water": ("PCW", "IPCW", "SWATINIT")}
_CONTACT_ITEM = {"water": 3, "gas": 5}
_DENSITY_ITEM = {"water": 2, "gas": 3}


class Description(Protocol):
    """What is used here of a `Deck`."""

    path: Path
    phases: frozenset[str]
    keywords: frozenset[str]
    units: Units
    grid: Grid
    geometry: Geometry

    def array(self, name: str) -> Array | None: ...
    def records(self, name: str) -> list[Record]: ...
    def tables(self, name: str) -> list[Array]: ...


def add_third_phase(keywords: list[Keyword], deck: Description) -> list[Keyword]:
    """Decks other than oil-water and oil-gas ones are left alone."""
    phase = missing_phase(deck.phases)
    if phase is None:
        return keywords
    _refuse_fluids(keywords, deck, phase)
    tables = _gas_tables(deck) if phase == "gas" else _water_tables(deck)
    edited = [
        _edited(keyword, deck, phase)
        for keyword in without_phase(keywords, phase)
        if keyword.name not in _LEFT_OUT[phase] or keyword.section not in ("RUNSPEC", "PROPS")
    ]
    note = _NOTE.format(phase)
    add_to_section(edited, "RUNSPEC", f"{note}{phase.upper()}\n\n")
    make_room_for(max(len(table) for regions in tables.values() for table in regions), edited)
    text = "".join(_table_text(name, regions) for name, regions in tables.items())
    arrays = "".join(grdecl_text(name, values) for name, values in _end_points(deck, phase))
    if zeroed := [name for name in _ZEROED[phase] if deck.array(name) is not None]:
        arrays += "EQUALS\n" + "".join(f"{name} 0 /\n" for name in zeroed) + "/\n"
    add_to_section(edited, "PROPS", note + text + (f"ENDBOX\n{arrays}\n" if arrays else ""))
    if "EQUIL" not in deck.keywords:
        zero = f"ENDBOX\nS{phase[:3].upper()}\n{deck.grid.active.size}*0 /\n\n"
        add_to_section(edited, "SOLUTION", note + zero)
    return edited


def _refuse_fluids(keywords: list[Keyword], deck: Description, phase: str) -> None:
    live_oil = ("DISGAS",) if phase == "gas" and "PVTO" in deck.keywords else ()
    for keyword in keywords:
        if keyword.name in (*_TWO_PHASES_ONLY, *live_oil):
            raise UnsupportedError(
                f"{keyword.where}: the bundled Flow needs a {phase} phase, which would change "
                f"what {keyword.name} means. {NAME_A_FLOW}"
            )


def _edited(keyword: Keyword, deck: Description, phase: str) -> Keyword:
    if keyword.name == "EQUIL":
        depth = f"{_contact(deck, phase) / deck.units.length:.3f}"
        item = _CONTACT_ITEM[phase]
        return edit_records(keyword, lambda r: with_item(with_item(r, item, depth), item + 1, "0"))
    if keyword.name in ("DENSITY", "GRAVITY"):
        return edit_records(keyword, partial(_with_density, item=_DENSITY_ITEM[phase]))
    return keyword


def _with_density(items: list[str], item: int) -> list[str]:
    """A two-phase deck may give the other phase a density of zero."""
    return items if word(items, item).strip("0.") else with_item(items, item)


def _contact(deck: Description, phase: str) -> float:
    """A two-phase deck ignores the other contact. Put it just outside the reservoir."""
    stated = ("DATUM_DEPTH", "OWC" if phase == "gas" else "GOC")
    depths = [record[item] or 0.0 for record in deck.records("EQUIL") for item in stated]
    corners = deck.geometry.corners()[deck.grid.active][..., 2]
    return min(corners.min(), *depths) - 1 if phase == "gas" else max(corners.max(), *depths) + 1


def _gas_tables(deck: Description) -> dict[str, list[Array]]:
    units = deck.units
    volume = units.gas_volume / units.reservoir_volume
    fluid = np.array([[1e4, 1.0, 2e-5], [1e9, 0.5, 3e-5]]) * [1 / units.pressure, volume, 1e3]
    tables = {"PVDG": [fluid] * _fluid_regions(deck)}
    if water := deck.tables("SWOF"):
        return tables | {"SGOF": [_inert_table(1 - t[0, 0], t[:, 2].max()) for t in water]}
    if water := deck.tables("SWOFLET"):
        return tables | {"SGOFLET": [_inert_let(1 - t[0, 0], t[0, 11]) for t in water]}
    return tables | _second_family(deck, "SWFN", "SGFN", "SWOF, SWOFLET, or SWFN with SOF2")


def _water_tables(deck: Description) -> dict[str, list[Array]]:
    pressure = deck.units.pressure
    fluid = np.array([[1e7 / pressure, 1, 4e-10 * pressure, 1, 0]])
    tables = {"PVTW": [fluid] * _fluid_regions(deck)}
    if gas := deck.tables("SGOF"):
        return tables | {"SWOF": [_inert_table(1 - t[0, 0], t[:, 2].max()) for t in gas]}
    if gas := deck.tables("SLGOF"):
        return tables | {"SWOF": [_inert_table(t[-1, 0], t[:, 2].max()) for t in gas]}
    return tables | _second_family(deck, "SGFN", "SWFN", "SGOF, SLGOF, or SGFN with SOF2")


def _inert_table(room: float, oil: float) -> Array:
    """Columns as in SGOF. `oil` is the oil's relative permeability where it fills the `room`."""
    shares = np.array([0, _CRITICAL, _RESIDUAL, _LARGEST])
    own = np.interp(shares, [_CRITICAL, _LARGEST], [0, 1])
    return np.column_stack(
        [shares * room, own, np.interp(shares, [0, _RESIDUAL], [oil, 0]), 0 * own]
    )


def _inert_let(room: float, oil: float) -> Array:
    """The same as a record of SGOFLET: gas, oil and capillary pressure."""
    gas = [0, _CRITICAL * room, 1, 1, 1, 1]
    return np.array([[*gas, 0, (1 - _RESIDUAL) * room, 1, 1, 1, oil, 1, 1, 1, 0, 0]])


def _second_family(deck: Description, own: str, new: str, supported: str) -> dict[str, list[Array]]:
    if not (deck.tables("SOF2") and deck.tables(own)):
        raise UnsupportedError(
            f"{deck.path}: the bundled Flow runs two-phase decks whose saturation tables are "
            f"{supported}. Use those. Or else: {NAME_A_FLOW}"
        )
    tables: dict[str, list[Array]] = {"SOF3": [], new: []}
    for oil, other in zip(deck.tables("SOF2"), deck.tables(own), strict=True):
        room = 1 - other[0, 0]
        least, most = round((1 - _RESIDUAL) * room, 9), oil[-1, 0]
        saturations = np.unique([*oil[:, 0], least])
        given = np.interp(saturations, oil[:, 0], oil[:, 1])
        inert = np.interp(saturations, [least, min(most, room)], [0, np.interp(room, *oil.T)])
        columns = [given, inert] if new == "SGFN" else [inert, given]
        tables["SOF3"].append(np.column_stack([saturations, *columns]))
        tables[new].append(_inert_table(room, 0)[:, [0, 1, 3]])
    return tables


def _fluid_regions(deck: Description) -> int:
    return deck.records("TABDIMS")[-1]["NTPVT"] if deck.records("TABDIMS") else 1


def _end_points(deck: Description, phase: str) -> Iterator[tuple[str, Array]]:
    """The new phase's end points follow a connate saturation that varies by cell."""
    name, shares = _END_POINTS[phase]
    for curve in ("", "I"):  # drainage and imbibition
        connate = deck.array(curve + name)
        if connate is None and any(deck.array(curve + point) is not None for point in shares):
            connate = _tabled_connate(deck, phase, "IMBNUM" if curve else "SATNUM")
        if connate is not None:
            yield from (
                (curve + point, (s * (1 - connate)).round(8)) for point, s in shares.items()
            )


def _tabled_connate(deck: Description, phase: str, regions: str) -> Array:
    names = ("SWOF", "SWOFLET", "SWFN") if phase == "gas" else ("SGOF", "SGFN")
    connate = [table[0, 0] for name in names for table in deck.tables(name)]
    connate = connate or [1 - table[-1, 0] for table in deck.tables("SLGOF")]
    numbers = deck.array(regions)
    numbers = np.ones(deck.grid.shape, int) if numbers is None else numbers
    return np.take(connate, numbers - 1, mode="clip")


def _table_text(name: str, regions: Iterable[Array]) -> str:
    rows = ("\n".join(" ".join(f"{x:.15g}" for x in row) for row in table) for table in regions)
    return f"{name}\n{''.join(f'{text} /{chr(10)}' for text in rows)}\n"
