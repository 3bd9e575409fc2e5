"""From derivatives by the rock's coefficients to those by the cell properties."""

from collections.abc import Mapping

import numpy as np

from mpshm.numerics.lanes import lanes, zero_rows
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.mesh import PERMEABILITIES, TINY, Mesh
from mpshm_streamline.state import Adjoint


class RockSlopes:
    """Those of the coefficients by the given properties. `has_volumes` if any moves pore volume."""

    def __init__(self, mesh: Mesh, properties: Mapping[str, Array]) -> None:
        deck, full = mesh.deck, mesh.deck.complete(properties)
        at = {name: np.maximum(mesh.cells(field), TINY) for name, field in full.items()}
        resistances = mesh.resistances(full)
        by_log = resistances / (resistances[:, :1] + resistances[:, 1:]) ** 2
        by_well = deck.connection_factors(mesh.connections, properties)[1]
        cells = np.arange(mesh.size)[:, None], mesh.pairs, mesh.perforated[:, None]
        self._cells = [mesh.flat[each] for each in cells]
        self._slopes: dict[str, list[Array]] = {}
        for name in properties:
            # Each of the five, as far as it follows the given one.
            per_axis = np.zeros((3, mesh.size))
            volume, wells = np.zeros(mesh.size), np.zeros(len(mesh.perforated))
            for source, values in at.items():
                unit = {source: np.ones(deck.grid.shape)}
                ratio = mesh.cells(deck.pull_back(unit, properties)[name])
                if source in PERMEABILITIES:
                    per_axis[PERMEABILITIES.index(source)] += ratio / values
                else:
                    volume += mesh.bulk * at["poro"] * at["ntg"] * ratio / values
                    per_axis[:2] += (source == "ntg") * ratio / values
                wells += by_well.get(source, 0.0) * ratio[mesh.perforated]
            faces = by_log * per_axis.take(mesh.sides)
            self._slopes[name] = [volume[:, None], faces, wells[:, None]]
        self.has_volumes = any(slopes[0].any() for slopes in self._slopes.values())

    def pull_back(self, bar: Adjoint, rows: Array, result: dict[str, Array]) -> None:
        """Put a batch's lanes in these rows of each `(k, nx * ny * nz)` result."""
        given = bar.volume, bar.transmissibility, bar.well_index
        for name, slopes in self._slopes.items():
            total = zero_rows(result[name].shape[1], bar.volume.dtype)
            for part in zip(self._cells, slopes, given, strict=True):
                _scatter(*part, total)
            result[name][rows] = total.T[: len(rows)]


@kernel
def _scatter(cells: Array, slopes: Array, given: Array, total: Array) -> None:
    by_coefficient, by_cell = lanes(given), lanes(total)
    for n in range(len(given)):
        for side in range(cells.shape[1]):
            by_cell[cells[n, side]] += slopes[n, side] * by_coefficient[n]
