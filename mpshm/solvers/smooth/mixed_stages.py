"""The linearised method's stages on mixtures of facies.

Each call is one iteration of `count`, and returns whether the stage is over.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.position import BestStart
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.spaces import GaussianSpace, PatternSpace, impurity
from mpshm.solvers.smooth.step import take_step


def begin(search: LinearisedSearch, diffusion: bool) -> None:
    """Linearise about the case's start, or else about a smooth random field. Pattern diffusion
    begins from the mean."""
    at, draw = search.at, search.continuous.draw
    noise = ndimage.gaussian_filter(search.noise(), (0, 1, 1, 0), mode="wrap")
    at.start_noise = at.coordinates = noise * (search.given_start is None and not diffusion)
    at.start = _gaussian_space(search)(at.coordinates).field
    if diffusion and search.given_start is not None:
        at.start = search.mixture.constrain(search.mixture.pure(search.given_start))
    search.use_few_rows(diffusion)
    search.emphasise(False)
    try:
        search.move_to(at.start, draw)
    except SimulationError:
        if not [one for one in search.surrogates if one.source == "proxy" and one.fall_back()]:
            raise
        search.move_to(at.start, draw)
    at.damping, at.rejections, at.rounded = 0.3 * search.excess, 0, False
    at.dual, at.radius = 0 * draw, search.tuning.radii[1]
    search.reset_weights()
    search.reweigh(1.0, 1.0)


def begin_again(search: LinearisedSearch, iteration: int, count: int) -> bool:
    assert search.at.schedule
    begin(search, search.at.schedule.diffusion)
    return True


def begin_without_diffusion(search: LinearisedSearch, iteration: int, count: int) -> bool:
    search.at.target = None
    begin(search, diffusion=False)
    return True


def _gaussian_space(search: LinearisedSearch) -> GaussianSpace:
    mixture, start = search.mixture, search.given_start
    if start is not None:  # Blurred, so that its edges can move.
        start = ndimage.gaussian_filter(mixture.pure(start), (0, 0.5, 0.5, 0))
    return GaussianSpace(mixture, search.gaussian, search.at.start_noise, start)


def fit_data(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Under the Gaussian prior, which lets the data put the bodies at the right wells."""
    only_prior, most = not search.mixture.geology.images, search.tuning.variation_weights[1]
    search.reweigh(most if only_prior and iteration >= count // 3 else 1.0, 2.0, aim=0.5)
    search.emphasise(True)
    take_step(search, _gaussian_space(search), LocalMisfit(search))
    search.fall_back_if_stuck()
    return search.excess < (0.55 if only_prior else 2.0) and iteration > 0


def fit_patterns(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Under the smooth prior, with the data's weight rising."""
    if iteration == 0:
        search.at.damping = 0.3
        search.reset_weights()
    first, last, _ = search.tuning.pattern_weights
    growth = (last / first) ** (1 / max(count - 1, 1))
    search.reweigh(first * growth**iteration, growth)
    _pattern_step(search)
    return False


def choose_terms(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Heed the direct terms alone, or else all terms again.

    Dense data such as seismic place the bodies best, but not in the short steps that rates allow.
    """
    at = search.at
    at.direct_only = not at.direct_only
    at.damping = 1.0 if at.direct_only else 0.3 * search.excess
    search.reset_weights()
    return True


def keep_best_start(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Go on from the best start so far, and keep it if another is to be tried."""
    at, value = search.at, search.excess
    best, at.best_start = at.best_start, None
    if best is None or value < best.value:
        best = BestStart(value, search.state())
    else:
        search.restore(best.state)
    kept = best if best.value > search.tuning.poor_start else None
    search.at = replace(
        search.at, stage=at.stage, iteration=at.iteration, draws=at.draws, best_start=kept
    )
    return True


def refine(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Bring the data to their full weight. After diffusion, a match may end it early."""
    at, tuning = search.at, search.tuning
    _, first, last = tuning.pattern_weights
    diffused = at.target is not None
    if iteration == 0 and diffused:
        at.damping = tuning.first_damping
        search.reset_weights()
        search.reweigh(first, 1.0)
    fewest = -(-count // 3) if diffused else count
    search.reweigh(last, (last / first) ** (1.5 / fewest))
    share = _ramp(*tuning.leverage_shares[:2], min(iteration, fewest - 1), fewest)
    _pattern_step(search, share=share)
    return iteration + 1 >= fewest and search.excess < tuning.good_enough


def _ramp(first: float, last: float, iteration: int, count: int) -> float:
    return first * (last / first) ** ((iteration + 1) / count)


def sharpen(search: LinearisedSearch, iteration: int, count: int) -> bool:
    """Draw the cells in between to one facies or another, while the rest make up for it."""
    at, tuning = search.at, search.tuning
    search.reweigh(tuning.pattern_weights[-1], 1.3)
    if iteration == 0:
        at.rounding_cost = _rounding_cost(search)
    first, last = tuning.sharpness
    sharpness = _ramp(first, last * at.rounding_cost, iteration, count)
    _pattern_step(search, sharpness, _ramp(*tuning.leverage_shares[1:], iteration, count))
    return False


def _rounding_cost(search: LinearisedSearch) -> float:
    """What direct terms gain from a unit of impurity, which the sharpness has to exceed."""
    at, mixture = search.at, search.mixture
    rounded = mixture.rounded(at.field)
    pure = search.mixed(rounded, at.vector)
    gain = sum(
        weight * (one.trial(rounded, pure, at.vector).misfit - one.emphasised_misfit())
        for weight, one in zip(at.weights, search.surrogates, strict=True)
        if one.direct
    )
    return max(1.0, gain / (1 + float(np.sum(mixture.geology.free * impurity(at.field)[0]))))


def _pattern_step(search: LinearisedSearch, sharpness: float = 0.0, share: float = 0.0) -> None:
    at = search.at
    # Scaling afresh frees cells that have sunk so far into a bound that their gradient vanishes.
    at.coordinates = search.mixture.scale(at.field)
    at.damping = float(np.clip(at.damping, 0.05, 10 * 4 ** (at.failures + at.rejections)))
    search.emphasise(not sharpness)
    local = LocalMisfit(search)
    by_cell = sharpness + share * _leverage(search, local.rows)
    # After diffusion most cells are pure, and a kink there would stop the line search.
    within = bool(sharpness) or at.target is None
    take_step(search, PatternSpace(search.mixture, search.pattern_prior, by_cell, within), local)


def _leverage(search: LinearisedSearch, rows: Array) -> Array:
    """For each cell, the misfit that rounding it at random would add, for a unit of impurity.

    Cells with the greatest effect on the data must settle first, while others can make up for it.
    """
    mixture = search.mixture
    contrast = np.abs(np.diff(mixture.table)).mean(axis=1).astype(np.float32)
    by_cell = contrast @ rows.reshape(len(rows), len(contrast), mixture.geology.free.size)
    return np.sum(by_cell**2, axis=0).reshape(mixture.shape[1:]) / (2 * np.pi)
