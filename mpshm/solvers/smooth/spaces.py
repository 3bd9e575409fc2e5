"""The coordinates that each stage moves, and the prior that holds them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.pattern_prior import PatternPrior

GAUSSIAN_SD = 2.0
"""Of the log-scaled coordinates: wide enough to reach the facies, short of saturating."""
HARD_DATA_PRECISION = 4.0
START_SHARE = 0.8
"""How far a given start draws the mean towards itself."""
TYPICAL_SLOPE = 0.2
"""Of the field in the log-scaled coordinates, on the edge of a body."""
CORNER = 0.03


@dataclass(frozen=True)
class Point:
    """A field and its prior misfit. `pullback` maps the rest of the objective's gradient in the
    field to the whole gradient in the coordinates."""

    field: Array
    penalty: float
    pullback: Callable[[Array], Array]


class Space(ABC):
    damps_field = False
    """Whether a step's length is measured in the field, and not in the coordinates."""
    iterations = 12
    """Of L-BFGS, for each linearisation."""

    @abstractmethod
    def __call__(self, coordinates: Array) -> Point: ...

    def curvature(self, damping: float) -> float:
        """The typical second derivative of the prior and the proximal term."""
        return 1 + damping


class GaussianSpace(Space):
    """White noise that the Gaussian prior colours into the log-scaled model."""

    def __init__(
        self, mixture: Mixture, prior: GaussianPrior, centre: Array, start: Array | None = None
    ) -> None:
        self._mixture, self._prior, self._centre = mixture, prior, centre
        geology = mixture.geology
        self._mean = mixture.scale(mixture.from_shares(geology.expected_shares()))
        if start is not None:
            self._mean = self._mean + START_SHARE * (mixture.scale(start) - self._mean)
        self._is_hard = geology.hard != UNKNOWN
        self._hard = 0.75 * mixture.scale(mixture.constrain(np.zeros(mixture.shape)))

    def __call__(self, coordinates: Array) -> Point:
        scaled = self._mean + GAUSSIAN_SD * self._prior.colour(coordinates)
        field, to_scaled = self._mixture.unscale(scaled)
        # Hard data are in place already; this term carries them to their neighbours.
        miss, offset = self._is_hard * (scaled - self._hard), coordinates - self._centre

        def pullback(gradient: Array) -> Array:
            in_scaled = to_scaled(gradient) + HARD_DATA_PRECISION * miss
            return offset + GAUSSIAN_SD * self._prior.colour_pullback(in_scaled)

        penalty = 0.5 * (np.vdot(offset, offset) + HARD_DATA_PRECISION * np.vdot(miss, miss))
        return Point(field, float(penalty), pullback)


def impurity(field: Array) -> tuple[Array, Array]:
    """Nearly `|sin(pi * field)|`, and its slope. A square would leave small departures from the
    facies, which add up, almost free."""
    rounded = np.hypot(np.sin(np.pi * field), CORNER)
    return rounded - CORNER, np.pi * np.sin(2 * np.pi * field) / (2 * rounded)


class PatternSpace(Space):
    """The log-scaled model under the smooth prior. `sharpness` draws cells to pure facies.
    Unless it is held `within` them, the field may pass the facies by the scaling's margin."""

    damps_field = True
    iterations = 20

    def curvature(self, damping: float) -> float:
        return TYPICAL_SLOPE**2 * (1 + damping)

    def __init__(
        self,
        mixture: Mixture,
        prior: PatternPrior,
        sharpness: float | Array = 0.0,
        within: bool = True,
    ) -> None:
        self._within = within
        self._mixture, self._prior, self._sharpness = mixture, prior, sharpness

    def __call__(self, coordinates: Array) -> Point:
        field, to_scaled = self._mixture.unscale(coordinates)
        penalty, slope = self._prior(field)
        if np.any(self._sharpness):
            weight = self._sharpness * self._mixture.geology.free
            amounts, slopes = impurity(field)
            penalty += np.sum(weight * amounts)
            slope += weight * slopes
        # A fit that leans on the margin outside the facies would be lost in rounding.
        inside = np.clip(field, 0, self._mixture.count - 1) if self._within else field
        counts = np.abs(inside - field) < 1e-9
        return Point(inside, penalty, lambda gradient: to_scaled(gradient * counts + slope))


class VariationSpace(Space):
    """White noise, coloured into a bounded variation about a model of pure facies."""

    def __init__(
        self, mixture: Mixture, prior: GaussianPrior, indices: Array, bound: float
    ) -> None:
        self._bound = bound
        self._prior, self._pure, self._free = prior, mixture.pure(indices), mixture.geology.free

    @staticmethod
    def _keep_sum(change: Array) -> Array:
        return change if len(change) == 1 else change - change.mean(axis=0)

    def __call__(self, coordinates: Array) -> Point:
        bounded = np.tanh(0.5 * self._prior.colour(coordinates))
        field = self._pure + self._bound * self._free * self._keep_sum(bounded)

        def pullback(gradient: Array) -> Array:
            slope = 0.5 * self._bound * self._free * (1 - bounded**2)
            return coordinates + self._prior.colour_pullback(slope * self._keep_sum(gradient))

        return Point(field, 0.5 * float(np.vdot(coordinates, coordinates)), pullback)
