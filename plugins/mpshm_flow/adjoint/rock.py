"""From transmissibilities, pore volumes and connection factors back to cell properties."""

import numpy as np
from scipy import sparse

from mpshm.deck import Deck, connected_faces, face_vectors, half_transmissibilities
from mpshm.numerics import Array
from mpshm_flow.adjoint.rock_response import RockResponse
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.physics.reservoir import Reservoir
from mpshm_flow.physics.trajectory import Trajectory

PERMEABILITIES = ("permx", "permy", "permz")
OF_CONNECTIONS = (*PERMEABILITIES, "ntg")


def face_closeness(deck: Deck) -> Array:
    """`(nx, ny, nz, axis, side)`: a cell's half-transmissibility per permeability and face area."""
    corners = deck.geometry.corners()
    result = np.empty((*deck.grid.shape, 3, 2))
    for axis, side in np.ndindex(3, 2):
        areas, reaches = face_vectors(corners, axis, side)
        halves = half_transmissibilities(areas, reaches)
        result[..., axis, side] = ratio(halves, np.linalg.norm(areas, axis=-1))
    return result


class RockChain:
    """The chain rule for the cell properties that one run was given."""

    def __init__(self, run: Trajectory, closeness: Array, response: RockResponse) -> None:
        self._run, self.response = run, response
        self._by_faces = _split_faces(run.reservoir, closeness, response.faces)

    def gradients(self, found: Gradients, by_leverett: Array | None) -> dict[str, Array]:
        """`{name: (k, nx, ny, nz)}`. `by_leverett` is `(cells, k)`, by JFUNC's log factor."""
        network, reservoir = self._run.network, self._run.reservoir
        own = {name: network.on_cells(field) for name, field in reservoir.properties.items()}
        through_faces = (self._by_faces @ found.by_face).reshape(4, len(network), -1)
        by_logs = dict(zip(OF_CONNECTIONS, through_faces, strict=True))
        for name, through_wells in zip(OF_CONNECTIONS, found.by_connection, strict=True):
            np.add.at(by_logs[name], self._run.layout.cells, through_wells)
        by_logs["poro"] = found.by_volume * np.reshape(self.response.volumes, (-1, 1))
        by_logs["ntg"] += by_logs["poro"]
        if by_leverett is not None and (leverett := reservoir.cells.saturation_functions.leverett):
            by_logs["poro"] += leverett.alpha * by_leverett
            whole = np.sum([own[name] for name in leverett.permeabilities], axis=0)
            for name in leverett.permeabilities:
                by_logs[name] -= leverett.beta * ratio(own[name], whole)[:, None] * by_leverett
        fields = {}
        for name, by_log in by_logs.items():
            fields[name] = np.zeros((by_log.shape[1], *network.index.shape))
            fields[name][:, *network.places.T] = ratio(by_log.T, own[name])
        return reservoir.deck.pull_back(fields, reservoir.given)


def ratio(above: Array, below: Array) -> Array:
    """Zero where `below` is."""
    return above / np.where(below > 0, below, np.inf)


def _split_faces(reservoir: Reservoir, closeness: Array, follow: Array | float) -> sparse.csr_array:
    """`(4 * cells, faces)`: slopes of log transmissibility by the logs of `OF_CONNECTIONS`.

    A transmissibility is proportional to `t1 t2 / (t1 + t2)`, whatever its multipliers.
    """
    network, properties = reservoir.network, reservoir.properties
    (axes, sides), cells = network.orientation, network.faces.T
    conductive = np.array([network.on_cells(properties[name]) for name in PERMEABILITIES])
    conductive[:2] *= network.on_cells(properties["ntg"])
    halves = conductive[axes, cells] * network.on_cells(closeness)[cells, axes, sides]
    shares = ratio(halves[::-1], halves.sum(axis=0)) * (axes >= 0)

    # Towards a numerical aquifer only the reservoir's half follows the rock, with NTG on any face.
    is_aquifer, towards = _numerical_aquifers(reservoir)
    joined = is_aquifer[cells[0]] | is_aquifer[cells[1]]
    shares = np.where(joined, ~is_aquifer[cells], shares) * follow
    axes = np.where(joined, towards[cells], axes % 3)

    rows = np.array([axes * len(network) + cells, 3 * len(network) + cells])
    values = np.array([shares, shares * ((axes < 2) | joined)])
    positions = (rows.ravel(), np.tile(np.arange(len(joined)), 4))
    return sparse.csr_array((values.ravel(), positions), (4 * len(network), len(joined)))


def _numerical_aquifers(reservoir: Reservoir) -> tuple[Array, Array]:
    """Which cells AQUNUM takes, and the axis along which AQUCON joins each of the others."""
    deck, network = reservoir.deck, reservoir.network
    is_aquifer, axes = np.zeros(len(network), bool), np.zeros(len(network), int)
    for record in deck.records("AQUNUM"):
        if (cell := network.index[tuple(record[x] - 1 for x in "IJK")]) >= 0:
            is_aquifer[cell] = True
    for record in deck.records("AQUCON"):
        cells, axis, _ = connected_faces(record, network.places)
        axes[cells] = axis
    return is_aquifer, axes
