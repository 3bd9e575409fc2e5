"""The linearised method's stages on pure facies, and the runs that score a model.

Each call is one iteration of `count`, and returns whether the stage is over.
"""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.smooth.outcome import Scored, score
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.spaces import VariationSpace
from mpshm.solvers.smooth.step import LocalMisfit, take_step


def _score(search: LinearisedSearch) -> Scored:
    """Run the accepted model as it would be exported, and make the surrogates agree with that."""
    scored = score(search.likelihood, search.mixture, search.at.field)
    _correct_surrogates(search, scored)
    return scored


def _correct_surrogates(search: LinearisedSearch, scored: Scored) -> None:
    for surrogate, response in zip(search.surrogates, scored.responses, strict=True):
        surrogate.correct(response["values"])


def correct_proxies(search: LinearisedSearch, iteration: int, count: int) -> bool:
    _score(search)
    return True


def round_off(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at, mixture, flips = search.at, search.mixture, search.flips
    search.emphasise(False)
    search.move_to(mixture.rounded(at.field))
    at.damping, at.rejections, at.rounded = at.rounding_cost, 0, True
    # Far past the image's own standard, known patterns could only be gained by wearing bodies away.
    at.pattern_floor = min(
        search.tuning.pattern_floor * flips.typical, flips.penalty(mixture.indices(at.field))
    )
    return True


def flip(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Change the facies of cells on the edges of bodies."""
    at, mixture, tuning, rng = search.at, search.mixture, search.tuning, search.rng()
    direct = "direct" in search.sources()
    search.reweigh(tuning.flip_weight, 1.4)
    local = LocalMisfit(search)
    rows, before = local.linear()
    pulls, indices = local.direct_gradient(), mixture.indices(at.field)
    share = tuning.direct_flipped_share if direct else tuning.flipped_share
    movable = rng.random(indices.shape) < share
    flipped, after = search.flips.improve(
        indices, movable, (rows, before, pulls), at.damping, at.pattern_floor, rng
    )
    moved = np.count_nonzero(flipped != indices)
    if not moved:
        at.damping /= 3
        at.rejections += 1
        return _stalled(search)
    change = 0.5 * (after @ after - before @ before)
    change += np.vdot(pulls, mixture.table[:, flipped] - mixture.table[:, indices])
    # For a direct term the damping stands in for the curvature that its gradient leaves out.
    predicted = float(at.weights @ search.misfits + change + direct * at.damping * moved)
    penalties = _penalty(search, flipped), _penalty(search, indices)
    search.judge(mixture.pure(flipped), predicted, *penalties, learn=True)
    return _stalled(search)


def _penalty(search: LinearisedSearch, indices: Array) -> float:
    windows = max(search.flips.penalty(indices), search.at.pattern_floor)
    prior = search.pattern_prior
    return windows + prior.histogram_weight * prior.histogram_misfit(search.mixture.pure(indices))


def _stalled(search: LinearisedSearch) -> bool:
    return search.at.rejections > 0 and search.at.rejections % search.tuning.patience == 0


def _score_against(search: LinearisedSearch, best: Scored | None) -> Scored:
    """The better of the accepted model and an earlier one."""
    search.at.last_scored = search.at.field
    scored = _score(search)
    return scored if best is None or scored.excess < best.excess else best


def score_pure(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at = search.at
    before = at.pure.excess if at.pure else np.inf
    at.pure = _score_against(search, at.pure)
    # At this rate of progress, would two more rounds reach a match?
    after = at.pure.excess
    at.flips_help = bool(after * (after / before) ** 2 <= 1)
    return True


def score_varied(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """A proxy that predicts a match twice in vain gives way to the model's own sensitivities."""
    at, predicted = search.at, search.misfits
    at.varied = _score_against(search, at.varied)
    wrong = search.misfits > np.maximum(1.5 * predicted, search.likelihood.sizes)
    at.false_matches += bool(wrong.any())
    if at.false_matches >= 2:
        pairs = zip(search.surrogates, wrong, strict=True)
        search.fall_back([one for one, is_wrong in pairs if is_wrong and one.source == "proxy"])
    return True


def vary(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Where pure facies do not match, let the properties vary within them."""
    at, mixture, tuning = search.at, search.mixture, search.tuning
    assert at.pure
    first_weight, ceiling = tuning.variation_weights
    if not at.variation_bound:
        if not np.array_equal(at.field, at.pure.field):
            search.move_to(at.pure.field)
            _correct_surrogates(search, at.pure)
        at.variation_bound, ceiling = tuning.variation_bounds[0], first_weight
        at.coordinates, at.damping, at.rejections = 0 * search.noise(), 1.0, 0
        search.reset_weights()
    search.reweigh(ceiling, 3.0, aim=0.5)
    indices = mixture.indices(at.pure.field)
    space = VariationSpace(mixture, search.gaussian, indices, at.variation_bound)
    take_step(search, space, LocalMisfit(search))
    search.fall_back_if_stuck()
    return search.excess < 0.65


def widen(search: LinearisedSearch, iteration: int, count: int) -> bool:
    at, (narrow, wide) = search.at, search.tuning.variation_bounds
    space = VariationSpace(search.mixture, search.gaussian, search.mixture.indices(at.field), wide)
    coordinates = at.coordinates * narrow / wide
    search.move_to(space(coordinates).field)
    at.coordinates, at.variation_bound, at.weights = coordinates, wide, at.weights / 10
    return True
