"""The linearised method's stages on pure facies, and the runs that score a model.

Each call is one iteration of `count`, and returns whether the stage is over.
"""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.lone_cells import without_lone_cells
from mpshm.solvers.smooth.outcome import Scored
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.spaces import VariationSpace
from mpshm.solvers.smooth.step import take_step

LEAST_GAIN = 0.05
"""The share of the misfit that a step has to promise, to be worth a run."""


def _score(search: LinearisedSearch) -> Scored:
    """Run the accepted model as it would be exported, and make the surrogates agree with that."""
    scored = search.scorer.score(search.at.field, search.at.vector)
    _correct_surrogates(search, scored)
    return scored


def _correct_surrogates(search: LinearisedSearch, scored: Scored) -> None:
    for surrogate, response in zip(search.surrogates, scored.responses, strict=True):
        surrogate.correct(response["values"])


def correct_proxies(search: LinearisedSearch, iteration: int, count: int) -> bool:
    _score(search)
    return True


def round_off(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at, mixture, windows = search.at, search.mixture, search.flips.windows
    search.emphasise(False)
    indices = without_lone_cells(mixture.geology, mixture.indices(at.field))
    search.move_to(mixture.pure(indices))
    at.damping, at.rejections, at.rounded = at.rounding_cost, 0, True
    # Far past the image's own standard, known patterns could only be gained by wearing bodies away.
    at.pattern_floor = min(search.tuning.pattern_floor * windows.typical, windows.penalty(indices))
    return True


def flip(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Change the facies of cells on the edges of bodies."""
    at, mixture, tuning, rng = search.at, search.mixture, search.tuning, search.rng()
    direct = "direct" in search.sources()
    search.reweigh(tuning.flip_weight, 1.4)
    local = LocalMisfit(search)
    before = local.residuals
    pulls, indices = local.direct_gradient(), mixture.indices(at.field)
    share = tuning.direct_flipped_share if direct else tuning.flipped_share
    movable = rng.random(indices.shape) < share
    linear = (local.reduced_rows, local.reduced(before), pulls)
    flipped = search.flips.improve(
        indices, local.rock, movable, linear, at.damping, at.pattern_floor, rng
    )
    moved = np.count_nonzero(flipped != indices)
    if not moved:
        at.damping /= 3
        at.rejections += 1
        return _stalled(search)
    field = mixture.pure(flipped)
    shift = search.mixed(field, at.vector) - search.mixed(at.field, at.vector)
    after = local.residuals_at(field)
    change = 0.5 * (after @ after - before @ before) + np.vdot(pulls, shift)
    # For a direct term the damping stands in for the curvature that its gradient leaves out.
    predicted = float(search.objective + change + direct * at.damping * moved)
    penalties = _penalty(search, flipped), _penalty(search, indices)
    search.judge(field, local.continuous_step(after), predicted, *penalties, learn=True)
    return _stalled(search) or (not direct and search.excess < tuning.close_enough)


def _penalty(search: LinearisedSearch, indices: Array) -> float:
    windows = max(search.flips.windows.penalty(indices), search.at.pattern_floor)
    if search.at.target is not None:  # The images' histogram is not this member's.
        return windows
    prior = search.pattern_prior
    return windows + prior.histogram_weight * prior.histogram_misfit(search.mixture.pure(indices))


def _stalled(search: LinearisedSearch) -> bool:
    return search.at.rejections > 0 and search.at.rejections % search.tuning.patience == 0


def _score_against(search: LinearisedSearch, best: Scored | None) -> Scored:
    """The better of the accepted model and an earlier one."""
    search.at.last_scored = scored = _score(search)
    for surrogate in search.surrogates if scored.excess > 1 else ():
        surrogate.halve_noise()
    return scored if best is None or scored.excess < best.excess else best


def _keep_pure(search: LinearisedSearch) -> Scored:
    at = search.at
    at.pure = _score_against(search, at.pure)
    at.pure_dual = at.dual if at.is_at(at.pure) else at.pure_dual
    return at.pure


def score_flips(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at = search.at
    at.best_start, before = None, at.pure.excess if at.pure else np.inf
    after = _keep_pure(search).excess
    # At this rate of progress, would two more rounds reach a match?
    at.flips_help = bool(after * (after / before) ** 2 <= 1)
    return True


def score_continuous(search: LinearisedSearch, iteration: int, count: int) -> bool:
    predicted = search.misfits
    _keep_pure(search)
    _check_proxies(search, predicted)
    return True


def score_varied(search: LinearisedSearch, iteration: int, count: int) -> bool:
    predicted = search.misfits
    search.at.varied = _score_against(search, search.at.varied)
    _check_proxies(search, predicted)
    return True


def _check_proxies(search: LinearisedSearch, predicted: Array) -> None:
    """A proxy that predicts a match twice in vain gives way to the model's own sensitivities."""
    wrong = search.misfits > np.maximum(1.5 * predicted, search.likelihood.sizes)
    search.at.false_matches += bool(wrong.any())
    if search.at.false_matches >= 2:
        pairs = zip(search.surrogates, wrong, strict=True)
        search.fall_back([one for one, is_wrong in pairs if is_wrong and one.source == "proxy"])


def return_to_pure(search: LinearisedSearch, iteration: int = 0, count: int = 1) -> bool:
    """Go on from the best model of pure facies that has been scored."""
    at = search.at
    assert at.pure
    if not at.is_at(at.pure):
        search.move_to(at.pure.field, at.pure.vector)
        _correct_surrogates(search, at.pure)
    at.dual, at.last_scored = at.pure_dual, at.pure
    at.radius, at.rejections = search.tuning.radii[1], 0
    return True


def fit_continuous(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Move the continuous unknowns alone."""
    at = search.at
    search.reweigh(search.tuning.continuous_weight, 3.0, aim=0.5)
    local, misfit = LocalMisfit(search), search.objective
    step = local.continuous_step(local.residuals)
    if step is None or step.gain < LEAST_GAIN * misfit:
        return True
    search.judge(at.field, step, misfit, 0.0, 0.0)
    search.fall_back_if_stuck()
    return search.excess < search.tuning.close_enough


def vary(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Where pure facies do not match, let the properties vary within them."""
    at, mixture, tuning = search.at, search.mixture, search.tuning
    assert at.pure
    first_weight, ceiling = tuning.variation_weights
    if not at.variation_bound:
        return_to_pure(search)
        at.variation_bound, ceiling = tuning.variation_bounds[0], first_weight
        at.coordinates, at.damping = 0 * search.noise(), 1.0
        search.reset_weights()
    search.reweigh(ceiling, 3.0, aim=0.5)
    indices = mixture.indices(at.pure.field)
    space = VariationSpace(mixture, search.gaussian, indices, at.variation_bound)
    # The pure model is exported too, and has to share the continuous unknowns.
    take_step(search, space, LocalMisfit(search, facies_alone=True))
    search.fall_back_if_stuck()
    return search.excess < search.tuning.close_enough


def widen(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at, (narrow, wide) = search.at, search.tuning.variation_bounds
    space = VariationSpace(search.mixture, search.gaussian, search.mixture.indices(at.field), wide)
    coordinates = at.coordinates * narrow / wide
    search.move_to(space(coordinates).field)
    at.coordinates, at.variation_bound, at.weights = coordinates, wide, at.weights / 10
    return True
