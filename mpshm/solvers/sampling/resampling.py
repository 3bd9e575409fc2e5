"""Iterative and adaptive spatial resampling (Jeong et al.).

A proposal keeps a scattering of the current model's cells and draws all the others anew.
"""

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter

from mpshm.model.arrays import Array
from mpshm.solvers.sampling.blocks import correlation_lengths
from mpshm.solvers.sampling.chain import Chain, ChainSettings, tuned
from mpshm.solvers.sampling.guide import better_parts, misfit_density
from mpshm.solvers.sampling.search import Candidate

SPREAD = 2.0
"""A tuned step varies by this factor either way, so that long and short ones mix."""
MAP_BLUR, NOISE_BLUR = 0.2, 0.7
"""In correlation lengths."""
JITTER = 0.15
"""The standard deviation of the smooth noise on a misfit map's ranks."""


def _ranked(values: Array) -> Array:
    return np.searchsorted(np.sort(values), values) / len(values)


class ResamplingSettings(ChainSettings):
    mode: Literal["optimise", "sample"] = "optimise"
    fraction: float | None = Field(default=None, gt=0, lt=1)
    stop_when_matched: bool = True


class AdaptiveSettings(ResamplingSettings):
    guide: Literal["residual", "correlation"] = "residual"
    focus: float = Field(default=15.0, ge=0, le=100)
    traces: int | None = Field(default=None, ge=1)


class IterativeResampling(Chain):
    name = "iterative_resampling"
    Settings: ClassVar[type[ResamplingSettings]] = ResamplingSettings
    default_iterations = 500
    remembered: ClassVar[tuple[str, ...]] = (*Chain.remembered, "stride")
    stride = 50.0
    """How many cells are drawn anew for each that is kept."""
    strides = (2.0, 500.0)

    @property
    def sampling(self) -> bool:
        return self.settings.mode == "sample"

    def priorities(self, rng: np.random.Generator) -> Array:
        """A number for each free cell; the cells of the highest are kept."""
        return rng.random(int(self.geology.free.sum()))

    def propose(self, rng: np.random.Generator) -> Array:
        fraction = self.settings.fraction or 1 / (1 + self.stride * SPREAD ** rng.uniform(-1, 1))
        priorities = self.priorities(rng)
        kept = min(int(fraction * len(priorities) + rng.random()), len(priorities) - 1)
        where = self.geology.free
        where.flat[np.flatnonzero(where)[np.argpartition(-priorities, kept)[:kept]]] = False
        return self.simulator.redraw(self.current.codes, where, rng)

    def tune(self, accepted: bool) -> None:
        self.stride = tuned(self.stride, accepted, *self.strides)


class AdaptiveResampling(IterativeResampling):
    """Keeps a cell with odds `exp(-focus * rank**4)`; ranks in the misfit map run from 0 to 1.

    The choice depends on the model, which breaks detailed balance: as a sampler it is approximate.
    As an optimiser it also compares a proposal's map with the current one. If some of the changed
    patches did good and others harm, the next proposal is the good ones alone.
    """

    name = "adaptive_resampling"
    Settings = AdaptiveSettings
    remembered = (*IterativeResampling.remembered, "density", "patchwork", "patched")
    stride = 1.0
    strides = (0.05, 500.0)
    density: Array | None = None
    """The current model's misfit map."""
    patchwork: Array | None = None
    patched = False
    """Whether the latest proposal was a patchwork."""

    @cached_property
    def _lengths(self) -> Array:
        return correlation_lengths(self.geology)

    def _density(self, candidate: Candidate) -> Array | None:
        assert candidate.fit is not None
        likelihood, shape = self.problem.likelihood, self.geology.grid.shape
        return misfit_density(likelihood, candidate.fit, self.settings.guide, shape)

    def begin(self) -> None:
        super().begin()
        self.density = self._density(self.current)

    def observe(self, candidate: Candidate, accepted: bool) -> None:
        density = self._density(candidate)
        if not (self.sampling or self.patched or density is None or self.density is None):
            old, new = self.current.codes, candidate.codes
            mixed = better_parts(old, new, self.density - density)
            if not (np.array_equal(mixed, old) or np.array_equal(mixed, new)):
                self.patchwork = mixed
        if accepted:
            self.density = density

    def propose(self, rng: np.random.Generator) -> Array:
        waiting, self.patchwork = self.patchwork, None
        self.patched = waiting is not None
        return super().propose(rng) if waiting is None else waiting

    def tune(self, accepted: bool) -> None:
        # A proposal and its patchwork count as one try.
        if self.patchwork is None:
            super().tune(accepted)

    def _ranks(self, rng: np.random.Generator) -> Array:
        free = self.geology.free
        # Smooth noise shifts the worst places, or a spot that cannot be mended would get every try.
        noise = gaussian_filter(rng.standard_normal(free.shape), NOISE_BLUR * self._lengths)[free]
        wrong = JITTER * noise / (noise.std() or 1.0)
        if self.density is not None:
            wrong += _ranked(gaussian_filter(self.density, MAP_BLUR * self._lengths)[free])
        return _ranked(wrong)

    def priorities(self, rng: np.random.Generator) -> Array:
        free = self.geology.free
        log_odds = -self.settings.focus * self._ranks(rng) ** 4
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
        return result, {**statistics, "guided": self.density is not None}, arrays
