"""Damped linearised steps: one forward run, then many L-BFGS iterations on its surrogates."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import gaussian_prior
from mpshm.priors.smooth import SmoothPrior
from mpshm.solvers.contract import Problem, State
from mpshm.solvers.smooth.ensemble import MEMBERS
from mpshm.solvers.smooth.flips import Flips
from mpshm.solvers.smooth.lbfgs import MAX_TRIALS, minimise
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.spaces import Space, smooth_prior
from mpshm.solvers.smooth.surrogate import Surrogate, Trial

INNER_ITERATIONS = 25
AIM = 0.4
"""The misfit per datum below which a term's weight falls. The truth scores about a half."""
MAX_FAILURES = 5
MAX_BALANCE = 10.0


@dataclasses.dataclass
class Position:
    """Where the search stands, as arrays and JSON values."""

    stage: int = 0
    iteration: int = 0
    draws: int = 0
    parameters: Any = None
    field: Any = None
    start: Any = None
    weights: Any = None
    damping: float = 1.0
    rejections: int = 0
    failures: int = 0
    penalty: float | None = None
    kept: dict[str, Any] = dataclasses.field(default_factory=dict)


class Search:
    """What the stages of the linearised method share."""

    def __init__(self, problem: Problem, seed: np.random.SeedSequence, saved: State | None) -> None:
        self.problem, self.likelihood = problem, problem.likelihood
        self.mixture = Mixture(problem.geology)
        self.gaussian = gaussian_prior(problem.geology)
        self.surrogates = [
            Surrogate(t, self.likelihood, self.mixture) for t in self.likelihood.terms
        ]
        self._entropy = seed.generate_state(4).tolist()
        self.at = Position()
        if saved:
            self.restore(saved)

    @cached_property
    def smooth(self) -> SmoothPrior:
        return smooth_prior(self.mixture, self.problem.smooth)

    @cached_property
    def flips(self) -> Flips:
        return Flips(self.mixture)

    def state(self) -> State:
        return {"at": dict(vars(self.at)), "terms": [dict(one.state) for one in self.surrogates]}

    def restore(self, state: State) -> None:
        self.at = Position(**state["at"])
        for surrogate, saved in zip(self.surrogates, state["terms"], strict=True):
            surrogate.state = dict(saved)

    def rng(self) -> np.random.Generator:
        """A new stream on each call; a count of the calls is all that a checkpoint needs."""
        self.at.draws += 1
        return np.random.default_rng([*self._entropy, self.at.draws])

    def noise(self) -> Array:
        return self.rng().standard_normal((self.mixture.shape[0], *self.gaussian.noise_shape))

    @property
    def misfits(self) -> Array:
        return np.array([surrogate.misfit for surrogate in self.surrogates])

    @property
    def excess(self) -> float:
        """The worst term's misfit per datum."""
        return float(np.max(self.misfits / self.likelihood.sizes))

    def sources(self) -> set[str]:
        return {"direct" if s.state["direct"] else s.state["source"] for s in self.surrogates}

    def spare_runs(self) -> float:
        """What the budget leaves after the runs that score the result."""
        limit = self.problem.max_simulations
        reserved = 2 * len(self.surrogates)
        return np.inf if limit is None else limit - reserved - self.likelihood.simulations

    def runs_per_step(self, inner: int = INNER_ITERATIONS) -> int:
        """The most runs of the case's own models that a step with such an inner loop may take."""
        costs = {"proxy": 0, "model": 1, "ensemble": MEMBERS + 1}
        return sum(
            costs[one.state["source"]] * (2 + inner + MAX_TRIALS if one.state["direct"] else 1)
            for one in self.surrogates
        )

    def try_out(self, field: Array) -> list[Trial]:
        mixed = self.mixture.mix(field)[0]
        return [surrogate.trial(mixed) for surrogate in self.surrogates]

    def accept(self, field: Array, trials: list[Trial]) -> None:
        before = [dict(surrogate.state) for surrogate in self.surrogates]
        try:
            for surrogate, trial in zip(self.surrogates, trials, strict=True):
                surrogate.accept(trial, self.gaussian, self.rng(), self.spare_runs())
        except SimulationError:
            for surrogate, state in zip(self.surrogates, before, strict=True):
                surrogate.state = state
            raise
        self.at.field = field

    def move_to(self, field: Array) -> None:
        self.accept(field, self.try_out(field))

    def judge(
        self,
        field: Array,
        predicted: float,
        penalty: float,
        earlier_penalty: float,
        learn: bool = False,
    ) -> bool:
        """Run a proposal, keep it if it is better, and damp by how far the prediction was off."""
        at = self.at
        before = float(at.weights @ self.misfits) + earlier_penalty
        try:
            trials = self.try_out(field)
            after = float(at.weights @ [trial.misfit for trial in trials]) + penalty
            if after < before:
                self.accept(field, trials)
            elif learn:
                for surrogate, trial in zip(self.surrogates, trials, strict=True):
                    surrogate.learn(trial)
            at.failures = 0
        except SimulationError:
            at.failures += 1
            if at.failures >= MAX_FAILURES:
                raise
            after = np.inf
        agreement = (before - after) / max(before - predicted - penalty, 1e-12)
        at.damping *= (
            4.0 if agreement <= 0 else 1.5 if agreement < 0.4 else 1.0 if agreement < 0.7 else 0.4
        )
        at.rejections = 0 if after < before else at.rejections + 1
        return after < before

    def step(self, space: Space, *, damp_field: bool) -> None:
        """Minimise prior + surrogates + a proximal term, in the field or in the parameters."""
        at, predictions = self.at, {}
        origin = space(at.parameters)

        def objective(parameters: Array) -> tuple[float, Array]:
            if self.spare_runs() < self.runs_per_step(inner=-MAX_TRIALS):
                return np.inf, np.zeros(parameters.shape)
            point = space(parameters)
            misfit, in_field = self._local_misfit(point.field)
            moved = point.field - origin.field if damp_field else parameters - at.parameters
            pull = at.damping * moved
            gradient = (
                point.pullback(in_field + pull) if damp_field else point.pullback(in_field) + pull
            )
            value = point.penalty + misfit + 0.5 * float(np.vdot(pull, moved))
            predictions[value] = misfit
            return value, gradient

        descent = minimise(objective, at.parameters, self._inner_iterations())
        if descent.point is not at.parameters:
            point = space(descent.point)
            if self.judge(point.field, predictions[descent.value], point.penalty, origin.penalty):
                at.parameters = descent.point

    def _inner_iterations(self) -> int:
        return self.at.kept.get("inner", INNER_ITERATIONS)

    def _local_misfit(self, field: Array) -> tuple[float, Array]:
        mixed, to_field = self.mixture.mix(field)
        value, gradient = 0.0, np.zeros(mixed.shape)
        for weight, surrogate in zip(self.at.weights, self.surrogates, strict=True):
            misfit, slope = surrogate(mixed)
            value += weight * misfit
            gradient += weight * slope
        return value, to_field(gradient)

    def reweigh(self, ceiling: float, growth: float, aim: float = AIM) -> None:
        """Raise each term's weight, unless it already fits as well as can be expected.

        A small term may outweigh a large one datum for datum, so that it is not drowned.
        """
        likelihood = self.likelihood
        balance = np.minimum(likelihood.sizes.max() / likelihood.sizes, MAX_BALANCE)
        ceilings = ceiling * balance * [term.weight for term in likelihood.terms]
        ratios = self.misfits / (aim * likelihood.sizes)
        change = np.where(ratios > 1, growth, np.maximum(np.sqrt(ratios), 0.7))
        self.at.weights = (
            ceilings if self.at.weights is None else np.minimum(self.at.weights * change, ceilings)
        )
