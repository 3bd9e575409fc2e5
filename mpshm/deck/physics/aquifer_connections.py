"""The cells that AQUANCON joins to each analytic aquifer."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.parser import Record
from mpshm.model.arrays import Array


@dataclass(frozen=True)
class AquiferConnections:
    """By connection: the `aquifers`' numbers, the `cells`, influx `weights` and face `areas`.

    A face that is pinched out, or has an active cell flush against it, has no weight.
    """

    aquifers: Array
    cells: Array
    weights: Array
    areas: Array

    @classmethod
    def of(cls, deck: Deck, places: Array) -> "AquiferConnections":
        """A cell that is listed again keeps its first face, and adds to its weight and area."""
        found: dict[int, list] = {}
        depths = deck.geometry.corners()[..., 2]
        for record in deck.records("AQUANCON"):
            given, multiplier = record["INFLUX_COEFF"], record["INFLUX_MULT"]
            for cell, area, is_open in _faces(deck, depths, places, record):
                first = [record["AQUIFER_ID"], area * (given is None), 0.0, is_open]
                row = found.setdefault(cell, first)
                row[1:3] = (row[1] + (given or 0.0)) * multiplier, (row[2] + area) * multiplier
        aquifers, weights, areas, is_open = np.array([*found.values()], float).reshape(-1, 4).T
        return cls(aquifers.astype(int), np.array([*found], int), weights * is_open, areas)


def connected_faces(record: Record, places: Array) -> tuple[Array, int, int]:
    """For a record of AQUANCON or AQUCON: which of the `(n, 3)` places are in its box, the axis
    of their face, and the step along it to the cell beyond.
    """
    low, high = ([record[x + end] - 1 for x in "IJK"] for end in "12")
    face = (record.get("FACE") or record["CONNECT_FACE"]).strip().upper()
    inside = np.flatnonzero(((low <= places) & (places <= high)).all(axis=1))
    return inside, "XYZIJK".index(face[0]) % 3, -1 if "-" in face else 1


def _faces(
    deck: Deck, depths: Array, places: Array, record: Record
) -> list[tuple[int, float, bool]]:
    cells, axis, sign = connected_faces(record, places)
    places = places[cells]
    beyond = places + sign * np.eye(3, dtype=int)[axis]
    covered = np.pad(deck.grid.active, 1)[*(beyond + 1).T]
    areas = np.delete(deck.geometry.sizes[*places.T], axis, axis=1).prod(axis=1)
    inside_too = record["CONNECT_ADJOINING_ACTIVE_CELL"].strip().upper().startswith("Y")
    is_open = ~covered
    if deck.geometry.corner_point:
        side = int(sign > 0)
        own = depths[*places.T].take(side, axis=1 + axis)
        other = depths[*beyond[covered].T].take(1 - side, axis=1 + axis)
        is_open[covered] = np.abs(own[covered] - other).max(axis=(1, 2), initial=0) > 1e-6
        if axis < 2:
            is_open &= np.diff(own).max(axis=(1, 2), initial=0) > 0
    kept = ~covered | inside_too
    return list(zip(cells[kept].tolist(), areas[kept], is_open[kept], strict=True))
