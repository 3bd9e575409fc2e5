"""The parameters that each stage moves, and the prior that holds them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.priors.gaussian import GaussianPrior
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import template_of
from mpshm.priors.smooth import SmoothPrior
from mpshm.solvers.smooth.mixture import Mixture

GAUSSIAN_SD = 2.0
"""Of the log-scaled parameters: wide enough to reach the facies, short of saturating."""
HARD_DATA_PRECISION = 4.0
VARIATION = 0.45
"""Below a half, so that a varied cell still rounds to its facies."""
PAIRS_PER_CALL = 3e7
"""Windows times patterns. Larger problems compare with a sample of the patterns."""
FEWEST_PATTERNS = 600


@dataclass(frozen=True)
class Point:
    """A field and its prior misfit. `pullback` maps the rest of the objective's gradient in the
    field to the whole gradient in the parameters."""

    field: Array
    penalty: float
    pullback: Callable[[Array], Array]


class Space(Protocol):
    def __call__(self, parameters: Array) -> Point: ...


class GaussianSpace:
    """White noise that the Gaussian prior colours into the log-scaled model."""

    def __init__(self, mixture: Mixture, prior: GaussianPrior, centre: Array) -> None:
        self._mixture, self._prior, self._centre = mixture, prior, centre
        geology = mixture.geology
        shares = (
            geology.proportions().reshape(-1, 1, 1, 1) if geology.soft is None else geology.soft
        )
        self._mean = mixture.scale(mixture.from_shares(shares))
        self._is_hard = geology.hard != UNKNOWN
        self._hard = 0.75 * mixture.scale(mixture.constrain(np.zeros(mixture.shape)))

    def __call__(self, parameters: Array) -> Point:
        scaled = self._mean + GAUSSIAN_SD * self._prior.colour(parameters)
        field, to_scaled = self._mixture.unscale(scaled)
        # Hard data are in place already; this term carries them to their neighbours.
        miss, offset = self._is_hard * (scaled - self._hard), parameters - self._centre

        def pullback(gradient: Array) -> Array:
            in_scaled = to_scaled(gradient) + HARD_DATA_PRECISION * miss
            return offset + GAUSSIAN_SD * self._prior.colour_pullback(in_scaled)

        penalty = 0.5 * (np.vdot(offset, offset) + HARD_DATA_PRECISION * np.vdot(miss, miss))
        return Point(field, float(penalty), pullback)


class PatternSpace:
    """The log-scaled model under the smooth prior. `sharpness` draws cells to pure facies."""

    def __init__(self, mixture: Mixture, prior: SmoothPrior, sharpness: float = 0.0) -> None:
        self._mixture, self._prior, self._sharpness = mixture, prior, sharpness

    def __call__(self, parameters: Array) -> Point:
        field, to_scaled = self._mixture.unscale(parameters)
        penalty, slope = pattern_misfit(self._prior, field)
        if self._sharpness:
            weight = self._sharpness * self._mixture.geology.free
            penalty += np.sum(weight * np.sin(np.pi * field) ** 2)
            slope += weight * np.pi * np.sin(2 * np.pi * field)
        # A fit that leans on the margin outside the facies would be lost in rounding.
        inside = np.clip(field, 0, self._mixture.count - 1)
        counts = np.abs(inside - field) < 1e-9
        return Point(inside, penalty, lambda gradient: to_scaled(gradient * counts + slope))


class VariationSpace:
    """White noise, coloured into a bounded variation about a model of pure facies."""

    def __init__(self, mixture: Mixture, prior: GaussianPrior, indices: Array) -> None:
        self._prior, self._pure, self._free = prior, mixture.pure(indices), mixture.geology.free

    @staticmethod
    def _keep_sum(change: Array) -> Array:
        return change if len(change) == 1 else change - change.mean(axis=0)

    def __call__(self, parameters: Array) -> Point:
        bounded = np.tanh(0.5 * self._prior.colour(parameters))
        field = self._pure + VARIATION * self._free * self._keep_sum(bounded)

        def pullback(gradient: Array) -> Array:
            slope = 0.5 * VARIATION * self._free * (1 - bounded**2)
            return parameters + self._prior.colour_pullback(slope * self._keep_sum(gradient))

        return Point(field, 0.5 * float(np.vdot(parameters, parameters)), pullback)


def smooth_prior(
    mixture: Mixture, options: SmoothOptions, scale: Array | None = None
) -> SmoothPrior:
    """A case's prior on fields, or on values at which the facies lie at `scale`."""
    geology: Geology = mixture.geology
    indices = [geology.facies.indices(image) for image in geology.images]
    places = np.arange(mixture.count) if scale is None else scale
    affordable = max(int(PAIRS_PER_CALL / geology.grid.active.sum()), FEWEST_PATTERNS)
    return SmoothPrior(
        [np.where(index == UNKNOWN, np.nan, places[index]) for index in indices],
        template_of(geology),
        ordered=mixture.ordered,
        active=geology.grid.active,
        **{**dict(options), "max_patterns": options.max_patterns or affordable},
    )


def pattern_misfit(prior: SmoothPrior, field: Array) -> tuple[float, Array]:
    value, gradient = prior(field[0] if len(field) == 1 else field)
    return value, gradient.reshape(field.shape)
