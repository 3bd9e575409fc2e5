"""Whether an ensemble's values fall into two classes, as channels and their background do."""

import numpy as np

from mpshm.model.arrays import Array

SAMPLES = 20_000
ITERATIONS = 60
LEAST_SHARE = 0.1


def share_within_classes(values: Array) -> float:
    """The share of the variance that lies within the classes; 1 if there is only one.

    `values` is `(realizations, cells)`. Two normal densities of one width are fitted, and there are
    two classes if their sum has two peaks.
    """
    # Classes that lie in the same cells in every realization add nothing to the covariance.
    if np.var(values, axis=0, ddof=1).mean() < 0.5 * np.var(values):
        return 1.0
    values = np.random.default_rng(0).choice(values.ravel(), SAMPLES)
    # Values that were cut off at a limit pile up there, and are no class of their own.
    inside = values[(values > values.min()) & (values < values.max())]
    values = inside if len(inside) > SAMPLES / 2 else values
    if not np.ptp(values):
        return 1.0
    values = (values - values.mean()) / values.std()
    upper = (values > 0).astype(float)
    for _ in range(ITERATIONS):
        share = float(np.clip(upper.mean(), 1e-3, 1 - 1e-3))
        low, high = np.mean((1 - upper) * values) / (1 - share), np.mean(upper * values) / share
        within = max(1 - share * (1 - share) * (high - low) ** 2, 1e-4)
        odds = np.log(share / (1 - share)) + (high - low) * (values - (low + high) / 2) / within
        upper = 0.5 + 0.5 * np.tanh(odds / 2)
    between = np.linspace(low, high, 50)[:, None]
    density = np.exp(-((between - [low, high]) ** 2) / (2 * within)) @ [1 - share, share]
    has_valley = density.min() < 0.9 * min(density[0], density[-1])
    return max(float(within), LEAST_SHARE) if has_valley else 1.0
