"""The method as published (thesis eq. 3.16): one forward run for each L-BFGS evaluation."""

import numpy as np
from pydantic import Field, PositiveFloat
from scipy import ndimage

from mpshm.forward.gradients import summed_gradient
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.settings import Settings
from mpshm.priors.image_piece import random_piece
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.likelihood import Fit
from mpshm.solvers.smooth.lbfgs import Descent
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.outcome import Scorer
from mpshm.solvers.smooth.pattern_prior import PatternPrior

MARGIN = 0.1
DAMPED_ITERATIONS = 20
REDAMP_EVERY = 5
DAMPED_RESIDUAL = 3.0
"""Early errors are widened until no residual is more than this many of them."""
DATA_TARGET = 0.2
PRIOR_TARGET = 0.1
"""Eq. 3.16 pulls a misfit towards its target from either side, so both are set low: as shares of
the number of data, and of what pieces of the image score."""


class ThesisSettings(Settings):
    iterations: int = Field(default=150, ge=1)
    data_target: PositiveFloat | None = None
    prior_target: PositiveFloat | None = None


def image_piece(mixture: Mixture, rng: np.random.Generator) -> Array:
    """The field of a random piece of an image."""
    geology = mixture.geology
    piece = random_piece(geology, rng)
    return mixture.pure(np.where(piece == UNKNOWN, 0, geology.facies.indices(piece)))


class _Objective:
    """`((u - u*) / u*)**2 + ((f - f*) / f*)**2`, with f taken on the log-scaled model and image."""

    def __init__(
        self, problem: Problem, settings: ThesisSettings, rng: np.random.Generator
    ) -> None:
        self._problem, self._likelihood = problem, problem.likelihood
        self.mixture = mixture = Mixture(problem.geology, MARGIN)
        places = mixture.scale(np.arange(mixture.count)) if mixture.ordered else None
        # The prior as published has none of the additions, unless the case asks for them.
        asked = problem.smooth.model_dump(exclude_unset=True)
        options = problem.smooth.model_copy(
            update={"levels": 1, "pad": False, "familiarity": 0.0, **asked}
        )
        self._prior = PatternPrior(mixture, options, places, as_published=True)
        self._known = mixture.scale(mixture.constrain(np.zeros(mixture.shape)))
        pieces = [self.prior_misfit(mixture.scale(image_piece(mixture, rng)))[0] for _ in range(5)]
        self._prior_target = settings.prior_target or max(
            PRIOR_TARGET * float(np.median(pieces)), 1.0
        )
        size = float(self._likelihood.weights @ self._likelihood.sizes)
        self._data_target = settings.data_target or DATA_TARGET * size
        self.widths: list[Array] = [np.ones(size) for size in self._likelihood.sizes]
        self.fit: Fit | None = None

    @property
    def out_of_runs(self) -> bool:
        return self._problem.runs_left() < 3 * self._likelihood.runs_per_fit

    def prior_misfit(self, scaled: Array) -> tuple[float, Array]:
        free = self._problem.geology.free
        if self.mixture.ordered:
            value, gradient = self._prior(np.where(free, scaled, self._known))
            return value, gradient * free
        field, to_scaled = self.mixture.unscale(scaled)
        value, gradient = self._prior(field)
        return value, to_scaled(gradient)

    def _data_misfit(self, scaled: Array, widen: bool | None) -> tuple[float, Array]:
        likelihood, mixture = self._likelihood, self.mixture
        field, to_scaled = mixture.unscale(scaled)
        mixed, to_field = mixture.mix(field)
        properties = mixture.properties(mixed)
        with likelihood.shared_runs():
            terms = likelihood.terms
            responses = [likelihood.run(t.model, properties, gradients=True) for t in terms]
        self.fit = likelihood.fit(responses)
        value, pulled = 0.0, []
        for index, (term, response) in enumerate(zip(likelihood.terms, responses, strict=True)):
            residuals, slopes = term.model.observations.linearised(response.values)
            if widen is not None:
                self.widths[index] = np.maximum(widen * np.abs(residuals) / DAMPED_RESIDUAL, 1)
            weights = likelihood.weights[index] * residuals / self.widths[index] ** 2
            value += 0.5 * float(weights @ residuals)
            pulled.append(slopes.pull(weights))
            if not (response.pullback or response.pullback_many or response.jacobian):
                raise InputError(
                    f"The thesis method needs gradients, which model '{term.model.name}' does not "
                    'give. Use method = "linearised".'
                )
        gradient = mixture.to_mixed_gradient(summed_gradient(responses, pulled), mixed)
        return value, to_scaled(to_field(gradient))

    def __call__(self, scaled: Array, widen: bool | None = None) -> tuple[float, Array]:
        """`widen` sets the errors anew: damped for this model if true, as observed if false."""
        if self.out_of_runs:
            return np.inf, np.zeros(scaled.shape)
        data, data_slope = self._data_misfit(scaled, widen)
        prior, prior_slope = self.prior_misfit(scaled)
        u, f = data / self._data_target - 1, prior / self._prior_target - 1
        gradient = 2 * u / self._data_target * data_slope + 2 * f / self._prior_target * prior_slope
        return u**2 + f**2, gradient


def solve(
    problem: Problem, settings: ThesisSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    rng = np.random.default_rng(seed)
    objective = _Objective(problem, settings, rng)
    mixture, likelihood = objective.mixture, problem.likelihood
    start = image_piece(mixture, rng)
    if problem.start is not None:
        start = mixture.pure(np.maximum(mixture.geology.facies.indices(problem.start), 0))
    start = ndimage.gaussian_filter(start, (0, *[1.5 if problem.start is None else 0.5] * 3))
    descent, first = Descent(mixture.scale(start), np.inf, np.zeros(start.shape)), 0
    if saved := journal.saved:
        descent, first, objective.widths = (
            Descent(**saved["descent"]),
            saved["next"],
            saved["widths"],
        )

    damped = min(DAMPED_ITERATIONS, settings.iterations // 3)
    for iteration in range(first, settings.iterations):
        if iteration == damped or (iteration < damped and iteration % REDAMP_EVERY == 0):
            descent = Descent(descent.point, *objective(descent.point, widen=iteration < damped))
        if not descent.advance(objective):
            if objective.out_of_runs or (iteration >= damped and not descent.steps):
                break
            descent.steps, descent.changes = [], []
            continue
        assert objective.fit
        prior = objective.prior_misfit(descent.point)[0]
        state = {"descent": dict(vars(descent)), "next": iteration + 1, "widths": objective.widths}
        label = "damped" if iteration < damped else "descent"
        done = (iteration + 1) / (settings.iterations + 1)
        journal.checkpoint(state, Progress(label, done, objective.fit.misfit, prior))

    field = mixture.unscale(descent.point)[0]
    scorer = Scorer(likelihood, mixture)
    best, rounded = (scorer.score(one, np.empty(0)) for one in (field, mixture.rounded(field)))
    return scorer.solution(start, best, rounded, objective.prior_misfit(descent.point)[0])
