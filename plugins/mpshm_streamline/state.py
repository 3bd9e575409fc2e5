"""What passes between the stages of a run, forwards and backwards."""

from dataclasses import dataclass

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.mesh import RockCoefficients


@dataclass(frozen=True)
class State:
    """What a pressure solve starts from. `flux`, the last one's, says which way is upwind."""

    saturation: Array
    potential: Array
    flux: Array


@dataclass(frozen=True)
class Field:
    """A pressure solution, and what its adjoint needs."""

    potential: Array  # by cell
    flux: Array  # by face
    drawdown: Array  # by connection, as are the next two
    injection: Array
    production: Array
    rates: Array  # (wells, 2): water and oil
    bottom_hole: Array  # the wells' potentials
    modes: Array
    response: Array
    factor: Array | None


class Adjoint:
    """Derivatives of `width` results, on the last axis, that a backward sweep carries along."""

    def __init__(self, rock: RockCoefficients, width: int) -> None:
        cells, faces, connections = (
            (len(values), width) for values in (rock.volume, rock.transmissibility, rock.well_index)
        )
        self.rock = RockCoefficients(np.zeros(cells), np.zeros(faces), np.zeros(connections))
        self.saturation, self.potential = np.zeros(cells), np.zeros(cells)
        # By those of a pressure solution.
        self.flux, self.injection = np.zeros(faces), np.zeros(connections)
        # By the flux, and the injection into each cell, that transport ran on.
        self.carrying, self.injecting = np.zeros(faces), np.zeros(cells)
