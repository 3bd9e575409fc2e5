"""What passes between the stages of a run, forwards and backwards."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.influx import Influx
from mpshm_streamline.mesh import RockCoefficients


@dataclass(frozen=True)
class State:
    """What a pressure solve starts from. `flux`, the last one's, says which way is upwind."""

    saturation: Array
    potential: Array
    flux: Array
    past_influx: Array  # by aquifer


@dataclass(frozen=True)
class Field:
    """A pressure solution, and what its adjoint needs."""

    potential: Array  # by cell
    flux: Array  # by face
    drawdown: Array  # by connection, as are the next two
    injection: Array
    production: Array
    influx: Array  # by aquifer connection
    rates: Array  # (wells, 2): water and oil
    bottom_hole: Array  # the wells' potentials
    modes: Array
    response: Array

    @property
    def sources(self) -> Array:
        """The water that enters at each connection: the wells', then the aquifers'."""
        return np.r_[self.injection, self.influx.clip(0)]


class Adjoint:
    """Derivatives of `width` results, on the last axis, that a backward sweep carries along.

    Those by the pore volumes have no rows unless `volumes` are wanted.
    """

    def __init__(self, rock: RockCoefficients, influx: Influx, width: int, volumes: bool) -> None:
        cells, faces, wells = len(rock.volume), len(rock.transmissibility), len(rock.well_index)
        zeros = partial(_aligned_zeros, width=width)
        self.rock = RockCoefficients(zeros(cells * volumes), zeros(faces), zeros(wells))
        self.saturation, self.potential = zeros(cells), zeros(cells)
        self.past_influx = zeros(influx.count)
        # By those of a pressure solution, but for their use in the transport that follows it.
        self.flux, self.sources = zeros(faces), zeros(wells + len(influx.cells))
        # By the flux, and the injection into each cell, that transport ran on.
        self.carrying, self.injecting = zeros(faces), zeros(cells)
        # Room for those by the tubes' fractional flow. Little of it is ever touched.
        self.fraction = zeros(3 * cells)


def _aligned_zeros(rows: int, width: int) -> Array:
    """Starting on a cache line, so that no vector load spans two."""
    room = np.zeros(rows * width + 8)
    start = -room.ctypes.data // 8 % 8
    return room[start : start + rows * width].reshape(rows, width)
