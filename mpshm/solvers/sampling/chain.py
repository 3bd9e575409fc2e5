"""A walk that moves to a proposal by the Metropolis rule, or only downhill.

Proposals come from the prior, given part of the current model, so only the likelihood enters the
rule (Mosegaard and Tarantola, 1995): accept with probability `exp(-(new - old) / temperature)`.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from mpshm.model.arrays import Array, Properties
from mpshm.solvers.contract import Progress, State
from mpshm.solvers.sampling import diagnostics, posterior
from mpshm.solvers.sampling.search import Candidate, SearchSettings, StochasticSearch

TARGET_ACCEPTANCE = 0.25
TUNING_RATE = 0.15
SCORE_MOVES = 0.3
"""The share of proposals that vary the properties within the facies, where the facies allow it."""
REDRAWS = 10


class SamplerSettings(SearchSettings):
    samples: int = Field(default=100, ge=1)
    temperature: PositiveFloat = 1.0


class ChainSettings(SamplerSettings):
    burn_in: float = Field(default=0.3, ge=0, lt=1)


def tuned(step: float, accepted: bool, least: float, most: float) -> float:
    """A step size, nudged towards the target acceptance rate."""
    nudged = step * np.exp(TUNING_RATE * (accepted - TARGET_ACCEPTANCE))
    return float(np.clip(nudged, least, most))


class Walk(StochasticSearch):
    """Step sizes are tuned while optimising or burning in, and fixed while sampling."""

    remembered: ClassVar[tuple[str, ...]] = (*StochasticSearch.remembered, "score_step")
    score_step = 0.3

    @property
    def burn_in(self) -> int:
        """The iterations before the first that counts."""
        return int(self.settings.burn_in * self.iterations) if self.sampling else self.iterations

    def observe(self, candidate: Candidate, accepted: bool) -> None:
        """Learn from a proposal that has been run, before the walk moves."""

    def satisfied(self) -> bool:
        return not self.sampling and self.settings.stop_when_matched and self.current.matched

    def consider(self, codes: Array, scores: Properties, rng: np.random.Generator) -> bool:
        """Run a proposal and move there, or stay. A failed run is a refusal."""
        candidate = self.evaluate(codes, scores)
        allowed = self.settings.temperature * rng.exponential() if self.sampling else 0.0
        accepted = False
        if candidate:
            accepted = candidate.energy - self.current.energy < allowed
            self.observe(candidate, accepted)
            self.current = candidate if accepted else self.current
        if not self.sampling or self.iteration >= self.burn_in:
            self.proposed += 1
            self.accepted += accepted
        return accepted

    def vary_scores(self, rng: np.random.Generator) -> None:
        """Turn the scores towards a fresh draw, which keeps their Gaussian prior exactly."""
        sine = self.score_step
        scores = {
            name: np.sqrt(1 - sine**2) * self.current.scores[name] + sine * fresh
            for name, fresh in self.draw_scores(rng).items()
        }
        accepted = self.consider(self.current.codes, scores, rng)
        if self.iteration < self.burn_in:
            self.score_step = tuned(sine, accepted, 1e-3, 1.0)

    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        return self.current, {}, {}


class Chain(Walk):
    """A walk whose proposals depend on the current model alone, so that it can sample."""

    remembered: ClassVar[tuple[str, ...]] = (*Walk.remembered, "tally")
    tally: State | None = None

    @abstractmethod
    def propose(self, rng: np.random.Generator) -> Array:
        """New facies."""

    @abstractmethod
    def tune(self, accepted: bool) -> None:
        """Learn from the fate of a proposal of new facies."""

    def progress(self) -> Progress:
        if not self.sampling:
            return super().progress()
        stage = "sampling" if self.iteration > self.burn_in else "burn-in"
        return Progress(stage, self.done, self.current.misfit)

    def step(self, rng: np.random.Generator) -> tuple[float, ...]:
        if self.current.scores and rng.random() < SCORE_MOVES:
            self.vary_scores(rng)
        else:
            self._vary_facies(rng)
        if self.iteration >= self.burn_in:
            self._count(self.iteration - self.burn_in)
        return (self.current.misfit,)

    def _vary_facies(self, rng: np.random.Generator) -> None:
        # For a sampler, drawing the same model again is a step like any other, with no run.
        for _ in range(1 if self.sampling else REDRAWS):
            codes = self.propose(rng)
            if not np.array_equal(codes, self.current.codes):
                accepted = self.consider(codes, self.current.scores, rng)
                if self.iteration < self.burn_in:
                    self.tune(accepted)
                return

    def _count(self, number: int) -> None:
        state = self.geology.facies, self.current.codes, self.current.scores
        self.tally = posterior.visit(self.tally, *state)
        if posterior.is_kept(number, self.iterations - self.burn_in, self.settings.samples):
            posterior.keep(self.journal, *state)

    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        if self.tally is None:
            return super().finish(trace)
        statistics, arrays = posterior.summarise(self.tally, self.journal)
        counted = [trace[self.burn_in :, 0]]
        statistics |= {
            "burn_in": self.burn_in,
            "r_hat": diagnostics.r_hat(counted),
            "effective_sample_size": diagnostics.effective_sample_size(counted),
        }
        return self.current, statistics, arrays
