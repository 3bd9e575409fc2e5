"""The stages of the linearised method. Each call is one iteration, and says if the stage is over."""

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.contract import State
from mpshm.solvers.smooth.outcome import is_pure, score
from mpshm.solvers.smooth.search import Search
from mpshm.solvers.smooth.spaces import GaussianSpace, PatternSpace, VariationSpace

START_AMPLITUDE = 0.5
FIRST_WEIGHT, LAST_WEIGHT = 0.03, 1.0
FIRST_SHARPNESS, LAST_SHARPNESS = 0.03, 1.0
GOOD_ENOUGH = 0.8
"""The misfit per datum at which a scored model ends the search."""
PATIENCE = 4
"""Rejected steps in a row after which sensitivities are taken to be wrong."""


def begin(search: Search) -> None:
    """Linearise about a weak random field, or the given start."""
    at, mixture = search.at, search.mixture
    at.kept["centre"] = at.parameters = START_AMPLITUDE * search.noise()
    field = _gaussian_space(search)(at.parameters).field
    if search.problem.start is not None:
        indices = np.maximum(mixture.geology.facies.indices(search.problem.start), 0)
        blurred = ndimage.gaussian_filter(mixture.pure(indices), (0, 0.5, 0.5, 0))
        field = mixture.unscale(mixture.scale(blurred))[0]
    search.move_to(field)
    at.start, at.weights, at.damping, at.rejections = field, None, search.excess, 0
    search.reweigh(1.0, 1.0)


def _gaussian_space(search: Search) -> GaussianSpace:
    return GaussianSpace(search.mixture, search.gaussian, search.at.kept["centre"])


def fit_data(search: Search, iteration: int, count: int) -> bool:
    """Under the Gaussian prior, which lets the data put the bodies at the right wells."""
    final = not search.mixture.geology.images
    search.reweigh(100.0 if final and iteration > count / 3 else 1.0, 2.0, aim=0.5)
    search.step(_gaussian_space(search), damp_field=False)
    _demote_if_stuck(search)
    return search.excess < (0.55 if final else 1.0) and iteration > 0


def _demote_if_stuck(search: Search) -> None:
    at = search.at
    if at.rejections < PATIENCE or search.excess < 2:
        return
    stuck = [one for one in search.surrogates if one.misfit > 2 * one.size]
    if [one for one in stuck if one.demote()]:
        search.move_to(at.field)
        at.damping, at.rejections = search.excess, 0


def screen(search: Search, iteration: int, count: int) -> bool:
    """Keep the best of several starts that have been fitted on the proxy, and try the next."""
    at = search.at
    value = float(search.likelihood.weights @ search.misfits)
    if "rival" not in at.kept or value < at.kept["rival"]["value"]:
        state = search.state()
        state["at"]["kept"] = {k: v for k, v in at.kept.items() if k != "rival"}
        at.kept["rival"] = {"value": value, "state": state}
    begin(search)
    return True


def choose(search: Search, iteration: int, count: int) -> bool:
    at = search.at
    rival = at.kept.pop("rival")
    if rival["value"] < float(search.likelihood.weights @ search.misfits):
        search.restore(rival["state"])
        search.at.stage, search.at.iteration, search.at.draws = at.stage, at.iteration, at.draws
    return True


def _score(search: Search) -> State:
    """Score the accepted model as it would be exported, and anchor the surrogates to that."""
    scored = score(search.likelihood, search.mixture, search.at.field)
    for surrogate, response in zip(search.surrogates, scored["responses"], strict=True):
        surrogate.anchor(response["values"])
    return scored


def anchor(search: Search, iteration: int, count: int) -> bool:
    if "proxy" in search.sources() and search.spare_runs() >= 2 * len(search.surrogates):
        try:
            _score(search)
        except SimulationError:
            return True  # the proxy goes on uncorrected; a later model may run
    return True


def fit_patterns(search: Search, iteration: int, count: int) -> bool:
    """Under the smooth prior, with the data's weight rising."""
    at, rise = search.at, LAST_WEIGHT / FIRST_WEIGHT
    if iteration == 0:
        at.weights, at.damping = None, 1.0
    growth = rise ** (1 / max(count - 1, 1))
    search.reweigh(FIRST_WEIGHT * growth**iteration, growth)
    _pattern_step(search, 0.0)
    return False


def sharpen(search: Search, iteration: int, count: int) -> bool:
    """Draw the cells in between to one facies or the other, while the rest make up for it."""
    search.reweigh(3 * LAST_WEIGHT, 1.3)
    _pattern_step(search, np.geomspace(FIRST_SHARPNESS, LAST_SHARPNESS, count + 1)[iteration + 1])
    return False


def _pattern_step(search: Search, sharpness: float) -> None:
    # Scaling afresh frees cells that have sunk so far into a bound that their gradient vanishes.
    at = search.at
    at.parameters = search.mixture.scale(at.field)
    at.damping = float(np.clip(at.damping, 0.02, 100))
    search.step(PatternSpace(search.mixture, search.smooth, sharpness), damp_field=True)


def round_off(search: Search, iteration: int, count: int) -> bool:
    at, mixture = search.at, search.mixture
    search.move_to(mixture.pure(mixture.indices(at.field)))
    at.damping, at.rejections = 1.0, 0
    return True


def flip(search: Search, iteration: int, count: int) -> bool:
    """Change the facies of cells on the edges of bodies."""
    at, mixture = search.at, search.mixture
    if "direct" in search.sources():
        return True
    search.reweigh(FLIP_WEIGHT, 1.5)
    roots = np.sqrt(at.weights)
    pairs = list(zip(roots, search.surrogates, strict=True))
    rows = np.concatenate([np.float32(FLIP_GAIN * root) * one.state["rows"] for root, one in pairs])
    before = np.concatenate([root * one.linear_residuals() for root, one in pairs])
    indices = mixture.indices(at.field)
    flipped, after = search.flips.improve(indices, rows, before, at.damping, search.rng())
    if np.array_equal(flipped, indices):
        at.damping /= 2
        return False
    predicted = float(at.weights @ search.misfits + 0.5 * (after @ after - before @ before))
    penalties = search.flips.penalty(flipped), search.flips.penalty(indices)
    search.judge(mixture.pure(flipped), predicted, *penalties, learn=LEARN)
    return False


FLIP_WEIGHT, FLIP_GAIN, LEARN = 10.0, 1.0, True


def _keep_if_better(search: Search, name: str) -> bool:
    """Score the accepted model. True if the best of this name is good enough."""
    kept, field = search.at.kept, search.at.field
    if name not in kept or not np.array_equal(field, kept[name]["field"]):
        scored = _score(search)
        if name not in kept or scored["excess"] < kept[name]["excess"]:
            kept[name] = scored
    return kept[name]["excess"] <= GOOD_ENOUGH


def score_pure(search: Search, iteration: int, count: int) -> bool:
    _keep_if_better(search, "pure")
    return True


def vary(search: Search, iteration: int, count: int) -> bool:
    """Where pure facies do not match, let the properties vary within them."""
    at, mixture = search.at, search.mixture
    pure: Array = at.kept["pure"]["field"]
    if not at.kept.setdefault("varying", False):
        if not np.array_equal(at.field, pure):
            search.move_to(pure)
            for one, response in zip(search.surrogates, at.kept["pure"]["responses"], strict=True):
                one.anchor(response["values"])
        at.kept["varying"], at.weights = True, None
        at.parameters, at.damping, at.rejections = 0 * search.noise(), 1.0, 0
    search.reweigh(30.0 if at.weights is not None else 1.0, 3.0, aim=0.5)
    search.step(VariationSpace(mixture, search.gaussian, mixture.indices(pure)), damp_field=False)
    _demote_if_stuck(search)
    return search.excess < 0.6


def score_varied(search: Search, iteration: int, count: int) -> bool:
    if not is_pure(search.mixture, search.at.field):
        _keep_if_better(search, "varied")
    return True
