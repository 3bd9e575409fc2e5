"""Rejection sampling (Jeong et al., eq. 4): keep a prior draw with probability L / max L."""

from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.sampling import posterior
from mpshm.solvers.sampling.chain import SamplerSettings
from mpshm.solvers.sampling.search import STEP, Candidate, StochasticSearch


class Rejection(StochasticSearch):
    """The largest likelihood is known only at the end, when the kept draws are made again.

    A draw is kept if its handicap, `energy - temperature * exponential`, is at most the least
    energy of all. The draw of the least handicap is certain to be, and is the one exported.
    """

    name = "rejection"
    Settings = SamplerSettings
    default_iterations = 1000
    remembered = (*StochasticSearch.remembered, "least_energy", "least_handicap")
    least_energy = least_handicap = float("inf")

    @property
    def sampling(self) -> bool:
        return True

    def step(self, rng: np.random.Generator) -> tuple[float, ...]:
        candidate = self.evaluate(*self.draw(rng))
        if candidate is None:
            return np.nan, np.nan
        handicap = candidate.energy - self.settings.temperature * rng.exponential()
        self.least_energy = min(self.least_energy, candidate.energy)
        if handicap < self.least_handicap:
            self.current, self.least_handicap = candidate, handicap
        return candidate.misfit, handicap

    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        kept = np.flatnonzero(trace[:, 1] <= self.least_energy)
        tally = None
        for number, iteration in enumerate(kept):
            state = self.geology.facies, *self.draw(self.rng(STEP, int(iteration)))
            tally = posterior.visit(tally, *state)
            if posterior.is_kept(number, len(kept), self.settings.samples):
                posterior.keep(self.journal, *state)
        if tally is None:
            raise SimulationError(f"None of the {len(trace)} draws could be run.")
        self.proposed, self.accepted = len(trace), len(kept)
        statistics, arrays = posterior.summarise(tally, self.journal)
        statistics |= {
            "burn_in": 0,
            "independent": True,
            "r_hat": None,
            "effective_sample_size": float(len(kept)),
        }
        return self.current, statistics, arrays
