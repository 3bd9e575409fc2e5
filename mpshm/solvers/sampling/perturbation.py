"""Probability perturbation (Caers and Hoffman, 2006; Grana et al., 2012, eqs. 9-13).

The simulator draws under the soft probabilities `(1 - r) * indicator + r * proportions`. At r = 0
that is the model itself, at r = 1 an independent one. A round fixes the simulator's random numbers
and searches r; the best model is the origin of the next round.
"""

from typing import Any

import numpy as np
from pydantic import Field

from mpshm.geostats import tau
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError
from mpshm.solvers.contract import Problem
from mpshm.solvers.sampling.chain import Walk
from mpshm.solvers.sampling.search import ROUND, SearchSettings

LADDER = 3.0
"""A round's values of r reach this factor above and below the one that last did best."""
LEAST_R = 1e-4


class PerturbationSettings(SearchSettings):
    trials: int = Field(default=3, ge=1, le=100)
    tau: float = Field(default=1.0, gt=0, le=10)
    stop_when_matched: bool = True


class ProbabilityPerturbation(Walk):
    name = "probability_perturbation"
    Settings = PerturbationSettings
    default_iterations = 500
    remembered = (*Walk.remembered, "origin", "r", "next_r")
    origin: Array | None = None
    r = next_r = 0.3

    @classmethod
    def check(cls, problem: Problem, settings: Any) -> None:
        super().check(problem, settings)
        if problem.simulator is not None and not problem.simulator.takes_soft_data:
            raise InputError(
                f"The method '{cls.name}' steers by soft data, which the simulator "
                f"'{problem.simulator.name}' does not take; use 'snesim' or 'sequential_indicator'."
            )

    def _with_secondary(self, probabilities: Array) -> Array:
        """Joined with the case's own soft data."""
        soft = self.geology.soft
        if soft is None:
            return probabilities
        return tau.combine(probabilities, soft, self.geology.zone_proportions(), self.settings.tau)

    def _perturbed(self, codes: Array, r: float) -> Array:
        indicators = codes == self.geology.facies.codes[:, None, None, None]
        proportions = self.geology.local_proportions
        return self._with_secondary((1 - r) * indicators + r * proportions)

    def draw(self, rng: np.random.Generator) -> tuple[Array, Properties]:
        soft = self._perturbed(self.geology.hard, 1.0)
        return self.simulator.draw(rng, soft), self.draw_scores(rng)

    def step(self, rng: np.random.Generator) -> tuple[float, ...]:
        trials = self.settings.trials
        number, trial = divmod(self.iteration, trials + bool(self.current.scores))
        if trial == 0:
            # Unless this round finds something better, the next one looks nearer.
            self.origin, self.r = self.current.codes, self.next_r
            self.next_r = max(self.r / 1.3, LEAST_R)
        if trial == trials:
            self.vary_scores(rng)
        else:
            rung = 2 * (trial + rng.random()) / trials - 1
            self._try(min(self.r * LADDER**rung, 1.0), self.rng(ROUND, number))
        return (self.current.misfit,)

    def _try(self, r: float, rng: np.random.Generator) -> None:
        assert self.origin is not None
        codes = self.simulator.draw(rng, self._perturbed(self.origin, r))
        if np.array_equal(codes, self.origin):
            self.next_r = min(r * LADDER, 1.0)
        elif not np.array_equal(codes, self.current.codes) and self.consider(
            codes, self.current.scores, rng
        ):
            self.next_r = min(r * 1.3, 1.0)
