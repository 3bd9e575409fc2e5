import numpy as np
import pytest
from scipy import ndimage

import mpshm


def correlation(prior, shape):
    """Of every cell with the first."""
    spike = np.zeros(shape)
    spike[0, 0, 0] = 1
    return prior.colour(prior.colour_pullback(spike))


def test_covariance_is_the_variograms():
    prior = mpshm.GaussianPrior((20, 15), variogram=mpshm.Variogram(ranges=(10, 4)))
    found = correlation(prior, (20, 15, 1))[..., 0]
    spherical_at_half_range = 1 - 0.75 + 0.0625
    assert found[0, 0] == pytest.approx(1)
    assert [found[5, 0], found[0, 2]] == pytest.approx([spherical_at_half_range] * 2, abs=2e-3)
    assert found[19, 0] == pytest.approx(0, abs=1e-9)


def test_covariance_takes_its_direction_from_the_image():
    noise = np.random.default_rng(0).standard_normal((120, 120))
    image = (ndimage.gaussian_filter(noise, (1, 6)) > 0).astype(int)
    found = correlation(mpshm.GaussianPrior((30, 30, 4), image=image), (30, 30, 4))
    assert found[0, 4, 0] > 0.5 > 0.2 > found[4, 0, 0]
    assert found[0, 0, 1] > found[0, 0, 3]


def test_misfit_is_the_quadratic_form_and_its_gradient():
    prior = mpshm.GaussianPrior((6, 5), variogram=mpshm.Variogram(ranges=(4, 3)), mean=2, sd=3)
    covariance = 9 * prior.colour(prior.colour_pullback(np.eye(30).reshape(30, 6, 5, 1)))
    model = prior.draw(1)[..., 0]
    solved = np.linalg.solve(covariance.reshape(30, 30), model.ravel() - 2)
    value, gradient = prior(model)
    assert value == pytest.approx(0.5 * solved @ (model.ravel() - 2))
    assert gradient == pytest.approx(solved.reshape(6, 5), abs=1e-6)
    step = 1e-3 * prior.draw(2)[..., 0]
    difference = (prior(model + step)[0] - prior(model - step)[0]) / 2
    assert difference == pytest.approx(np.vdot(gradient, step), rel=1e-4)
