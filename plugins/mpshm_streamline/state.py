"""What passes between the stages of a run, forwards and backwards."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array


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
        return np.concatenate([self.injection, np.maximum(self.influx, 0.0)])


class FluxUse(NamedTuple):
    """The weights with which the next stage uses a pressure solution's flux."""

    upwind: float  # 1 where it decides which way is upwind; 0 where the one before it does
    carrying: float  # in the flux that transport runs on
    earlier: float  # that of the solution before it, in the same


class Adjoint(NamedTuple):
    """The derivatives that a backward sweep carries along for a batch, as `(n, lanes)` arrays."""

    volume: Array  # no rows unless they are wanted
    transmissibility: Array
    well_index: Array
    saturation: Array
    potential: Array
    past_influx: Array
    # By those of a pressure solution, but for their use in the transport that follows it.
    flux: Array
    sources: Array
    # By the flux, and the injection into each cell, that transport ran on.
    carrying: Array
    injecting: Array


class Workspace(NamedTuple):
    """`(n, lanes)` arrays that the batches of a sweep use in turn."""

    sides: Array  # of the pressure's adjoint, and then its multipliers
    by_source: Array
    by_target: Array  # by well, as is the next
    by_cut: Array
    fraction: Array  # by the tubes' fractional flow. Little of it is ever touched
