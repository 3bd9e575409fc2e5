"""Water from analytic aquifers, as sources in the pressure equation."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import Aquifers
from mpshm_streamline.arrays import Array
from mpshm_streamline.fluids_in_place import FluidsInPlace
from mpshm_streamline.mesh import Mesh
from mpshm_streamline.schedule import DAY, Stage


@dataclass(frozen=True)
class InfluxRates:
    """By connection: `fixed - by_potential * potential - by_past * its aquifer's past influx`."""

    fixed: Array
    by_potential: Array
    by_past: Array


class Influx:
    """By connection, the `cells` and their `owners` among `count` aquifers. Reservoir volumes."""

    def __init__(self, mesh: Mesh, fluids: FluidsInPlace) -> None:
        liquids, water = fluids.liquids, fluids.liquids.water
        head = (liquids.oil_gradient + liquids.buoyancy) * mesh.depth - fluids.lift
        densities = np.full(mesh.size, water.density)
        self._aquifers = Aquifers(mesh.deck, mesh.places, fluids.potential + head, densities)
        self.cells, self.owners = self._aquifers.cells, self._aquifers.owners
        self.count = len(self._aquifers.numbers)
        self._head, self._volume_factor = head[self.cells], water.volume_factor

    def over(self, stage: Stage) -> InfluxRates:
        """For a stage's pressure step."""
        if not len(self.cells):
            return InfluxRates(self._head, self._head, self._head)
        supply = self._aquifers.supply(stage.day - stage.steps.sum() / DAY, stage.span)
        scale = self._volume_factor / stage.span
        return InfluxRates(
            scale * (supply.fixed - supply.by_pressure * self._head),
            scale * supply.by_pressure,
            supply.by_past / stage.span,
        )
