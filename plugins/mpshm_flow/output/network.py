"""The cells and connections that Flow really used, from its INIT and EGRID files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from mpshm.deck import Deck
from mpshm_flow.physics.dual import Array


@dataclass(frozen=True)
class Network:
    """Active cells are numbered in file order, and `index` is -1 elsewhere.

    `places` are their `(cells, 3)` grid positions. `faces` are `(faces, 2)` pairs of cells,
    non-neighbour connections included. Units are SI.
    """

    index: Array
    places: Array
    volumes: Array
    depths: Array
    faces: Array
    transmissibilities: Array

    def __len__(self) -> int:
        return len(self.volumes)

    def on_cells(self, field: Any) -> Array:
        """The active cells' part of an `(nx, ny, nz, ...)` array."""
        return field[tuple(self.places.T)]


def read_network(deck: Deck, case: Path) -> Network:
    """Read the files that a run of `case` left beside it."""
    init, egrid = (_arrays(case.with_suffix(suffix)) for suffix in (".INIT", ".EGRID"))
    active = np.flatnonzero(init["PORV"] > 0)
    numbers = np.full(len(init["PORV"]), -1)
    numbers[active] = np.arange(len(active))
    index = numbers.reshape(deck.grid.shape, order="F")
    places = np.column_stack(np.unravel_index(active, deck.grid.shape, order="F"))

    faces = [_next_active(index, axis) for axis in range(3)]
    values = [init[f"TRAN{name}"][pairs[:, 0]] for name, pairs in zip("XYZ", faces, strict=True)]
    if "TRANNNC" in init and "NNC1" in egrid:
        faces.append(numbers[np.column_stack([egrid["NNC1"], egrid["NNC2"]]) - 1])
        values.append(init["TRANNNC"])
    pairs, transmissibilities = np.concatenate(faces), np.concatenate(values).astype(float)
    kept = np.flatnonzero((transmissibilities > 0) & (pairs >= 0).all(axis=1))
    kept = kept[np.argsort(pairs[kept, 0], kind="stable")]
    return Network(
        index=index,
        places=places,
        volumes=init["PORV"][active].astype(float) * deck.units.reservoir_volume,
        depths=init["DEPTH"].astype(float) * deck.units.length,
        faces=pairs[kept],
        transmissibilities=transmissibilities[kept] * deck.units.transmissibility,
    )


def _arrays(path: Path) -> dict[str, Any]:
    """The first array of each name: later ones belong to local grids."""
    return {name.strip(): values for name, values in reversed(resfo.read(path))}


def _next_active(index: Array, axis: int) -> Array:
    """Each active cell and the next along its grid line, which TRANZ links across a pinch-out."""
    lines = np.moveaxis(index, axis, -1).reshape(-1, index.shape[axis])
    line, position = np.nonzero(lines >= 0)
    cells = lines[line, position]
    return np.column_stack([cells[:-1], cells[1:]])[line[:-1] == line[1:]]
