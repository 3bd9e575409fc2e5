"""What passes between the stages of a run, forwards and backwards."""

from dataclasses import dataclass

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
    factor: Array | None

    @property
    def sources(self) -> Array:
        """The water that enters at each connection: the wells', then the aquifers'."""
        return np.r_[self.injection, self.influx.clip(0)]


class Adjoint:
    """Derivatives of `width` results, on the last axis, that a backward sweep carries along."""

    def __init__(self, rock: RockCoefficients, influx: Influx, width: int) -> None:
        cells, faces, connections = (
            (len(values), width) for values in (rock.volume, rock.transmissibility, rock.well_index)
        )
        self.rock = RockCoefficients(np.zeros(cells), np.zeros(faces), np.zeros(connections))
        self.saturation, self.potential = np.zeros(cells), np.zeros(cells)
        self.past_influx = np.zeros((influx.count, width))
        # By those of a pressure solution.
        self.flux = np.zeros(faces)
        self.sources = np.zeros((len(rock.well_index) + len(influx.cells), width))
        # By the flux, and the injection into each cell, that transport ran on.
        self.carrying, self.injecting = np.zeros(faces), np.zeros(cells)
