"""From transmissibilities, pore volumes and connection factors back to cell properties."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from mpshm.deck import Deck, Well
from mpshm_flow.adjoint.backward import Gradients
from mpshm_flow.adjoint.trajectory import Trajectory
from mpshm_flow.output.network import Network
from mpshm_flow.physics.dual import Array

PERMEABILITIES = ("permx", "permy", "permz")
OF_CONNECTIONS = (*PERMEABILITIES, "ntg")


def face_closeness(deck: Deck) -> Array:
    """`(nx, ny, nz, axis, side)`: a cell's half-transmissibility per permeability and face area.

    That is `|n . d| / |d|**2`, for a face with unit normal n at d from the cell's centre.
    """
    corners = deck.geometry.corners()
    centres = corners.mean(axis=(3, 4, 5))
    result = np.empty((*deck.grid.shape, 3, 2))
    for axis, side in np.ndindex(3, 2):
        face = corners.take(side, axis=3 + axis)
        reach = face.mean(axis=(3, 4)) - centres
        diagonals = face[..., 1, 1, :] - face[..., 0, 0, :], face[..., 1, 0, :] - face[..., 0, 1, :]
        normal = np.cross(*diagonals)
        lengths = np.linalg.norm(normal, axis=-1) * np.sum(reach**2, axis=-1)
        result[..., axis, side] = _ratio(np.abs(np.sum(normal * reach, axis=-1)), lengths)
    return result


class Parameters:
    """The chain rule for one run, whose five `properties` are as the deck was staged."""

    def __init__(self, run: Trajectory, properties: Mapping[str, Array], closeness: Array) -> None:
        self._run, self._properties = run, properties
        self._by_halves = _split_faces(run.deck, run.network, properties, closeness)
        self._known: tuple[list[int], Array] = ([], np.empty(0))

    def elasticities(self, wells: list[Well]) -> Array:
        """`(4, connections)`: slopes of log connection factors by the logs of `OF_CONNECTIONS`."""
        identities = [id(well.connections) for well in wells]
        if identities != self._known[0]:
            run = self._run
            connections = run.layout.connections(wells)
            factors, slopes = run.deck.connection_factors(connections, self._properties)
            places = tuple(run.network.places[run.layout.cells].T)
            scaled = [slopes[name] * self._properties[name][places] for name in OF_CONNECTIONS]
            self._known = (identities, _ratio(np.array(scaled), factors))
        return self._known[1]

    def gradients(self, found: Gradients, given: list[str]) -> dict[str, Array]:
        """`{name: (k, nx, ny, nz)}` for the properties that were `given`."""
        network = self._run.network
        halves = (self._by_halves @ found.by_face).reshape(3, len(network), -1)
        by_ntg = found.by_volume + halves[0] + halves[1]
        by_logs = dict(zip(OF_CONNECTIONS, (*halves, by_ntg), strict=True))
        for name, through_wells in zip(OF_CONNECTIONS, found.by_connection, strict=True):
            np.add.at(by_logs[name], self._run.layout.cells, through_wells)
        by_logs["poro"] = found.by_volume
        fields = {}
        for name, by_log in by_logs.items():
            fields[name] = np.zeros((by_log.shape[1], *network.index.shape))
            values = network.on_cells(self._properties[name])
            fields[name][:, *network.places.T] = _ratio(by_log.T, values)
        return self._run.deck.pull_back(fields, given)


def _split_faces(
    deck: Deck, network: Network, properties: Mapping[str, Array], closeness: Array
) -> sparse.csr_array:
    """`(3 * cells, faces)`: slopes of log transmissibility by each cell's log permeabilities.

    A transmissibility is proportional to `t1 t2 / (t1 + t2)`, whatever its multipliers.
    """
    offsets = np.diff(network.places[network.faces], axis=1)[:, 0]
    geometric = (np.abs(offsets[:, :2]).sum(axis=1) <= 1) & ~_listed_by_hand(deck, network)
    numbers = np.flatnonzero(geometric)
    cells, offsets = network.faces[numbers].T, offsets[numbers]
    axes = np.argmax(offsets != 0, axis=1)
    ahead = (offsets[np.arange(len(axes)), axes] > 0).astype(int)
    conductive = np.array([network.on_cells(properties[name]) for name in PERMEABILITIES])
    conductive[:2] *= network.on_cells(properties["ntg"])
    halves = conductive[axes, cells] * network.on_cells(closeness)[cells, axes, [ahead, 1 - ahead]]
    shares = _ratio(halves[::-1], halves.sum(axis=0))
    positions = ((axes * len(network) + cells).ravel(), np.tile(numbers, 2))
    return sparse.csr_array((shares.ravel(), positions), (3 * len(network), len(network.faces)))


def _listed_by_hand(deck: Deck, network: Network) -> Array:
    """The faces of the NNC keyword, whose transmissibilities are given."""
    pairs = [
        [network.index[tuple(record[f"{axis}{end}"] - 1 for axis in "IJK")] for end in "12"]
        for record in deck.records("NNC")
    ]
    codes = np.array([len(network), 1])
    listed = np.sort(np.array(pairs, dtype=int).reshape(-1, 2)) @ codes
    neighbours = np.abs(np.diff(network.places[network.faces], axis=1)).sum(axis=(1, 2)) == 1
    return np.isin(np.sort(network.faces) @ codes, listed) & ~neighbours


def _ratio(above: Array, below: Array) -> Array:
    """Zero where `below` is."""
    return above / np.where(below > 0, below, np.inf)
