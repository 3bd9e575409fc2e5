"""The active cells as a network, and its coefficients as functions of the properties."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mpshm.deck import Connection, Deck
from mpshm_streamline.arrays import Array
from mpshm_streamline.dissection import dissect
from mpshm_streamline.faces import Faces, find_faces, multipliers, same_faces

PERMEABILITIES = ("permx", "permy", "permz")
_TINY = 1e-30


@dataclass(frozen=True)
class RockCoefficients:
    """Pore volumes by cell, transmissibilities by face and well indices by connection, in SI.

    As an adjoint, each array has one more axis, last, for the right-hand sides.
    """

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
        self.deck, self._connections = deck, connections
        known = like.numbering if like and same_faces(deck, like.deck) else None
        faces = known.faces if known else find_faces(deck)
        factors = multipliers(deck, faces)
        if not (known and np.array_equal(known.open_faces, np.flatnonzero(factors))):
            known = Numbering(deck.grid.active, faces, np.flatnonzero(factors))
        self.numbering: Numbering = known
        self.flat, self.pairs, order = known.flat, known.pairs, known.face_order
        self.size, self.axis = len(self.flat), faces.axis[order]
        self._halves = faces.halves[order] * factors[order, None] * deck.units.permeability
        self.perforated = known.of_cell[*np.array([c.cell for c in connections]).T]
        self.places = np.column_stack(np.unravel_index(self.flat, deck.grid.shape))
        self.depth = self.cells(deck.geometry.centres[..., 2])
        self.own_volume = self.cells(deck.array("PORV"))
        own = deck.properties
        self._bulk = self.own_volume / np.maximum(self.cells(own["poro"] * own["ntg"]), _TINY)

    def cells(self, field: Array | None) -> Array:
        assert field is not None
        return field.ravel()[self.flat]

    def regions(self, keyword: str) -> Array:
        """By cell, from zero."""
        return self.cells(self.deck.array(keyword)).astype(int) - 1

    def rock(self, properties: Mapping[str, Array]) -> RockCoefficients:
        full = self.deck.complete(properties)
        return RockCoefficients(
            self._bulk * np.maximum(self.cells(full["poro"] * full["ntg"]), 1e-9),
            1 / self._resistances(full).sum(axis=1),
            self.deck.connection_factors(self._connections, properties)[0],
        )

    def _resistances(self, full: Mapping[str, Array]) -> Array:
        along = np.array([self.cells(full[name]) for name in PERMEABILITIES])
        along[:2] *= self.cells(full["ntg"])
        return 1 / np.maximum(self._halves * along[self.axis[:, None], self.pairs], _TINY)

    def derivatives(self, properties: Mapping[str, Array]) -> dict[str, list[csr_array]]:
        """By given property, the transposed Jacobian of each of the three coefficients."""
        full = self.deck.complete(properties)
        at = {name: np.maximum(self.cells(field), _TINY) for name, field in full.items()}
        resistances = self._resistances(full)
        by_log = resistances / resistances.sum(axis=1, keepdims=True) ** 2
        by_well = self.deck.connection_factors(self._connections, properties)[1]
        result = {name: self._blank() for name in properties}
        for source, values in at.items():
            along = {"ntg": self.axis < 2, "poro": self.axis < 0}.get(source)
            if along is None:
                along = self.axis == PERMEABILITIES.index(source)
            volume = self._bulk * at["poro"] * at["ntg"] / values * (source in ("poro", "ntg"))
            parts = (
                (np.arange(self.size)[:, None], volume[:, None]),
                (self.pairs, by_log * along[:, None] / values[self.pairs]),
                (self.perforated[:, None], by_well.get(source, 0.0 * self.perforated)[:, None]),
            )
            unit = {name: np.full(self.deck.grid.shape, float(name == source)) for name in full}
            for name, ratio in self.deck.pull_back(unit, properties).items():
                for matrix, (rows, slopes) in enumerate(parts):
                    result[name][matrix] += self._sparse(rows, slopes * self.cells(ratio)[rows])
        return result

    def _blank(self) -> list[csr_array]:
        counts = (self.size, len(self.pairs), len(self.perforated))
        return [csr_array((self.size, count)) for count in counts]

    def _sparse(self, rows: Array, values: Array) -> csr_array:
        kept = np.nonzero(values)
        return csr_array((values[kept], (rows[kept], kept[0])), (self.size, len(rows)))
