"""The accepted model of the linearised method, and the runs that move it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import gaussian_prior
from mpshm.solvers.contract import Problem, State
from mpshm.solvers.linear_problem import Step
from mpshm.solvers.smooth.continuous import ContinuousUnknowns
from mpshm.solvers.smooth.ensemble import MEMBERS
from mpshm.solvers.smooth.flips import Flips
from mpshm.solvers.smooth.lbfgs import MAX_TRIALS
from mpshm.solvers.smooth.mixture import MARGIN, Mixture, keep_order
from mpshm.solvers.smooth.outcome import Scorer
from mpshm.solvers.smooth.pattern_prior import PatternPrior
from mpshm.solvers.smooth.position import Position, as_state
from mpshm.solvers.smooth.surrogate import Surrogate, Trial
from mpshm.solvers.smooth.surrogate_state import SurrogateState
from mpshm.solvers.smooth.together import accept_trials, run_trials, with_coupled
from mpshm.solvers.smooth.tuning import LinearisedTuning

DAMPING_FACTORS = ((0.0, 4.0), (0.4, 1.5), (0.7, 1.0), (np.inf, 0.4))
"""By the share of the predicted decrease that came true."""


class LinearisedSearch:
    """What the stages share. `dense` tells which terms have dense data."""

    def __init__(
        self, problem: Problem, seed: np.random.SeedSequence, tuning: LinearisedTuning
    ) -> None:
        self.problem, self.likelihood, self.tuning = problem, problem.likelihood, tuning
        geology, terms = problem.geology, problem.likelihood.terms
        self.dense = np.array([term.model.has_dense_data for term in terms])
        margin = MARGIN if geology.images or self.dense.any() else tuning.gaussian_margin
        self.continuous = ContinuousUnknowns(problem, seed)
        in_order = bool(self.dense.any()) or keep_order(geology)
        self.mixture = Mixture(geology, margin, self.continuous.varying, in_order=in_order)
        self.scorer = Scorer(self.likelihood, self.mixture, self.continuous)
        self.gaussian = gaussian_prior(geology)
        self._entropy = seed.generate_state(4).tolist()
        self.at = Position()
        for_noise = np.random.default_rng([*self._entropy, 0, 1])
        shared = (self.likelihood, self.mixture, self.continuous, tuning, for_noise)
        self.surrogates = [Surrogate(term, *shared) for term in terms]
        self._prior: PatternPrior | None = None
        self._aimed_at: Array | None = None

    @property
    def pattern_prior(self) -> PatternPrior:
        """With the member's own target, once it has one."""
        if self._prior is None or (self.at.target is None and self._aimed_at is not None):
            self._aimed_at = None
            weight = self.tuning.dense_histogram_weight if self.dense.any() else 1.0
            self._prior = PatternPrior(self.mixture, self.problem.smooth, histogram_weight=weight)
        if (target := self.at.target) is not None and target is not self._aimed_at:
            self._prior.aim_at(target)
            self._aimed_at = target
        return self._prior

    @cached_property
    def given_start(self) -> Array | None:
        """The case's start, as positions in the facies set."""
        if self.problem.start is None:
            return None
        return np.maximum(self.problem.geology.facies.indices(self.problem.start), 0)

    @cached_property
    def flips(self) -> Flips:
        return Flips(self.mixture)

    def state(self) -> State:
        return {"at": as_state(self.at), "terms": [as_state(one.state) for one in self.surrogates]}

    def restore(self, state: State) -> None:
        self.at = Position.from_state(state["at"])
        for surrogate, saved in zip(self.surrogates, state["terms"], strict=True):
            surrogate.state = SurrogateState.from_state(saved)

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
        return self.likelihood.excess(self.misfits)

    @property
    def objective(self) -> float:
        """The data's part in what the steps reduce."""
        return float(self.at.weights @ [one.emphasised_misfit() for one in self.surrogates])

    def sources(self) -> set[str]:
        return {"direct" if one.direct else one.source for one in self.surrogates}

    def spare_runs(self) -> float:
        """What the budget leaves after the runs that score the result."""
        return self.problem.runs_left() - self.likelihood.runs_per_fit * (1 if self.at.pure else 2)

    def runs_per_step(self, inner: int) -> int:
        """The most runs of the case's own models that a step with such an inner loop may take."""
        costs = {"proxy": 0, "model": 1, "ensemble": MEMBERS + 1}
        return sum(
            costs[one.source] * (2 + inner + MAX_TRIALS if one.direct else 1)
            for one in self.surrogates
        )

    def rock(self, vector: Array) -> Array:
        return self.continuous.rock(self.mixture, vector)

    def mixed(self, field: Array, vector: Array) -> Array:
        return self.mixture.mix(field, self.rock(vector))[0]

    def move_to(self, field: Array, vector: Array | None = None) -> None:
        """Accept a model as it is. With a new `vector`, the caller sets its dual."""
        self._accept(field, self._try_out(field, self.at.vector if vector is None else vector))

    def judge(
        self,
        field: Array,
        step: Step | None,
        predicted: float,
        penalty: float,
        earlier: float,
        *,
        learn: bool = False,
    ) -> bool:
        """Run a new field with a `step` of the continuous unknowns, and keep both if they help.

        The damping follows how far the misfit was off that was `predicted` for the field alone.
        `penalty` and `earlier` are the prior misfits of the new field and of the accepted one.
        """
        at = self.at
        trials = self._try_out(field, at.vector + step.shift if step else at.vector)
        before = earlier + self.objective
        after = penalty + float(at.weights @ [trial.misfit for trial in trials])
        expected = before - predicted - penalty
        if step:
            after += float(step.shift @ at.dual) + step.length**2 / 2
            expected += step.gain
        if after < before:
            self._accept(field, trials)
            at.dual = at.dual + step.dual if step else at.dual
        else:
            self._learn(trials, from_trials=learn)
        agreement = (before - after) / max(expected, 1e-12)
        factor = next(factor for below, factor in DAMPING_FACTORS if agreement <= below)
        self.damp(factor)
        at.rejections = 0 if after < before else at.rejections + 1
        return after < before

    def damp(self, factor: float) -> None:
        """Shorten the next step, or with a factor below 1 lengthen it."""
        self.at.damping *= factor
        self.at.radius = float(np.clip(self.at.radius / np.sqrt(factor), *self.tuning.radii))

    def emphasise(self, outliers: bool) -> None:
        for surrogate in self.surrogates:
            surrogate.emphasise(outliers)

    def use_few_rows(self, few: bool) -> None:
        for surrogate in self.surrogates:
            surrogate.use_few_rows(few)

    def fall_back(self, surrogates: list[Surrogate]) -> None:
        """Turn to dearer sensitivities for these terms, if the budget allows."""
        dearest = len(self.surrogates) * (1 if self.sources() == {"proxy"} else MEMBERS + 1)
        if self.spare_runs() < 2 * dearest:
            return
        with self._all_or_nothing():
            if [one for one in with_coupled(surrogates, self.surrogates) if one.fall_back()]:
                self.move_to(self.at.field)
                self.at.damping, self.at.rejections = self.excess, 0

    def fall_back_if_stuck(self) -> None:
        if self.at.rejections >= self.tuning.patience:
            self.fall_back([one for one in self.surrogates if one.misfit > 2 * one.size])

    def reset_weights(self) -> None:
        """Let the next `reweigh` start from its ceiling."""
        self.at.weights = np.full(len(self.surrogates), np.inf)

    def reweigh(self, ceiling: float, growth: float, aim: float | None = None) -> None:
        """Raise each term's weight, unless it already fits as well as can be expected.

        A small term may outweigh a large one datum for datum, so that it is not drowned.
        """
        sizes, tuning = self.likelihood.sizes, self.tuning
        balance = np.minimum(sizes.max() / sizes, tuning.most_balance)
        ceilings = np.where(self.dense, np.clip(ceiling, *tuning.dense_weights), ceiling)
        ceilings *= balance * [term.weight for term in self.likelihood.terms]
        if self.at.direct_only:
            ceilings *= [1.0 if one.direct else 1e-9 for one in self.surrogates]
        # The more data there are, the closer the truth scores to a half; below that lies noise.
        aims = np.maximum(aim or tuning.aim, 0.5 - 0.75 / np.sqrt(sizes))
        ratios = self.misfits / (aims * sizes)
        decline = np.minimum(ratios, 1) ** (np.sqrt(sizes) / 14)
        change = np.where(ratios > 1, growth, np.maximum(decline, 0.7))
        self.at.weights = np.minimum(self.at.weights * change, ceilings)

    def _try_out(self, field: Array, vector: Array) -> list[Trial]:
        return run_trials(self.surrogates, field, self.mixed(field, vector), vector)

    def _accept(self, field: Array, trials: list[Trial]) -> None:
        with self._all_or_nothing():
            accept_trials(self.surrogates, trials, self.gaussian, self.rng, self.spare_runs)
        self.at.field, self.at.vector = field, trials[0].vector

    def _learn(self, trials: list[Trial], *, from_trials: bool) -> None:
        """After a rejection: an estimated Jacobian gains members, and any may heed the trial."""
        with self._all_or_nothing():
            estimated = [one for one in self.surrogates if one.source == "ensemble"]
            accepted = [one.accepted() for one in estimated]
            accept_trials(estimated, accepted, self.gaussian, self.rng, self.spare_runs)
            for one, trial in zip(self.surrogates, trials, strict=True):
                if from_trials:
                    one.learn(trial)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = [surrogate.state for surrogate in self.surrogates]
        try:
            yield
        except SimulationError:
            for surrogate, state in zip(self.surrogates, before, strict=True):
                surrogate.state = state
            raise
