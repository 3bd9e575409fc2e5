"""Iterative and adaptive spatial resampling (Jeong et al.).

A proposal keeps a scattering of the current model's cells and draws all the others anew.
"""

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mpshm.model.arrays import Array
from mpshm.solvers.sampling.blocks import correlation_lengths
from mpshm.solvers.sampling.chain import Chain, ChainSettings, tuned
from mpshm.solvers.sampling.search import Candidate

FRACTIONS = (0.002, 0.3)
SPREAD = 2.0
"""A tuned fraction varies by this factor either way, so that long and short steps mix."""


class ResamplingSettings(ChainSettings):
    mode: Literal["optimise", "sample"] = "optimise"
    fraction: float | None = Field(default=None, gt=0, lt=1)
    stop_when_matched: bool = True


class AdaptiveSettings(ResamplingSettings):
    guide: Literal["residual", "correlation"] = "residual"
    focus: float = Field(default=6.0, ge=0, le=100)
    traces: int | None = Field(default=None, ge=1)


class IterativeResampling(Chain):
    name = "iterative_resampling"
    Settings: ClassVar[type[ResamplingSettings]] = ResamplingSettings
    default_iterations = 500
    remembered: ClassVar[tuple[str, ...]] = (*Chain.remembered, "fraction")
    fraction = 0.02

    @property
    def sampling(self) -> bool:
        return self.settings.mode == "sample"

    def priorities(self, rng: np.random.Generator) -> Array:
        """A number for each free cell; the cells of the highest are kept."""
        return rng.random(int(self.geology.free.sum()))

    def propose(self, rng: np.random.Generator) -> Array:
        fraction = self.settings.fraction or self.fraction * SPREAD ** rng.uniform(-1, 1)
        priorities = self.priorities(rng)
        kept = min(int(fraction * len(priorities) + rng.random()), len(priorities) - 1)
        where = self.geology.free
        where.flat[np.flatnonzero(where)[np.argpartition(-priorities, kept)[:kept]]] = False
        return self.simulator.redraw(self.current.codes, where, rng)

    def tune(self, accepted: bool) -> None:
        # The more cells are kept, the shorter the step.
        self.fraction = 1 / tuned(1 / self.fraction, accepted, 1 / FRACTIONS[1], 1 / FRACTIONS[0])


class AdaptiveResampling(IterativeResampling):
    """Keeps a cell with odds `exp(-focus * rank)`, its rank in the misfit map running from 0 to 1.

    The choice depends on the model, which breaks detailed balance: as a sampler it is approximate.
    """

    name = "adaptive_resampling"
    Settings = AdaptiveSettings
    remembered = (*IterativeResampling.remembered, "ranks")
    ranks: Array | None = None

    @cached_property
    def _blur(self) -> Array:
        return correlation_lengths(self.geology) * BLUR

    def begin(self) -> None:
        super().begin()
        self.move_to(self.current)

    def move_to(self, candidate: Candidate) -> None:
        from mpshm.solvers.sampling.guide import misfit_ranks  # scipy.stats is slow to import

        super().move_to(candidate)
        assert candidate.fit is not None
        self.ranks = misfit_ranks(
            self.problem.likelihood, candidate.fit, self.settings.guide, self.geology, self._blur
        )

    def priorities(self, rng: np.random.Generator) -> Array:
        free = self.geology.free
        log_odds = np.zeros(free.sum()) if self.ranks is None else -self.settings.focus * self.ranks
        # The highest of log odds plus Gumbel noise are a weighted draw without replacement.
        priorities = log_odds + rng.gumbel(size=len(log_odds))
        if self.settings.traces is not None:
            _, column = np.unique(np.flatnonzero(free) // free.shape[2], return_inverse=True)
            means = np.bincount(column, log_odds) / np.bincount(column)
            chosen = np.argsort(means + rng.gumbel(size=len(means)))[-self.settings.traces :]
            priorities[np.isin(column, chosen)] += np.ptp(priorities) + 1
        return priorities

    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        result, statistics, arrays = super().finish(trace)
        return result, {**statistics, "guided": self.ranks is not None}, arrays


BLUR = 0.5
