"""The units in which files give lengths, times and rock properties."""

import re
from collections.abc import Mapping

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.grid import Grid
from mpshm.model.lengths import FOOT, METRES

Units = Mapping[str, float]
"""The size of each unit, by its `unit_key`. The first few are those that a message offers."""

TIMES: Units = {
    **{"s": 1.0, "ms": 1e-3, "sec": 1.0, "msec": 1e-3},
    **{"seconds": 1.0, "milliseconds": 1e-3},
}
SPEEDS: Units = {
    f"{length}/{time}": size for time in ("s", "sec") for length, size in METRES.items()
}
SLOWNESSES: Units = {
    f"{time}/{length}": 1e-6 / size for time in ("us", "usec") for length, size in METRES.items()
}
DENSITIES: Units = {
    **{"kg/m3": 1.0, "g/cm3": 1e3, "k/m3": 1.0, "lb/ft3": 0.45359237 / FOOT**3},
    **dict.fromkeys(("g/cc", "g/c3", "gm/cc"), 1e3),
}
_FRACTIONS: Units = {
    **{"v/v": 1.0, "%": 0.01, "pu": 0.01, "percent": 0.01, "pct": 0.01},
    **dict.fromkeys(("frac", "fraction", "dec", "decp", "m3/m3", "ft3/ft3", "unitless"), 1.0),
}
_PERMEABILITIES: Units = {
    **{"md": 1.0, "d": 1e3, "m2": 1 / 9.869233e-16, "ud": 1e-3},
    **{"darcy": 1e3, "darcies": 1e3, "millidarcy": 1.0, "mdarcy": 1.0},
}


def unit_key(unit: str) -> str:
    """A unit by its letters and digits alone: `µs/ft` gives `usft`."""
    plain = unit.casefold().translate({0x3BC: "u", 0xB2: "2", 0xB3: "3"})
    return re.sub(r"[^a-z0-9%]", "", plain)


def find_unit(unit: str, units: Units) -> float | None:
    """The size of `unit`, if it is one of `units`."""
    return next((size for name, size in units.items() if unit_key(name) == unit_key(unit)), None)


def unit_size(unit: str, units: Units, what: str) -> float:
    """As `find_unit`, but an unknown one is an error that starts with `what`."""
    if (size := find_unit(unit, units)) is None:
        raise InputError(
            f"{what} has the unit '{unit:.40}', which is not known for it. Write one such as "
            f"{' or '.join(list(units)[:2])}."
        )
    return size


def length_factor(unit: str, grid: Grid, what: str) -> float:
    """What turns lengths in `unit` into the grid's. With no unit, they are in the grid's."""
    if unit_key(unit) in ("", unit_key(grid.length_unit)):
        return 1.0
    return unit_size(unit, METRES, what) / grid.metres_per_unit


def property_units(name: str) -> Units | None:
    """The units of a built-in property, each in the one that mpshm uses."""
    if name in LOGARITHMIC:
        return _PERMEABILITIES
    if name in (*FRACTIONS, "sw"):
        return _FRACTIONS
    return {"vp": SPEEDS, "vs": SPEEDS, "density": DENSITIES}.get(name)


def impossible(name: str, values: Array) -> tuple[Array, str]:
    """Where a property's values cannot be, and what to give instead."""
    if property_units(name) is _FRACTIONS:
        return (values < 0) | (values > 1), "give a fraction from 0 to 1, or state % as its unit"
    return (values < 0) & np.bool_(property_units(name) is not None), "give a positive value"
