"""The extended Metropolis sampler with block resimulation (thesis sec. 1.5 and App. I)."""

from functools import cached_property

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.sampling.blocks import Blocks, BlockSize
from mpshm.solvers.sampling.chain import Chain, ChainSettings, tuned

SCALES = (0.6, 8.0)
"""Smaller blocks than these only fray the bodies' edges, and the chain drifts from the prior."""


class MetropolisSettings(ChainSettings):
    block: BlockSize | None = None


class Metropolis(Chain):
    name = "metropolis"
    Settings = MetropolisSettings
    default_iterations = 2000
    remembered = (*Chain.remembered, "scale")
    scale = 1.0

    @property
    def sampling(self) -> bool:
        return True

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.geology, self.settings.block)

    def propose(self, rng: np.random.Generator) -> Array:
        return self.simulator.redraw(self.current.codes, self._blocks.draw(rng, self.scale), rng)

    def tune(self, accepted: bool) -> None:
        self.scale = tuned(self.scale, accepted, *SCALES)
