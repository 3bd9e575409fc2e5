"""From a simulator's states to what fills the pores of the cells under each trace."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import mpshm
from mpshm.numerics import plain

from . import fluids
from .pores import LEAST_PRESSURE, PORES, Pores
from .rays import Rays
from .settings import SeismicSettings
from .structure import grid_values

PASCALS = 1e6
"""In an MPa."""
INITIAL_PRESSURE = "initial_pressure"
WET_ROCK = {"pressure": 2e7, "water_saturation": 1.0, "gas_saturation": 0.0, "dissolved_gas": 0.0}
"""The states of a cell that the simulator leaves out, and of any cell before it has run."""
_RANGES = {
    "temperature": (0, 200, "degrees Celsius"),
    "salinity": (0, 320_000, "parts per million"),
    "oil_density": (500, 1070, "kg/m3"),
    "gas_gravity": (0.55, 1.8, "times the density of air"),
    "overburden": (1, 500, "MPa"),
}
_USUAL = {"salinity": 35_000.0, "oil_density": 850.0, "gas_gravity": 0.65}


class Filling:
    """`conditions` are what the states leave open: each a number, or `(n, m)` along the rays."""

    def __init__(
        self, settings: SeismicSettings, offer: mpshm.StateOffer, grid: mpshm.Grid, rays: Rays
    ) -> None:
        self._fluids, self._stress, self._rays = settings.fluids, settings.stress, rays
        stated = dict(settings.fluids) | {"overburden": settings.stress.overburden}
        of_deck = _of_deck(offer.fluids)
        found = {name: _condition(name, stated[name], of_deck.get(name), grid) for name in _RANGES}
        if found["temperature"] is None:
            raise mpshm.InputError(
                "Dated surveys need the reservoir's temperature, and the deck gives none from 0 to "
                "200 degrees Celsius. Add one, as in fluids = {temperature = 70}."
            )
        self.conditions: dict[str, Any] = {
            name: _along(rays, grid, values) for name, values in found.items() if values is not None
        }
        if settings.stress.gradient:
            depths = rays.middles() * grid.metres_per_unit
            self.conditions["overburden"] = settings.stress.gradient * depths

    def cells(self, properties: Mapping[str, np.ndarray], day: int) -> dict[str, Any]:
        """The conditions, and the states of the n-th day that was asked for."""
        if "pressure" not in properties:
            return self.conditions | WET_ROCK | {INITIAL_PRESSURE: WET_ROCK["pressure"]}
        simulated = self._rays.take(properties["pressure"][day]) != 0

        def along(name: str, at: int) -> np.ndarray:
            return np.where(simulated, self._rays.take(properties[name][at]), WET_ROCK[name])

        states = {name: along(name, day) for name in WET_ROCK}
        return self.conditions | states | {INITIAL_PRESSURE: along("pressure", 0)}

    def typical(self) -> dict[str, Any]:
        """One wet cell."""
        return {name: np.median(values) for name, values in self.cells({}, 0).items()}

    def filled(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """The cells with their `Pores`, and with the states as a user's law reads them."""
        pressure = np.maximum(cells["pressure"] / PASCALS, LEAST_PRESSURE)
        initial = cells[INITIAL_PRESSURE] / PASCALS
        sw, sg = cells["water_saturation"], cells["gas_saturation"]
        rs = cells["dissolved_gas"]
        rs = rs + self._fluids.gas_oil_ratio * (plain(rs) == 0)
        temperature, gravity = cells["temperature"], cells["gas_gravity"]
        phases = (
            fluids.brine(pressure, temperature, cells["salinity"] / 1e6),
            fluids.oil(pressure, temperature, cells["oil_density"], gravity, rs),
            fluids.gas(pressure, temperature, gravity),
        )
        if "overburden" in cells:
            load = {"effective_pressure": cells["overburden"] - self._stress.coefficient * pressure}
        else:
            load = {"loading": self._stress.coefficient * (initial - pressure)}
        pores = Pores((sw, 1 - sw - sg, sg), phases, self._fluids.patchy, **load)
        mixture = {"fluid_bulk": pores.bulk(), "fluid_density": pores.density()}
        pressures = {"pressure": pressure, INITIAL_PRESSURE: initial}
        return {**cells, PORES: pores, "sw": sw, "sg": sg, "rs": rs, **pressures, **mixture}


def _of_deck(known: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: known[name] for name in ("temperature", "oil_density") if name in known}
    if "gas_density" in known:
        found["gas_gravity"] = known["gas_density"] / fluids.AIR_DENSITY
    if "salinity" in known:
        found["salinity"] = 1e6 * known["salinity"]
    elif "water_density" in known:
        found["salinity"] = 1e6 * fluids.salinity_of(known["water_density"])
    return found


def _condition(name: str, stated: Any, of_deck: Any, grid: mpshm.Grid) -> np.ndarray | None:
    """Its values in the active cells: those that are stated, or the deck's, or the usual one."""
    if stated is not None:
        if not _within(name, values := grid_values(stated, grid, name)[grid.active]):
            raise _range_error(name, values)
        return values
    if of_deck is not None and _within(name, values := grid.field(of_deck)[grid.active]):
        return values
    if name not in _USUAL:
        return None
    if of_deck is not None:
        mpshm.note(f"The deck's {name} is out of range, so seismic takes {_USUAL[name]:g}.")
    return np.array([_USUAL[name]])


def _within(name: str, values: np.ndarray) -> bool:
    low, high, _ = _RANGES[name]
    # A salinity below one part per million is a share or a percentage.
    is_share = name == "salinity" and 0 < values.max() < 1
    return bool(np.all((values >= low) & (values <= high))) and not is_share


def _range_error(name: str, values: np.ndarray) -> mpshm.InputError:
    low, high, unit = _RANGES[name]
    found = " to ".join(dict.fromkeys(f"{one:g}" for one in (values.min(), values.max())))
    table = "stress" if name == "overburden" else "fluids"
    return mpshm.InputError(f"{table}.{name} is {found}; give {low:g} to {high:g} {unit}.")


def _along(rays: Rays, grid: mpshm.Grid, of_active: np.ndarray) -> np.ndarray | float:
    """One number where that will do, which makes the correlations much cheaper."""
    if not np.ptp(of_active):
        return float(of_active[0])
    field = np.full(grid.shape, np.median(of_active))
    field[grid.active] = of_active
    return rays.take(field)
