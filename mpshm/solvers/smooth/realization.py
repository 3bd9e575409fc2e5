"""Models from the prior alone (thesis sec. 3.5)."""

import numpy as np
from scipy.special import ndtri

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.priors.gaussian import gaussian_prior
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.smooth.lbfgs import minimise
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.pattern_prior import PatternPrior
from mpshm.solvers.smooth.spaces import GaussianSpace, PatternSpace

SHARPNESS = (0.0, 0.0, 0.0, 0.0, 0.1, 0.3, 1.0)
ITERATIONS = 40


def realize(geology: Geology, options: SmoothOptions, seed: np.random.SeedSequence) -> Array:
    """The codes of a Gaussian field that the smooth prior has shaped, if there is an image."""
    mixture, gaussian = Mixture(geology), gaussian_prior(geology)
    noise = np.random.default_rng(seed).standard_normal((mixture.shape[0], *gaussian.noise_shape))
    space = GaussianSpace(mixture, gaussian, noise)

    def descend(space: GaussianSpace | PatternSpace, start: Array) -> Array:
        def objective(coordinates: Array) -> tuple[float, Array]:
            point = space(coordinates)
            return point.penalty, point.pullback(np.zeros(mixture.shape))

        return minimise(objective, start, ITERATIONS).point

    noise = descend(space, noise)
    if not geology.images:
        cuts = ndtri(np.clip(np.cumsum(geology.expected_shares(), axis=0)[:-1], 0, 1))
        field = mixture.pure(np.sum(gaussian.colour(noise)[0] > cuts, axis=0))
        return mixture.codes(mixture.constrain(field))
    field, prior = space(noise).field, PatternPrior(mixture, options)
    for sharpness in SHARPNESS:
        scaled = descend(PatternSpace(mixture, prior, sharpness), mixture.scale(field))
        field = mixture.unscale(scaled)[0]
    return mixture.codes(field)
