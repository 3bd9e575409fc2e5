"""Gravity segregation, split from the flow: water and oil change places across each face.

The volume is `1 / V = (1 / lambda_w + 1 / lambda_o) / (T |d lift| dt) + 1 / water + 1 / oil`,
with the movable water of the upper cell and oil of the lower, so no step is too long.
"""

import numpy as np

from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.darcy import Network
from mpshm_streamline.mesh import RockCoefficients
from mpshm_streamline.state import Adjoint
from mpshm_streamline.tables import OIL, WATER, Tables, look_up

_TRACE = 1e-8
_LEVEL_PASCALS = 1e-3


class Segregation:
    def __init__(self, network: Network, tables: Tables) -> None:
        faces = np.flatnonzero(np.abs(network.fall) > _LEVEL_PASCALS)
        pairs, fall = network.pairs[faces], network.fall[faces]
        self._links = np.c_[faces, np.where(fall[:, None] > 0, pairs, pairs[:, ::-1])]
        self._drive, self._tables = np.abs(fall), tables

    def advance(
        self, rock: RockCoefficients, saturation: Array, seconds: float
    ) -> tuple[Array, Array]:
        """The new saturation, and the volume that crossed each face."""
        after = saturation.copy()
        ease = rock.transmissibility[self._links[:, 0]] * self._drive * seconds
        return after, _exchange(self._tables, self._links, ease, rock.volume, after)

    def pull_back(
        self,
        rock: RockCoefficients,
        after: Array,
        seconds: float,
        moved: Array,
        bar: Adjoint,
        width: int,
    ) -> None:
        _exchange_back(
            self._tables,
            self._links,
            self._drive * seconds,
            rock.transmissibility,
            rock.volume,
            after.copy(),
            moved,
            width,
            bar.saturation,
            bar.rock.volume,
            bar.rock.transmissibility,
        )


@kernel
def _exchange(tables: Tables, links: Array, ease: Array, volume: Array, saturation: Array) -> Array:
    rows, hint, region, mobile = tables
    moved = np.zeros(len(links))
    for n in range(len(links)):
        up, down = links[n, 1], links[n, 2]
        water, oil = (
            saturation[up] - mobile[region[up], 0],
            mobile[region[down], 1] - saturation[down],
        )
        if water > _TRACE and oil > _TRACE:
            sinking = look_up(rows, hint, region[up], WATER, saturation[up])[0]
            rising = look_up(rows, hint, region[down], OIL, saturation[down])[0]
            drag = (1 / sinking + 1 / rising) / ease[n]
            moved[n] = 1 / (drag + 1 / (water * volume[up]) + 1 / (oil * volume[down]))
            saturation[up] -= moved[n] / volume[up]
            saturation[down] += moved[n] / volume[down]
    return moved


@kernel
def _exchange_back(
    tables: Tables,
    links: Array,
    drive: Array,
    transmissibility: Array,
    volume: Array,
    saturation: Array,
    moved: Array,
    width: int,
    by_saturation: Array,
    by_volume: Array,
    by_transmissibility: Array,
) -> None:
    rows, hint, region, mobile = tables
    by_moved = np.empty(width)
    for n in range(len(links) - 1, -1, -1):
        if moved[n] == 0:
            continue
        face, up, down = links[n, 0], links[n, 1], links[n, 2]
        loss, gain = moved[n] / volume[up], moved[n] / volume[down]
        saturation[up] += loss
        saturation[down] -= gain
        water, oil = (
            saturation[up] - mobile[region[up], 0],
            mobile[region[down], 1] - saturation[down],
        )
        sinking, sinking_slope = look_up(rows, hint, region[up], WATER, saturation[up])
        rising, rising_slope = look_up(rows, hint, region[down], OIL, saturation[down])
        # Each `per_` is a derivative of the volume's logarithm.
        drag = moved[n] / (transmissibility[face] * drive[n])
        per_face = drag * (1 / sinking + 1 / rising) / transmissibility[face]
        per_up = drag * sinking_slope / sinking**2 + loss / water**2
        per_down = drag * rising_slope / rising**2 - gain / oil**2
        for k in range(len(by_moved)):
            by_moved[k] = gain * by_saturation[down, k] - loss * by_saturation[up, k]
        for k in range(len(by_moved)):
            by_transmissibility[face, k] += per_face * by_moved[k]
        for cell, change, room, per_cell in (
            (up, -loss, -water, per_up),
            (down, gain, oil, per_down),
        ):
            direct, through = -change / volume[cell], change / (room * volume[cell])
            for k in range(width if len(by_volume) else 0):
                by_volume[cell, k] += direct * by_saturation[cell, k] + through * by_moved[k]
            for k in range(width):
                by_saturation[cell, k] += per_cell * by_moved[k]
