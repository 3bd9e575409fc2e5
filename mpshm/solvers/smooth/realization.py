"""Models from the prior alone (thesis sec. 3.5)."""

import numpy as np
from scipy.special import ndtri

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.priors.gaussian import gaussian_prior
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.smooth.diffusion import Diffusion
from mpshm.solvers.smooth.lbfgs import minimise
from mpshm.solvers.smooth.lone_cells import without_lone_cells
from mpshm.solvers.smooth.mixture import Mixture, keep_order
from mpshm.solvers.smooth.pattern_prior import PatternPrior
from mpshm.solvers.smooth.roughness import as_rough_as_images
from mpshm.solvers.smooth.spaces import GaussianSpace, PatternSpace, Space
from mpshm.solvers.smooth.tuning import DiffusionTuning

SHARPNESS = (0.1, 1.0)
ITERATIONS = 20


def realize(geology: Geology, options: SmoothOptions, seed: np.random.SeedSequence) -> Array:
    """The codes of a model that pattern diffusion has drawn and the smooth prior has shaped.

    With no image, they are those of a truncated Gaussian field.
    """
    rng, mixture = np.random.default_rng(seed), Mixture(geology, in_order=keep_order(geology))
    if not geology.images:
        return _truncated(mixture, rng)
    tuning = DiffusionTuning()
    diffusion = Diffusion(geology, tuning, None)
    model, levels = diffusion.begin(rng), diffusion.levels(tuning.steps)
    for step in range(len(levels) - 1):
        model, shares, _ = diffusion.step(model, levels[step : step + 2], None, rng)
    field = mixture.pure(as_rough_as_images(geology, shares, rng))
    prior = PatternPrior(mixture, options)
    prior.aim_at(field)
    for sharpness in SHARPNESS:
        scaled = _descend(PatternSpace(mixture, prior, sharpness), mixture.scale(field), ITERATIONS)
        field = mixture.unscale(scaled)[0]
    return mixture.codes(mixture.pure(without_lone_cells(geology, mixture.indices(field))))


def _truncated(mixture: Mixture, rng: np.random.Generator) -> Array:
    geology = mixture.geology
    gaussian = gaussian_prior(geology)
    noise = rng.standard_normal((mixture.shape[0], *gaussian.noise_shape))
    noise = _descend(GaussianSpace(mixture, gaussian, noise), noise, 2 * ITERATIONS)
    cuts = ndtri(np.clip(np.cumsum(geology.expected_shares(), axis=0)[:-1], 0, 1))
    field = mixture.pure(np.sum(gaussian.colour(noise)[0] > cuts, axis=0))
    return mixture.codes(mixture.constrain(field))


def _descend(space: Space, start: Array, iterations: int) -> Array:
    def objective(coordinates: Array) -> tuple[float, Array]:
        point = space(coordinates)
        return point.penalty, point.pullback(np.zeros(point.field.shape))

    return minimise(objective, start, iterations).point
