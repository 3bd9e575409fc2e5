"""What a deck tells a forward model that reads its states."""

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.model.arrays import Array
from mpshm.model.states import StateOffer

_ZERO_CELSIUS = 273.15
_SALT_MOLAR_MASS = 0.05844


def state_offer(deck: Deck) -> StateOffer:
    """The deck's dates, rock and fluids."""
    fluids: dict[str, Array | float] = {}
    if tables := deck.tables("DENSITY"):
        rows = np.array([np.ravel(table)[:3] for table in tables])
        for phase, densities in zip(("oil", "water", "gas"), rows.T, strict=True):
            if phase in deck.phases:
                uniform = np.ptp(densities) == 0
                by_cell = (
                    densities[0] if uniform else densities[_regions(deck, "PVTNUM", len(rows))]
                )
                fluids[f"{phase}_density"] = float(by_cell) if uniform else by_cell
    if (kelvin := _temperature(deck)) is not None:
        fluids["temperature"] = kelvin - _ZERO_CELSIUS
    if records := deck.records("SALINITY"):
        salt = float(records[-1]["MOLALITY"]) * _SALT_MOLAR_MASS
        fluids["salinity"] = salt / (1 + salt)
    return StateOffer(deck.start, float(deck.report_days[-1]), deck.properties, fluids)


def _temperature(deck: Deck) -> Array | float | None:
    if records := deck.records("RTEMPVD") or deck.records("TEMPVD"):
        depths, regions = deck.geometry.centres[..., 2], _regions(deck, "EQLNUM", len(records))
        tables = [np.reshape(r["DATA"], (-1, 2)) for r in records if r["DATA"] is not None]
        if len(tables) == len(records):
            by_region = np.array([np.interp(depths, *table.T) for table in tables])
            return np.take_along_axis(by_region, regions[None], axis=0)[0]
    stated = [r["TEMP"] for name in ("RTEMP", "RTEMPA") for r in deck.records(name)]
    return float(stated[-1]) if stated else None


def _regions(deck: Deck, name: str, count: int) -> Array:
    """Zero-based. Inactive cells take the first."""
    return np.clip(np.asarray(deck.array(name), int) - 1, 0, count - 1)
