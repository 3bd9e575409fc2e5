"""Whether an ensemble's values fall into two classes, as channels and their background do."""

from typing import NamedTuple

import numpy as np

from mpshm.model.arrays import Array

SAMPLES = 20_000
ITERATIONS = 60
LEAST_SHARE = 0.1


class Classes(NamedTuple):
    """The value that parts two classes, and the share of the variance that lies within them."""

    threshold: float
    share_within: float


def two_classes(values: Array) -> Classes | None:
    """The classes of `(realizations, cells)` values; None if there is only one.

    Two normal densities of one width are fitted, and there are two classes if their sum has two
    peaks. The threshold is at the lowest point between them.
    """
    # Classes that lie in the same cells in every realization add nothing to the covariance.
    if np.var(values, axis=0, ddof=1).mean() < 0.5 * np.var(values):
        return None
    values = np.random.default_rng(0).choice(values.ravel(), SAMPLES)
    # Values that were cut off at a limit pile up there, and are no class of their own.
    inside = values[(values > values.min()) & (values < values.max())]
    values = inside if len(inside) > SAMPLES / 2 else values
    if not np.ptp(values):
        return None
    mean, sd = values.mean(), values.std()
    values = (values - mean) / sd
    upper = (values > 0).astype(float)
    for _ in range(ITERATIONS):
        share = float(np.clip(upper.mean(), 1e-3, 1 - 1e-3))
        low, high = np.mean((1 - upper) * values) / (1 - share), np.mean(upper * values) / share
        within = max(1 - share * (1 - share) * (high - low) ** 2, 1e-4)
        odds = np.log(share / (1 - share)) + (high - low) * (values - (low + high) / 2) / within
        upper = 0.5 + 0.5 * np.tanh(odds / 2)
    between = np.linspace(low, high, 50)[:, None]
    # In logarithms, as the density between two sharp classes underflows.
    terms = np.log([1 - share, share]) - (between - [low, high]) ** 2 / (2 * within)
    log_density = np.logaddexp(*terms.T)
    if log_density.min() >= np.log(0.9) + min(log_density[0], log_density[-1]):
        return None
    threshold = mean + sd * between[log_density.argmin(), 0]
    return Classes(float(threshold), max(float(within), LEAST_SHARE))
