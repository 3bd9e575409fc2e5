"""Transmissibilities that the schedule multiplies: MULTFLT, and MULTX and its like in a BOX."""

import numpy as np

from mpshm.deck import Deck, Record, fault_sides
from mpshm.numerics import Array
from mpshm_flow.output.network import Network

SIDES = {
    f"MULT{letter}{sign}": (axis, int(not sign))
    for axis, letter in enumerate("XYZ")
    for sign in ("", "-")
}


class Transmissibilities:
    """Each multiplier acts on top of all those before it."""

    def __init__(self, deck: Deck, network: Network) -> None:
        self._network = network
        self._changes: list[tuple[float, Array, Array]] = []
        box, day = _box({}), 0.0
        for entry in (entry for entry in deck.entries if entry.section == "SCHEDULE"):
            if entry.name == "ENDBOX" or entry.day > day:
                box, day = _box({}), entry.day
            if entry.name == "BOX":
                box = _box(entry.records[0])
            elif entry.name == "MULTFLT":
                for record in entry.records:
                    self._add(day, record["factor"] ** fault_sides(deck, record["fault"]))
            elif entry.name in SIDES and entry.records:
                factors = np.ones((*deck.grid.shape, 3, 2))
                axis, side = SIDES[entry.name]
                part = factors[box][..., axis, side]
                part[:] = np.nan_to_num(entry.records[0]["data"], nan=1.0).reshape(part.T.shape).T
                self._add(day, factors)

    def at(self, day: float) -> Array:
        """`(faces,)`, over a step that begins on this day."""
        values = self._network.transmissibilities.copy()
        for since, faces, factors in self._changes:
            if since <= day + 1e-6:
                values[faces] *= factors
        return values

    def _add(self, day: float, by_side: Array) -> None:
        network = self._network
        axes, sides = network.orientation
        factors = network.on_cells(by_side)[network.faces.T, axes, sides].prod(axis=0)
        faces = np.flatnonzero((axes >= 0) & (factors != 1))
        self._changes.append((day, faces, factors[faces]))


def _box(record: Record) -> tuple[slice, ...]:
    return tuple(slice((record.get(f"{x}1") or 1) - 1, record.get(f"{x}2")) for x in "IJK")
