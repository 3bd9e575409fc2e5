"""The cells that AQUANCON joins to each analytic aquifer."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import Deck
from mpshm.numerics import Array
from mpshm_flow.output.network import Network
from mpshm_flow.physics.schedule import Record


@dataclass(frozen=True)
class AquiferConnections:
    """By connection: the `aquifers`' numbers, the `cells`, influx `weights` and face `areas`.

    A face with an active cell flush against it has no weight.
    """

    aquifers: Array
    cells: Array
    weights: Array
    areas: Array

    @classmethod
    def of(cls, deck: Deck, network: Network) -> "AquiferConnections":
        """A cell that is listed again keeps its first face, and adds to its weight and area."""
        found: dict[int, list] = {}
        for record in deck.records("AQUANCON"):
            given, multiplier = record["INFLUX_COEFF"], record["INFLUX_MULT"]
            for cell, area, is_open in _faces(deck, network, record):
                first = [record["AQUIFER_ID"], area * (given is None), 0.0, is_open]
                row = found.setdefault(cell, first)
                row[1:3] = (row[1] + (given or 0.0)) * multiplier, (row[2] + area) * multiplier
        aquifers, weights, areas, is_open = np.array([*found.values()], float).reshape(-1, 4).T
        return cls(aquifers.astype(int), np.array([*found], int), weights * is_open, areas)


def boxed_cells(network: Network, record: Record) -> Array:
    """The active cells from I1 to I2, J1 to J2 and K1 to K2."""
    cells = network.index[tuple(slice(record[f"{x}1"] - 1, record[f"{x}2"]) for x in "IJK")]
    return cells[cells >= 0]


def face_direction(face: str) -> tuple[int, int]:
    """The axis of a face such as `I-`, and the step along it to the cell beyond."""
    return "XYZIJK".index(face.strip().upper()[0]) % 3, -1 if "-" in face else 1


def _faces(deck: Deck, network: Network, record: Record) -> list[tuple[int, float, bool]]:
    axis, sign = face_direction(record["FACE"])
    cells = boxed_cells(network, record)
    places = network.places[cells]
    beyond = places + sign * np.eye(3, dtype=int)[axis]
    covered = np.pad(network.index >= 0, 1)[*(beyond + 1).T]
    areas = np.delete(deck.geometry.sizes[*places.T], axis, axis=1).prod(axis=1)
    inside_too = record["CONNECT_ADJOINING_ACTIVE_CELL"].strip().upper().startswith("Y")
    is_open = ~covered
    if inside_too and covered.any():
        depths, side = deck.geometry.corners()[..., 2], int(sign > 0)
        own = depths[*places[covered].T].take(side, axis=1 + axis)
        other = depths[*beyond[covered].T].take(1 - side, axis=1 + axis)
        is_open[covered] = np.abs(own - other).max(axis=(1, 2)) > 1e-6
    kept = ~covered | inside_too
    return list(zip(cells[kept].tolist(), areas[kept], is_open[kept], strict=True))
