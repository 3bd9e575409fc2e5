"""The active cells as a network, and its coefficients as functions of the properties."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mpshm.deck import Connection, Deck
from mpshm_streamline.arrays import Array
from mpshm_streamline.dissection import dissect
from mpshm_streamline.faces import Faces, find_faces, multipliers, same_faces

PERMEABILITIES = ("permx", "permy", "permz")
TINY = 1e-30


class RockCoefficients(NamedTuple):
    """Pore volumes by cell, transmissibilities by face and well indices by connection, in SI."""

    volume: Array
    transmissibility: Array
    well_index: Array


class Numbering:
    """The active cells and the `open_faces`, in the order of the factorisation."""

    def __init__(self, active: Array, faces: Faces, open_faces: Array) -> None:
        self.faces, self.open_faces = faces, open_faces
        number, cells = active.ravel().cumsum() - 1, faces.cells[open_faces]
        self.blocks = dissect(np.argwhere(active), number[cells])
        self.flat = np.flatnonzero(active)[np.concatenate([block.cells for block in self.blocks])]
        number[self.flat] = np.arange(len(self.flat))
        self.face_order = open_faces[np.argsort(number[cells].min(axis=1), kind="stable")]
        self.pairs = number[faces.cells[self.face_order]]
        self.of_cell = number.reshape(active.shape)


class Mesh:
    """The network of active cells; `flat` and `places` give their indices in the grid.

    What has not changed is taken from the mesh `like` it: the same deck's, at other parameters.
    """

    def __init__(
        self, deck: Deck, connections: Sequence[Connection], like: "Mesh | None" = None
    ) -> None:
        self.deck, self.connections = deck, connections
        known = like.numbering if like and same_faces(deck, like.deck) else None
        faces = known.faces if known else find_faces(deck)
        factors = multipliers(deck, faces)
        if not (known and np.array_equal(known.open_faces, np.flatnonzero(factors))):
            known = Numbering(deck.grid.active, faces, np.flatnonzero(factors))
        self.numbering: Numbering = known
        self.flat, self.pairs, order = known.flat, known.pairs, known.face_order
        self.size, self.axis = len(self.flat), faces.axis[order]
        self._halves = faces.halves[order] * factors[order, None] * deck.units.permeability
        self.sides = self.axis[:, None] * self.size + self.pairs
        """`(faces, 2)` flat indices into a `(3, cells)` array: the face's axis, and its cells."""
        self.perforated = known.of_cell[*np.array([c.cell for c in connections]).T]
        self.places = np.column_stack(np.unravel_index(self.flat, deck.grid.shape))
        self.depth = self.cells(deck.geometry.centres[..., 2])
        self.own_volume = self.cells(deck.array("PORV"))
        own = deck.properties
        self.bulk = self.own_volume / np.maximum(self.cells(own["poro"] * own["ntg"]), TINY)

    def cells(self, field: Array | None) -> Array:
        assert field is not None
        return field.ravel()[self.flat]

    def on_grid(self, values: Array) -> Array:
        """Values by cell in the grid's shape, with zeros in inactive cells."""
        field = np.zeros(self.deck.grid.shape)
        field.reshape(-1)[self.flat] = values
        return field

    def regions(self, keyword: str) -> Array:
        """By cell, from zero."""
        return self.cells(self.deck.array(keyword)).astype(int) - 1

    def rock(self, properties: Mapping[str, Array]) -> RockCoefficients:
        full = self.deck.complete(properties)
        return RockCoefficients(
            self.bulk * np.maximum(self.cells(full["poro"] * full["ntg"]), 1e-9),
            1 / np.add(*self.resistances(full).T),
            self.deck.connection_factors(self.connections, properties)[0],
        )

    def resistances(self, full: Mapping[str, Array]) -> Array:
        """`(faces, 2)`, at all five properties."""
        along = np.array([self.cells(full[name]) for name in PERMEABILITIES])
        along[:2] *= self.cells(full["ntg"])
        return 1 / np.maximum(self._halves * along.take(self.sides), TINY)
