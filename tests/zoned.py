"""Small cases with zones, trends and directions, and measures of what their models show."""

import numpy as np
from scipy import ndimage

import mpshm

TWO = {"shale": {"code": 0, "permx": 10}, "sand": {"code": 1, "permx": 500}}
THREE = TWO | {"lobe": {"code": 2, "permx": 900}}


def bodies(shape, sigma, share=0.3, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), sigma)
    return (noise > np.quantile(noise, 1 - share)).astype(int)


ALONG_J = bodies((70, 70), (1.2, 7))
ROUND = bodies((60, 60), 2, 0.5, seed=1)


def case_of(shape, facies=TWO, grid=(), **prior):
    return mpshm.Case(facies=facies, prior=prior, grid={"shape": list(shape), **dict(grid)})


def azimuth_of(field):
    """The direction along which a field changes least, in degrees from j towards i."""
    by_i, by_j = np.gradient(
        ndimage.gaussian_filter(field.astype(float), 1, axes=(0, 1)), axis=(0, 1)
    )
    return np.degrees(0.5 * np.angle(np.sum((by_i - 1j * by_j) ** 2)))


def degrees_apart(first, second):
    return abs((first - second + 90) % 180 - 90)
