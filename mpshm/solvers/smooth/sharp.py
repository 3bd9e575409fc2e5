"""The linearised method's stages on pure facies, and the runs that score a model.

Each call is one iteration of `count`, and returns whether the stage is over.
"""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.contract import State
from mpshm.solvers.smooth.outcome import score
from mpshm.solvers.smooth.search import Search
from mpshm.solvers.smooth.spaces import VariationSpace

FLIP_WEIGHT = 6.0
FLIP_PATIENCE = 5
FLOOR = 0.7
VARIATION_WEIGHTS = (0.3, 100.0)
VARIATION_BOUNDS = (0.19, 0.45)
"""The first leaves no cell in between; the second still rounds each cell to its facies."""
DIRECT_SHARE = 0.3
"""Of the cells that may flip at once, where a gradient alone cannot tell how flips interact."""
LINEAR_SHARE = 0.7


def _score(search: Search) -> State:
    """Run the accepted model as it would be exported, and anchor the surrogates to that."""
    scored = score(search.likelihood, search.mixture, search.at.field)
    _anchor_to(search, scored)
    return scored


def _anchor_to(search: Search, scored: State) -> None:
    for surrogate, response in zip(search.surrogates, scored["responses"], strict=True):
        surrogate.anchor(response["values"])


def anchor(search: Search, iteration: int, count: int) -> bool:
    _score(search)
    return True


def round_off(search: Search, iteration: int, count: int) -> bool:
    at, mixture = search.at, search.mixture
    search.emphasise(False)
    search.move_to(mixture.pure(mixture.indices(at.field)))
    at.damping, at.rejections, at.kept["rounded"] = at.kept.get("stake", 1.0), 0, True
    # Far past the image's own standard, known patterns could only be gained by wearing bodies away.
    at.kept["floor"] = min(
        FLOOR * search.flips.typical, search.flips.penalty(mixture.indices(at.field))
    )
    return True


def flip(search: Search, iteration: int, count: int) -> bool:
    """Change the facies of cells on the edges of bodies."""
    at, mixture, rng = search.at, search.mixture, search.rng()
    direct = "direct" in search.sources()
    search.reweigh(FLIP_WEIGHT, 1.4)
    rows, before = search.weighted_rows()
    pulls, indices = search.direct_gradient(), mixture.indices(at.field)
    movable = rng.random(indices.shape) < (DIRECT_SHARE if direct else LINEAR_SHARE)
    linear, floor = (rows, before, pulls), at.kept["floor"]
    flipped, after = search.flips.improve(indices, movable, linear, at.damping, floor, rng)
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


def _penalty(search: Search, indices: Array) -> float:
    windows = max(search.flips.penalty(indices), search.at.kept["floor"])
    prior = search.smooth
    return windows + prior.histogram_weight * prior.histogram_misfit(search.mixture.pure(indices))


def _stalled(search: Search) -> bool:
    return search.at.rejections > 0 and search.at.rejections % FLIP_PATIENCE == 0


def _keep_if_better(search: Search, name: str) -> None:
    kept = search.at.kept
    kept["scored"] = search.at.field
    scored = _score(search)
    if name not in kept or scored["excess"] < kept[name]["excess"]:
        kept[name] = scored


def score_pure(search: Search, iteration: int, count: int) -> bool:
    kept = search.at.kept
    before = kept["pure"]["excess"] if "pure" in kept else np.inf
    _keep_if_better(search, "pure")
    # At this rate of progress, would two more rounds reach a match?
    after = kept["pure"]["excess"]
    kept["flips_help"] = bool(after * (after / before) ** 2 <= 1)
    return True


def score_varied(search: Search, iteration: int, count: int) -> bool:
    """A proxy that promises a match twice in vain gives way to the model's own sensitivities."""
    at, promised = search.at, search.misfits
    _keep_if_better(search, "varied")
    misled = search.misfits > np.maximum(1.5 * promised, search.likelihood.sizes)
    at.kept["misled"] = at.kept.get("misled", 0) + bool(misled.any())
    if at.kept["misled"] >= 2:
        pairs = zip(search.surrogates, misled, strict=True)
        search.demote([one for one, wrong in pairs if wrong and one.source == "proxy"])
    return True


def vary(search: Search, iteration: int, count: int) -> bool:
    """Where pure facies do not match, let the properties vary within them."""
    at, mixture = search.at, search.mixture
    pure: Array = at.kept["pure"]["field"]
    if "bound" not in at.kept:
        if not np.array_equal(at.field, pure):
            search.move_to(pure)
            _anchor_to(search, at.kept["pure"])
        at.kept["bound"], at.weights = VARIATION_BOUNDS[0], None
        at.parameters, at.damping, at.rejections = 0 * search.noise(), 1.0, 0
    search.reweigh(VARIATION_WEIGHTS[at.weights is not None], 3.0, aim=0.5)
    search.step(VariationSpace(mixture, search.gaussian, mixture.indices(pure), at.kept["bound"]))
    search.demote_if_stuck()
    return search.excess < 0.65


def widen(search: Search, iteration: int, count: int) -> bool:
    at, (narrow, wide) = search.at, VARIATION_BOUNDS
    indices, parameters = search.mixture.indices(at.field), at.parameters * narrow / wide
    search.move_to(VariationSpace(search.mixture, search.gaussian, indices, wide)(parameters).field)
    at.parameters, at.kept["bound"], at.weights = parameters, wide, at.weights / 10
    return True
