"""Damped linearised steps: one forward run, then many L-BFGS iterations on its surrogates."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import gaussian_prior
from mpshm.solvers.contract import Problem, State
from mpshm.solvers.smooth.ensemble import MEMBERS
from mpshm.solvers.smooth.field_prior import FieldPrior
from mpshm.solvers.smooth.flips import Flips
from mpshm.solvers.smooth.lbfgs import MAX_TRIALS, minimise
from mpshm.solvers.smooth.mixture import MARGIN, Mixture
from mpshm.solvers.smooth.preconditioner import Preconditioner
from mpshm.solvers.smooth.spaces import Point, Space
from mpshm.solvers.smooth.surrogate import Surrogate, Trial

INNER_ITERATIONS = 25
"""The most L-BFGS iterations in a step, for budgeting the runs of a direct term."""
AIM = 0.4
"""The misfit per datum below which a term's weight falls. The truth scores about a half."""
DAMPING_FACTORS = ((0.0, 4.0), (0.4, 1.5), (0.7, 1.0), (np.inf, 0.4))
"""By the share of the predicted decrease that came true."""
PATIENCE = 5
"""Rejected steps in a row after which sensitivities are taken to be wrong."""
MAX_PRECONDITIONER_ENTRIES = 1e8
GAUSSIAN_MARGIN = 0.5
"""With no image the facies are typical values of a continuous field, not its extremes. Dense
data need the tight bounds, though: they see contrasts, and would let the level drift."""
MAX_BALANCE = 3.0
DENSE_WEIGHTS = (1.0, 2.0)
"""With less, the prior overrules what dense data see; with more, their noise is fitted."""
DENSE_HISTOGRAM_WEIGHT = 0.03
"""Dense data know this field's proportions better than the image does."""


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
    kept: dict[str, Any] = dataclasses.field(default_factory=dict)


class Search:
    """What the stages of the linearised method share."""

    def __init__(self, problem: Problem, seed: np.random.SeedSequence, saved: State | None) -> None:
        self.problem, self.likelihood = problem, problem.likelihood
        margin = MARGIN if problem.geology.images or self._dense.any() else GAUSSIAN_MARGIN
        self.mixture = Mixture(problem.geology, margin)
        self.gaussian = gaussian_prior(problem.geology)
        self.surrogates = [
            Surrogate(t, self.likelihood, self.mixture) for t in self.likelihood.terms
        ]
        self._entropy = seed.generate_state(4).tolist()
        self.at = Position()
        if saved:
            self.restore(saved)

    @property
    def _dense(self) -> Array:
        """The terms that see every cell, as seismic does. Data of wells have keys."""
        cells = self.problem.geology.grid.active.sum()
        observed = [term.model.observations for term in self.likelihood.terms]
        return np.array([data.keys is None and len(data) >= cells / 2 for data in observed])

    @cached_property
    def smooth(self) -> FieldPrior:
        weight = DENSE_HISTOGRAM_WEIGHT if self._dense.any() else 1.0
        return FieldPrior(self.mixture, self.problem.smooth, histogram_weight=weight)

    @cached_property
    def guide(self) -> Array | None:
        """The case's start as a field, blurred so that its edges can move."""
        if self.problem.start is None:
            return None
        indices = np.maximum(self.problem.geology.facies.indices(self.problem.start), 0)
        return ndimage.gaussian_filter(self.mixture.pure(indices), (0, 0.5, 0.5, 0))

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
        return {"direct" if one.direct else one.source for one in self.surrogates}

    def spare_runs(self) -> float:
        """What the budget leaves after the runs that score the result."""
        limit = self.problem.max_simulations
        reserved = len(self.surrogates) * (1 if "pure" in self.at.kept else 2)
        return np.inf if limit is None else limit - reserved - self.likelihood.simulations

    def runs_per_step(self, inner: int = INNER_ITERATIONS) -> int:
        """The most runs of the case's own models that a step with such an inner loop may take."""
        costs = {"proxy": 0, "model": 1, "ensemble": MEMBERS + 1}
        return sum(
            costs[one.source] * (2 + inner + MAX_TRIALS if one.direct else 1)
            for one in self.surrogates
        )

    def try_out(self, field: Array) -> list[Trial]:
        mixed = self.mixture.mix(field)[0]
        return [surrogate.trial(mixed) for surrogate in self.surrogates]

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = [dict(surrogate.state) for surrogate in self.surrogates]
        try:
            yield
        except SimulationError:
            for surrogate, state in zip(self.surrogates, before, strict=True):
                surrogate.state = state
            raise

    def accept(self, field: Array, trials: list[Trial]) -> None:
        with self._all_or_nothing():
            for surrogate, trial in zip(self.surrogates, trials, strict=True):
                surrogate.accept(trial, self.gaussian, self.rng(), self.spare_runs())
        self.at.field = field

    def move_to(self, field: Array) -> None:
        self.accept(field, self.try_out(field))

    def judge(
        self, field: Array, predicted: float, penalty: float, earlier: float, *, learn: bool = False
    ) -> bool:
        """Run a proposal, keep it if it is better, and damp by how far its `predicted` misfit was
        off. `penalty` and `earlier` are its prior misfit and the accepted model's."""
        at, trials = self.at, self.try_out(field)
        before = earlier + float(at.weights @ [one.emphasised_misfit() for one in self.surrogates])
        after = penalty + float(at.weights @ [trial.misfit for trial in trials])
        if after < before:
            self.accept(field, trials)
        else:
            self._learn(trials, from_trials=learn)
        agreement = (before - after) / max(before - predicted - penalty, 1e-12)
        at.damping *= next(factor for below, factor in DAMPING_FACTORS if agreement <= below)
        at.rejections = 0 if after < before else at.rejections + 1
        return after < before

    def _learn(self, trials: list[Trial], *, from_trials: bool) -> None:
        """After a rejection: an estimated Jacobian gains members, and any may heed the trial."""
        for one, trial in zip(self.surrogates, trials, strict=True):
            if one.source == "ensemble":
                one.accept(one.accepted(), self.gaussian, self.rng(), self.spare_runs())
            if from_trials:
                one.learn(trial)

    def emphasise(self, stubborn_data: bool) -> None:
        for surrogate in self.surrogates:
            surrogate.emphasise(stubborn_data)

    def demote(self, surrogates: list[Surrogate]) -> None:
        """Turn to dearer sensitivities for these terms, if the budget allows."""
        dearest = len(self.surrogates) * (1 if self.sources() == {"proxy"} else MEMBERS + 1)
        if self.spare_runs() < 2 * dearest:
            return
        with self._all_or_nothing():
            if [one for one in surrogates if one.demote()]:
                self.move_to(self.at.field)
                self.at.damping, self.at.rejections = self.excess, 0

    def demote_if_stuck(self) -> None:
        if self.at.rejections >= PATIENCE:
            self.demote([one for one in self.surrogates if one.misfit > 2 * one.size])

    def step(self, space: Space) -> None:
        """Minimise prior + surrogates + a proximal term, and judge the result."""
        at, predictions = self.at, {}
        origin = space(at.parameters)
        precondition = self._preconditioner(space, origin)

        def objective(shift: Array) -> tuple[float, Array]:
            if self.spare_runs() < self.runs_per_step(inner=-MAX_TRIALS):
                return np.inf, np.zeros(shift.shape)
            moved = precondition(shift)
            point = space(at.parameters + moved)
            misfit, in_field = self._local_misfit(point.field)
            if space.damps_field:
                moved = point.field - origin.field
                gradient = point.pullback(in_field + at.damping * moved)
            else:
                gradient = point.pullback(in_field) + at.damping * moved
            value = point.penalty + misfit + 0.5 * at.damping * float(np.vdot(moved, moved))
            predictions[value] = misfit
            return value, precondition(gradient)

        iterations = at.kept.get("inner", space.iterations)
        descent = minimise(objective, np.zeros(at.parameters.shape), iterations)
        if descent.point.any():
            parameters = at.parameters + precondition(descent.point)
            point = space(parameters)
            if self.judge(point.field, predictions[descent.value], point.penalty, origin.penalty):
                at.parameters = parameters

    def weighted_rows(self) -> tuple[Array, Array]:
        """The linearised terms' rows and residuals, scaled to their share of the objective."""
        rows = [np.empty((0, self.surrogates[0].state["mixed"].size), np.float32)]
        residuals = [np.empty(0)]
        for weight, one in zip(self.at.weights, self.surrogates, strict=True):
            if one.state["rows"] is not None:
                roots = np.sqrt(weight * one.state["emphasis"] * np.ones(len(one.state["rows"])))
                rows.append(roots[:, None].astype(np.float32) * one.state["rows"])
                residuals.append(roots * one.linear_residuals())
        return np.concatenate(rows), np.concatenate(residuals)

    def direct_gradient(self) -> Array:
        """Of the terms that are not linearised, in the accepted model's mixed properties."""
        mixed = self.mixture.mix(self.at.field)[0]
        pairs = zip(self.at.weights, self.surrogates, strict=True)
        return sum((weight * one(mixed)[1] for weight, one in pairs if one.direct), 0 * mixed)

    def _preconditioner(self, space: Space, origin: Point) -> Callable[[Array], Array]:
        count = sum(len(one.state["rows"]) for one in self.surrogates if not one.direct)
        if not 0 < count * self.at.parameters.size < MAX_PRECONDITIONER_ENTRIES:
            return lambda vector: vector
        mixed, to_field = self.mixture.mix(origin.field)
        of_prior = origin.pullback(np.zeros(origin.field.shape))
        rows = np.empty((count, of_prior.size), np.float32)
        for row, in_mixed in zip(rows, self.weighted_rows()[0], strict=True):
            row[:] = (origin.pullback(to_field(in_mixed.reshape(mixed.shape))) - of_prior).ravel()
        return Preconditioner(rows, space.curvature(self.at.damping))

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
        ceilings = np.where(self._dense, np.clip(ceiling, *DENSE_WEIGHTS), ceiling)
        ceilings *= balance * [term.weight for term in likelihood.terms]
        if self.at.kept.get("direct_only"):
            ceilings *= [1.0 if one.direct else 1e-9 for one in self.surrogates]
        # The more data there are, the closer the truth scores to a half; below that lies noise.
        aims = np.maximum(aim, 0.5 - 0.75 / np.sqrt(likelihood.sizes))
        ratios = self.misfits / (aims * likelihood.sizes)
        decline = np.minimum(ratios, 1) ** (np.sqrt(likelihood.sizes) / 14)
        change = np.where(ratios > 1, growth, np.maximum(decline, 0.7))
        self.at.weights = (
            ceilings if self.at.weights is None else np.minimum(self.at.weights * change, ceilings)
        )
