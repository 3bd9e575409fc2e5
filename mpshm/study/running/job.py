"""All that a worker needs to solve any member of a case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.settings import Settings
from mpshm.priors.ensemble.prior import EnsemblePrior
from mpshm.priors.morphology.facies import FaciesMorphology
from mpshm.priors.morphology.references import EnsembleMorphology, Morphology
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.contract import Method, Problem, State
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.unknowns.contract import Unknowns


@dataclass(frozen=True)
class Job:
    """With no `method`, members are drawn from the prior and the `terms` only export them.

    `fresh` is the likelihood's snapshot before any run; every member starts from it.
    """

    grid: Grid
    geology: Geology | None
    unknowns: Unknowns
    terms: tuple[DataTerm, ...]
    fresh: dict[str, Any]
    smooth: SmoothOptions
    simulator: Simulator | None
    method: Method | None
    settings: Settings
    seed: int
    starts: tuple[Array, ...]
    max_simulations: int | None
    reference: Array | None
    ensemble_size: int | None
    from_first: State | None = None
    figures: bool = True
    """Whether the forward models draw their figures for each member."""

    @cached_property
    def morphologies(self) -> list[Morphology]:
        """What measures a member's geology: one for the facies, and one for each ensemble."""
        priors = (part.prior for part in self.unknowns.parts)
        ensembles = [EnsembleMorphology(one) for one in priors if isinstance(one, EnsemblePrior)]
        return [*([FaciesMorphology(self.geology)] if self.geology else []), *ensembles]

    @property
    def usual_runs(self) -> int:
        """The forward runs that a member is expected to take."""
        assert self.method
        given = {key: getattr(self.settings, key) for key in self.settings.model_fields_set}
        usual = given["steps"] + 1 if given.get("steps") else given.get("iterations")
        usual = usual or self.method.usual_runs
        return min(usual, self.max_simulations or usual)

    def seed_of(self, index: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(index,))

    def problem(self, index: int) -> Problem:
        likelihood = Likelihood(self.terms)
        likelihood.restore(self.fresh)
        start = self.starts[index % len(self.starts)].copy() if self.starts else None
        return Problem(
            self.geology,
            likelihood,
            self.smooth,
            self.simulator,
            start,
            self.max_simulations,
            self.unknowns,
            index,
            self.from_first,
        )

    def draw(self, index: int) -> tuple[Array | None, dict[str, Array]]:
        """The facies, if there are any, and the inputs of a model from the prior alone."""
        continuous = self.unknowns.continuous()
        inputs = continuous.inputs(continuous.draw(index, self.seed_of(index)))
        if self.geology is None:
            return None, inputs
        for_facies, for_properties = self.seed_of(index).spawn(2)
        if given := self.geology.realizations:
            codes = given[index % len(given)].astype(int)
        elif self.simulator:
            codes = self.simulator.draw(np.random.default_rng(for_facies))
        else:
            from mpshm.solvers.smooth import realize  # slow to import

            codes = realize(self.geology, self.smooth, for_facies)
        scores = None
        if any(one.spreads for one in self.geology.facies):
            from mpshm.geostats.two_point.fields import member_scores  # slow to import

            scores = member_scores(self.geology, index, np.random.default_rng(for_properties))
        return codes, self.geology.facies.properties(codes, scores, inputs) | inputs
