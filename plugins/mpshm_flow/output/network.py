"""The cells and connections that Flow really used, from its INIT and EGRID files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from mpshm.deck import Deck
from mpshm.numerics import Array


@dataclass(frozen=True)
class Network:
    """Active cells are numbered in file order, and `index` is -1 elsewhere.

    `places` are their `(cells, 3)` grid positions. `faces` are `(faces, 2)` pairs of cells,
    non-neighbour connections included, each pair once and in the order of `codes`. Units are SI.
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

    @property
    def codes(self) -> Array:
        """A rising number for each face, by which other runs of the same grid know it."""
        return self.faces[:, 0] * len(self) + self.faces[:, 1]

    @cached_property
    def orientation(self) -> tuple[Array, Array]:
        """Each face's axis, and the `(2, faces)` sides of its cells that it lies on.

        The axis is -1 between cells whose columns are neither the same nor adjacent.
        """
        offsets = np.diff(self.places[self.faces], axis=1)[:, 0]
        axes = np.argmax(offsets != 0, axis=1)
        ahead = (offsets[np.arange(len(axes)), axes] > 0).astype(int)
        adjacent = np.abs(offsets[:, :2]).sum(axis=1) <= 1
        return np.where(adjacent, axes, -1), np.array([ahead, 1 - ahead])

    def growth(self, other: "Network") -> Array:
        """By what share each transmissibility is larger in `other`; 0 if it lacks the face."""
        _, here, there = np.intersect1d(self.codes, other.codes, True, return_indices=True)
        shares = np.zeros(len(self.faces))
        shares[here] = other.transmissibilities[there] / self.transmissibilities[here] - 1
        return shares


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
    kept = (transmissibilities > 0) & (pairs >= 0).all(axis=1)
    codes, face = np.unique(np.sort(pairs[kept]) @ [len(active), 1], return_inverse=True)
    return Network(
        index=index,
        places=places,
        volumes=init["PORV"][active].astype(float) * deck.units.reservoir_volume,
        depths=init["DEPTH"].astype(float) * deck.units.length,
        faces=np.column_stack(np.divmod(codes, len(active))),
        transmissibilities=np.bincount(face, transmissibilities[kept])
        * deck.units.transmissibility,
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
