"""The linearised method's stages on a continuous model.

Each call is one iteration of `count`, and returns whether the stage is over.
"""

from copy import deepcopy

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.smooth.search import Search
from mpshm.solvers.smooth.spaces import GaussianSpace, PatternSpace, impurity

FIRST_WEIGHT, SCREENING_WEIGHT, LAST_WEIGHT = 0.03, 0.3, 1.0
"""Of the data beside the smooth prior. While it is low, the prior is free to reshape bodies."""
FIRST_SHARPNESS, LAST_SHARPNESS = 0.1, 2.0
REFINING_SHARES, SHARPENING_SHARES = (0.01, 0.1), (0.1, 1.0)
"""Of each cell's leverage, added to its sharpness."""
AMPLITUDE = 1.0


def begin(search: Search, iteration: int = 0, count: int = 1) -> bool:
    """Linearise about a smooth random field, or about the case's start."""
    at = search.at
    noise = ndimage.gaussian_filter(search.noise(), (0, 1, 1, 0), mode="wrap")
    at.kept["centre"] = at.parameters = noise * (AMPLITUDE if search.guide is None else 0.0)
    at.start = _gaussian_space(search)(at.parameters).field
    search.emphasise(False)
    try:
        search.move_to(at.start)
    except SimulationError:
        if not [one for one in search.surrogates if one.source == "proxy" and one.demote()]:
            raise
        search.move_to(at.start)
    at.weights, at.damping, at.rejections = None, 0.3 * search.excess, 0
    search.reweigh(1.0, 1.0)
    return True


def _gaussian_space(search: Search) -> GaussianSpace:
    return GaussianSpace(search.mixture, search.gaussian, search.at.kept["centre"], search.guide)


def fit_data(search: Search, iteration: int, count: int) -> bool:
    """Under the Gaussian prior, which lets the data put the bodies at the right wells."""
    only_prior = not search.mixture.geology.images
    search.reweigh(100.0 if only_prior and iteration >= count // 3 else 1.0, 2.0, aim=0.5)
    search.emphasise(True)
    search.step(_gaussian_space(search))
    search.demote_if_stuck()
    return search.excess < (0.55 if only_prior else 2.0) and iteration > 0


def fit_patterns(search: Search, iteration: int, count: int) -> bool:
    """Under the smooth prior, with the data's weight rising."""
    if iteration == 0:
        search.at.weights, search.at.damping = None, 0.3
    growth = (SCREENING_WEIGHT / FIRST_WEIGHT) ** (1 / max(count - 1, 1))
    search.reweigh(FIRST_WEIGHT * growth**iteration, growth)
    _pattern_step(search)
    return False


def choose_terms(search: Search, iteration: int, count: int) -> bool:
    """Heed the direct terms alone, or else all terms again.

    Dense data such as seismic place the bodies best, but not in the short steps that rates allow.
    """
    at = search.at
    at.kept["direct_only"], at.weights = not at.kept.get("direct_only"), None
    at.damping = 1.0 if at.kept["direct_only"] else 0.3 * search.excess
    return True


def compete(search: Search, iteration: int, count: int) -> bool:
    """Go on from the best start so far."""
    at = search.at
    value = search.smooth(at.field)[0] + search.likelihood.weights @ search.misfits
    rival = at.kept.pop("rival", None)
    if rival is None or value < rival["value"]:
        rival = {"value": float(value), "state": deepcopy(search.state())}
    else:
        search.restore(deepcopy(rival["state"]))
        search.at.stage, search.at.iteration, search.at.draws = at.stage, at.iteration, at.draws
    search.at.kept["rival"] = rival
    return True


def refine(search: Search, iteration: int, count: int) -> bool:
    """Bring the data to their full weight."""
    search.at.kept.pop("rival", None)
    search.reweigh(LAST_WEIGHT, (LAST_WEIGHT / SCREENING_WEIGHT) ** (1.5 / count))
    _pattern_step(search, share=_ramp(REFINING_SHARES, iteration, count))
    return False


def _ramp(ends: tuple[float, float], iteration: int, count: int) -> float:
    return ends[0] * (ends[1] / ends[0]) ** ((iteration + 1) / count)


def sharpen(search: Search, iteration: int, count: int) -> bool:
    """Draw the cells in between to one facies or another, while the rest make up for it."""
    kept = search.at.kept
    search.reweigh(LAST_WEIGHT, 1.3)
    if iteration == 0:
        kept["stake"] = _stake(search)
    sharpness = _ramp((FIRST_SHARPNESS, LAST_SHARPNESS * kept.get("stake", 1.0)), iteration, count)
    _pattern_step(search, sharpness, _ramp(SHARPENING_SHARES, iteration, count))
    return False


def _stake(search: Search) -> float:
    """What dense data gain from a unit of impurity, which the sharpness has to outbid."""
    at, mixture = search.at, search.mixture
    pure = mixture.mix(mixture.pure(mixture.indices(at.field)))[0]
    gain = sum(
        weight * (one.trial(pure).misfit - one.misfit)
        for weight, one in zip(at.weights, search.surrogates, strict=True)
        if one.direct
    )
    return max(1.0, gain / (1 + float(np.sum(mixture.geology.free * impurity(at.field)[0]))))


def _pattern_step(search: Search, sharpness: float = 0.0, share: float = 0.0) -> None:
    at = search.at
    # Scaling afresh frees cells that have sunk so far into a bound that their gradient vanishes.
    at.parameters = search.mixture.scale(at.field)
    at.damping = float(np.clip(at.damping, 0.05, 10 * 4**at.failures))
    search.emphasise(not sharpness)
    search.step(PatternSpace(search.mixture, search.smooth, sharpness + share * _leverage(search)))


def _leverage(search: Search) -> Array:
    """For each cell, the misfit that rounding it at random would add, for a unit of impurity.

    Cells that the data feel most have to settle first, while the others can still make up for it.
    """
    mixture, rows = search.mixture, search.weighted_rows()[0]
    contrast = np.abs(np.diff(mixture.table)).mean(axis=1).astype(np.float32)
    by_cell = contrast @ rows.reshape(len(rows), len(contrast), mixture.geology.free.size)
    return np.sum(by_cell**2, axis=0).reshape(mixture.shape[1:]) / (2 * np.pi)
