"""The parts of the pressure equation that no stage and no cell property changes."""

import numpy as np

from mpshm import UnsupportedError
from mpshm_streamline import darcy
from mpshm_streamline.arrays import Array
from mpshm_streamline.cholesky import Cholesky
from mpshm_streamline.dissection import Block
from mpshm_streamline.fluids_in_place import FluidsInPlace
from mpshm_streamline.influx import Influx
from mpshm_streamline.mesh import Mesh
from mpshm_streamline.wells import Wells

MAX_FACTOR_BYTES = 1e9
_LEAST_COMPRESSIBILITY = 1e-13
"""Per pascal. It fixes the level of pressure where no well does."""


class Pressure:
    """What all of a deck's pressure equations share. `horizon` is the observed period.

    The structure of the factor is taken from the one `like` it, if that fits.
    """

    def __init__(
        self,
        mesh: Mesh,
        fluids: FluidsInPlace,
        wells: Wells,
        horizon: float,
        like: "Pressure | None",
    ) -> None:
        self.cells, self.fluids, self.wells = mesh.perforated, fluids, wells
        self.influx = Influx(mesh, fluids)
        self.source_cells = np.r_[self.cells, self.influx.cells]
        self.source_owners = np.r_[wells.owner, self.influx.owners]
        a, b = mesh.pairs.T
        trickle = np.minimum(mesh.own_volume[a], mesh.own_volume[b]) / horizon
        fall = fluids.lift[b] - fluids.lift[a]
        self.network = darcy.Network(np.ascontiguousarray(mesh.pairs, np.uint32), fall, trickle)
        cells = np.arange(mesh.size)
        self._well_phases = (2 * wells.owner[:, None] + np.arange(2)).ravel()
        entries = np.r_[
            np.c_[cells, cells],
            np.c_[np.maximum(a, b), np.minimum(a, b)],
            np.c_[mesh.size + self._well_phases, mesh.perforated.repeat(2)],
        ]
        self._blocks: list[Block] = mesh.numbering.blocks
        self._entries: Array = entries
        self.cholesky: Cholesky = (
            like.cholesky
            if like and like._blocks is self._blocks and np.array_equal(like._entries, entries)
            else Cholesky(self._blocks, entries, 2 * len(wells.names))
        )
        if 8 * self.cholesky.size > MAX_FACTOR_BYTES:
            raise UnsupportedError(
                f"its {mesh.size:,} active cells need {8e-9 * self.cholesky.size:.1f} GB for "
                f"the pressure equation, past the {MAX_FACTOR_BYTES / 1e9:.0f} GB allowed"
            )
        self.dry, wet = (
            np.maximum(fluids.rock_compressibility + phase.compressibility, _LEAST_COMPRESSIBILITY)
            for phase in (fluids.liquids.oil, fluids.liquids.water)
        )
        self.wetter = wet - self.dry

    def by_well(self, values: Array) -> Array:
        """`(wells, 2)` sums of `(connections, 2)` values."""
        sums = np.bincount(self._well_phases, values.ravel(), 2 * len(self.wells.names))
        return sums.reshape(-1, 2)
