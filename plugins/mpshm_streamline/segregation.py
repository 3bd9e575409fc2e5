"""Gravity segregation, split from the flow: water and oil change places across each face.

The volume is `1 / V = (1 / lambda_w + 1 / lambda_o) / (T |d lift| dt) + 1 / water + 1 / oil`,
with the movable water of the upper cell and oil of the lower, so no step is too long.
"""

from typing import NamedTuple

import numpy as np

from mpshm.numerics.lanes import lanes
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.darcy import Network
from mpshm_streamline.mesh import RockCoefficients
from mpshm_streamline.state import Adjoint
from mpshm_streamline.tables import OIL, WATER, Tables, look_up

_TRACE = 1e-8
_LEVEL_PASCALS = 1e-3
_PER_VOLUME, _BY_SATURATION, _DIRECT, _THROUGH = range(4)


class Exchanges(NamedTuple):
    """The slopes of those that moved water in a step, last first."""

    links: Array  # (n, 3): the face, the upper cell and the lower
    by_face: Array  # of the volume moved, by the transmissibility
    by_cell: Array  # (n, 2, 4), for the upper cell and the lower


class Segregation:
    """`links` `(n, 3)` hold each face that is not level, with its upper cell and its lower."""

    def __init__(self, network: Network, tables: Tables) -> None:
        faces = np.flatnonzero(np.abs(network.fall) > _LEVEL_PASCALS)
        pairs, fall = network.pairs[faces], network.fall[faces]
        links = np.c_[faces, np.where(fall[:, None] > 0, pairs, pairs[:, ::-1])]
        self.links = np.ascontiguousarray(links, np.uint32)
        self._fixed = tables, self.links, np.abs(fall)

    def advance(
        self, rock: RockCoefficients, seconds: float, saturation: Array, moved: Array
    ) -> None:
        """Change the saturation in place, and put the volume that crossed each link in `moved`."""
        if len(self.links):
            _exchange(*self._fixed, rock, seconds, saturation, moved)

    def linearise(
        self, rock: RockCoefficients, seconds: float, after: Array, moved: Array
    ) -> Exchanges | None:
        """From what `advance` left."""
        if not moved.any():
            return None
        return _linearise(*self._fixed, rock, seconds, after.copy(), moved)

    def pull_back(self, exchanges: Exchanges | None, bar: Adjoint) -> None:
        """Take `saturation` back to the step's start, and add to the derivatives by the rock."""
        if exchanges is not None:
            _exchange_back(exchanges, bar.saturation, bar.volume, bar.transmissibility)


@kernel
def _exchange(
    tables: Tables,
    links: Array,
    drive: Array,
    rock: RockCoefficients,
    seconds: float,
    saturation: Array,
    moved: Array,
) -> None:
    (rows, hint, region, mobile), (volume, transmissibility, _) = tables, rock
    for n in range(len(links)):
        face, up, down = links[n, 0], links[n, 1], links[n, 2]
        water = saturation[up] - mobile[region[up], 0]
        oil = mobile[region[down], 1] - saturation[down]
        if water > _TRACE and oil > _TRACE:
            sinking = look_up(rows, hint, region[up], WATER, saturation[up])[0]
            rising = look_up(rows, hint, region[down], OIL, saturation[down])[0]
            drag = (1 / sinking + 1 / rising) / (transmissibility[face] * drive[n] * seconds)
            moved[n] = 1 / (drag + 1 / (water * volume[up]) + 1 / (oil * volume[down]))
            saturation[up] -= moved[n] / volume[up]
            saturation[down] += moved[n] / volume[down]


@kernel
def _linearise(
    tables: Tables,
    links: Array,
    drive: Array,
    rock: RockCoefficients,
    seconds: float,
    saturation: Array,
    moved: Array,
) -> Exchanges:
    (rows, hint, region, mobile), (volume, transmissibility, _) = tables, rock
    used, by_face = np.empty((len(links), 3), np.uint32), np.empty(len(links), np.float32)
    by_cell, count = np.empty((len(links), 2, 4), np.float32), 0
    for n in range(len(links) - 1, -1, -1):
        if moved[n] == 0:
            continue
        face, up, down = links[n, 0], links[n, 1], links[n, 2]
        used[count, 0], used[count, 1], used[count, 2] = face, up, down
        per_upper, per_lower = 1 / volume[up], 1 / volume[down]
        loss, gain = moved[n] * per_upper, moved[n] * per_lower
        saturation[up] += loss
        saturation[down] -= gain
        per_water = 1 / (saturation[up] - mobile[region[up], 0])
        per_oil = 1 / (mobile[region[down], 1] - saturation[down])
        sinking, sinking_slope = look_up(rows, hint, region[up], WATER, saturation[up])
        rising, rising_slope = look_up(rows, hint, region[down], OIL, saturation[down])
        drag = moved[n] / (transmissibility[face] * drive[n] * seconds)
        by_face[count] = moved[n] * drag * (1 / sinking + 1 / rising) / transmissibility[face]
        sides = (
            (per_upper, -loss, -per_water, drag * sinking_slope / sinking**2),
            (per_lower, gain, per_oil, drag * rising_slope / rising**2),
        )
        for side in range(2):
            per_volume, change, per_room, by_drag = sides[side]
            by_cell[count, side, _PER_VOLUME] = per_volume
            by_cell[count, side, _BY_SATURATION] = moved[n] * (by_drag - change * per_room**2)
            by_cell[count, side, _DIRECT] = -change * per_volume
            by_cell[count, side, _THROUGH] = moved[n] * change * per_room * per_volume
        count += 1
    return Exchanges(used[:count], by_face[:count], by_cell[:count])


@kernel
def _exchange_back(
    exchanges: Exchanges, by_saturation: Array, by_volume: Array, by_transmissibility: Array
) -> None:
    links, by_face, by_cell = exchanges
    saturation, volume, faces = lanes(by_saturation), lanes(by_volume), lanes(by_transmissibility)
    for n in range(len(links)):
        by_moved = by_cell[n, 1, _PER_VOLUME] * saturation[links[n, 2]]
        by_moved -= by_cell[n, 0, _PER_VOLUME] * saturation[links[n, 1]]
        faces[links[n, 0]] += by_face[n] * by_moved
        for side in range(2):
            cell = links[n, 1 + side]
            if len(by_volume):
                volume[cell] += by_cell[n, side, _DIRECT] * saturation[cell]
                volume[cell] += by_cell[n, side, _THROUGH] * by_moved
            saturation[cell] += by_cell[n, side, _BY_SATURATION] * by_moved
