"""A run's states, from the restart files beside its deck."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from mpshm.deck.deck import Deck
from mpshm.deck.summary import same_days
from mpshm.deck.units import DAY
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError

_ARRAYS = ("PRESSURE", "SWAT", "SGAS", "RS")


def read_states(deck: Deck, case: Path, days: Mapping[float, float]) -> dict[float, Properties]:
    """The states by the keys of `days`, whose values are the report days to read."""
    if not days:
        return {}
    wanted = np.unique(list(days.values()))
    try:
        active = _active(deck, case)
        found = {
            day: _state(deck, arrays, active)
            for path in _files(case, r"F?UNRST|[XF]\d{4}")
            for day, arrays in _steps(path, wanted, deck.units.time / DAY)
        }
    except (OSError, ValueError, KeyError, IndexError, resfo.ResfoParsingError) as error:
        raise SimulationError(f"The run's restart file is unusable: {error}") from None
    for day in wanted:
        if day not in found:
            raise SimulationError(
                f"The run left no restart data for day {day:g} beside its deck. The staged deck "
                "asks for them with RPTRST; the simulator must write and keep them."
            )
    return {day: found[reported] for day, reported in days.items()}


def _files(case: Path, extension: str) -> list[Path]:
    name = re.compile(rf"{re.escape(case.stem)}\.(?:{extension})", re.IGNORECASE)
    return sorted(path for path in case.parent.iterdir() if name.fullmatch(path.name))


def _active(deck: Deck, case: Path) -> Array:
    """In the files' order. The simulator's own set of cells may differ from the deck's."""
    for path in _files(case, "F?INIT"):
        for entry in resfo.lazy_read(path):
            if entry.read_keyword().strip() == "PORV":
                return np.asarray(entry.read_array()) > 0
    return deck.grid.active.ravel(order="F")


def _steps(path: Path, wanted: Array, unit: float) -> Iterator[tuple[float, dict[str, Any]]]:
    """The arrays of the wanted days. Those of a local grid come later, under the same names."""
    day, arrays, local = None, dict[str, Any](), False
    for entry in resfo.lazy_read(path):
        name = entry.read_keyword().strip()
        local = name == "LGR" or (local and name != "ENDLGR")
        if name == "DOUBHEAD" and not local:
            if day is not None and "PRESSURE" in arrays:
                yield day, arrays
            fitting = wanted[same_days(unit * float(np.asarray(entry.read_array())[0]), wanted)]
            day, arrays = (float(fitting[0]) if len(fitting) else None), {}
        elif name in _ARRAYS and day is not None:
            arrays.setdefault(name, entry.read_array())
    if day is not None and "PRESSURE" in arrays:
        yield day, arrays


def _state(deck: Deck, arrays: Mapping[str, Any], active: Array) -> Properties:
    """A phase that the deck lacks may have been added to its staged copy; it counts as absent."""

    def field(name: str, present: bool = True) -> Array:
        values = np.zeros(active.size)
        if present:
            if len(arrays[name]) != active.sum():
                raise ValueError(f"{name} has {len(arrays[name])} values for {active.sum()} cells.")
            values[active] = arrays[name]
        return values.reshape(deck.grid.shape, order="F")

    phases, units, pressure = deck.phases, deck.units, field("PRESSURE")
    if phases == {"water"}:
        water, gas = 1.0 * (pressure != 0), field("SGAS", False)
    else:
        water = field("SWAT", "water" in phases)
        gas = field("SGAS", {"oil", "gas"} <= phases)
        if "oil" not in phases:
            gas = (1 - water) * (pressure != 0)
    dissolved = field("RS", "DISGAS" in deck.keywords and {"oil", "gas"} <= phases)
    return {
        "pressure": pressure * units.pressure,
        "water_saturation": water,
        "gas_saturation": gas,
        "dissolved_gas": dissolved * (units.gas_volume / units.liquid_volume),
    }
