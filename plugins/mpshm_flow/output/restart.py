"""Flow's state at each report step, from a unified restart file."""

import io
import shutil
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import resfo

from mpshm.deck import Deck
from mpshm.numerics import Array

MEMORY_LIMIT = 64_000_000
"""Bytes. A larger restart file stays on disk, and is read a step at a time."""

# Zero-based positions in the restart file's arrays.
WELL_COUNT, MOST_CONNECTIONS = 16, 17
CONNECTION_COUNT, ACTIVE_CONTROL, VFP_TABLE, ARTIFICIAL_LIFT = 4, 7, 11, 10
OIL_RATE, WATER_RATE, GAS_RATE, TUBING_HEAD_PRESSURE, BOTTOM_HOLE_PRESSURE = 0, 1, 2, 5, 6
AQUIFER_ITEMS, CUMULATIVE_INFLUX = 10, 2
CELL, CONNECTION_STATUS, CONNECTION_FACTOR, CONNECTION_PRESSURE = slice(1, 4), 5, 0, 34
CONTROLS = {-1: "GRUP", 1: "ORAT", 2: "WRAT", 3: "GRAT", 4: "LRAT", 5: "RESV", 6: "THP", 7: "BHP"}
NAME_LENGTH = 8


@dataclass(frozen=True)
class State:
    """The active cells: pressure, saturations, and Rs and Rv by the phase that carries them."""

    pressure: Array
    water: Array
    gas: Array
    ratios: dict[str, Array]


@dataclass(frozen=True)
class WellState:
    """A well over one step, in SI units.

    `rate` is the surface volume of all components together, produced or injected. `connections`
    maps the cell of each open connection to its connection factor and wellbore pressure. `table`
    is the number of its VFP table, or 0, and its artificial `lift` is in the deck's units.
    """

    control: str
    pressure: float
    rate: float
    connections: dict[tuple[int, ...], tuple[float, float]]
    table: int = 0
    lift: float = 0.0
    tubing_pressure: float = 0.0


class Restart:
    """Keeps its own copy of the file, which has no name and so cannot be left behind."""

    def __init__(self, deck: Deck, path: Path) -> None:
        self._units, self._phases = deck.units, deck.phases
        small = path.stat().st_size <= MEMORY_LIMIT
        stream: IO[bytes] = io.BytesIO() if small else tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, stream.close)
        with path.open("rb") as source:
            shutil.copyfileobj(source, stream)
        stream.seek(0)
        self._steps: list[dict[str, Any]] = []
        for entry in resfo.lazy_read(stream, resfo.Format.UNFORMATTED):
            if (name := entry.read_keyword().strip()) == "SEQNUM":
                self._steps.append({})
            self._steps[-1].setdefault(name, entry)

    def __len__(self) -> int:
        """The number of states, the initial one included."""
        return len(self._steps)

    def state(self, step: int) -> State:
        arrays, units = self._steps[step], self._units
        pressure = arrays["PRESSURE"].read_array().astype(float) * units.pressure

        def read(name: str) -> Array:
            if name not in arrays:
                return np.zeros_like(pressure)
            return arrays[name].read_array().astype(float)

        gas_per_oil = units.gas_volume / units.liquid_volume
        return State(
            pressure=pressure,
            water=read("SWAT") * ("water" in self._phases),
            gas=read("SGAS"),
            ratios={"oil": read("RS") * gas_per_oil, "gas": read("RV") / gas_per_oil},
        )

    def pressures(self, name: str) -> Array | None:
        """An array that is set up at the start, such as PPCW, in pascals; None if there is none."""
        entry = self._steps[0].get(name)
        return None if entry is None else entry.read_array().astype(float) * self._units.pressure

    def influxes(self, step: int, aquifers: list[int]) -> Array:
        """The surface volumes that these analytic aquifers have supplied by then."""
        if step == 0 or "XAAQ" not in self._steps[step]:
            return np.zeros(len(aquifers))
        rows = self._steps[step]["XAAQ"].read_array().reshape(-1, AQUIFER_ITEMS)
        volumes = rows[:, CUMULATIVE_INFLUX].take(np.subtract(aquifers, 1), mode="clip")
        return volumes * self._units.liquid_volume

    def wells(self, step: int, names: list[str]) -> list[WellState | None]:
        """The named wells over the step that ends at `step`; None for one that is shut."""
        arrays = self._steps[step]
        header = arrays["INTEHEAD"].read_array()
        count, most = header[WELL_COUNT], header[MOST_CONNECTIONS]
        if not count or not most or "XCON" not in arrays:
            return [None] * len(names)
        labels, *by_well = (
            arrays[name].read_array().reshape(count, -1)
            for name in ("ZWEL", "IWEL", "SWEL", "XWEL")
        )
        by_well += [
            arrays[name].read_array().reshape(count, most, -1) for name in ("ICON", "SCON", "XCON")
        ]
        # Long names are cut short, so wells that share a label are told apart by their order.
        rows: dict[str, list[int]] = {}
        for row, label in enumerate(labels[:, 0]):
            rows.setdefault(label.decode(errors="replace").strip(), []).append(row)
        found = [rows.get(name[:NAME_LENGTH].strip(), []) for name in names]
        order = [queue.pop(0) if queue else None for queue in found]
        return [None if row is None else self._well(*(a[row] for a in by_well)) for row in order]

    def _well(
        self, iwel: Array, swel: Array, xwel: Array, icon: Array, scon: Array, xcon: Array
    ) -> WellState | None:
        units = self._units
        listed = zip(
            icon[: iwel[CONNECTION_COUNT]].tolist(),
            scon[:, CONNECTION_FACTOR].tolist(),
            xcon[:, CONNECTION_PRESSURE].tolist(),
            strict=False,
        )
        connections = {
            tuple(n - 1 for n in row[CELL]): (factor * units.transmissibility, p * units.pressure)
            for row, factor, p in listed
            if row[CONNECTION_STATUS] > 0 and p > 0
        }
        if not connections or xwel[BOTTOM_HOLE_PRESSURE] <= 0:
            return None
        liquid = abs(xwel[OIL_RATE]) + abs(xwel[WATER_RATE])
        volume = liquid * units.liquid_volume + abs(xwel[GAS_RATE]) * units.gas_volume
        return WellState(
            control=CONTROLS.get(int(iwel[ACTIVE_CONTROL]), ""),
            pressure=xwel[BOTTOM_HOLE_PRESSURE] * units.pressure,
            rate=volume / units.time,
            connections=connections,
            table=int(iwel[VFP_TABLE]),
            lift=float(swel[ARTIFICIAL_LIFT]),
            tubing_pressure=xwel[TUBING_HEAD_PRESSURE] * units.pressure,
        )
