"""A localised Jacobian from an ensemble of runs, for a model with no usable gradient."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.smooth.mixture import Mixture

MEMBERS = 24
SPREAD = 0.05
"""The perturbations' size, as a share of the contrast between the facies."""
NOISE = 0.01
"""The share of the responses' variance that is put down to nonlinearity."""
REACH = 0.1
"""Of a datum's sensitivity about its cell, as a share of the grid."""


def estimate_rows(
    change: Callable[[Array], Array],
    mixed: Array,
    mixture: Mixture,
    prior: GaussianPrior,
    rng: np.random.Generator,
    earlier: Array | None,
    cells: Array | None,
) -> Array:
    """The `(data, mixed.size)` Jacobian of `change`, by the least update of the `earlier` one.

    Each row is corrected where it is likely to be large: near its datum's cell, and where it was
    large before. That is the localisation, and it needs no positions after the first estimate.
    """
    contrast = np.ptp(mixture.table, axis=1).reshape(-1, 1, 1, 1)
    steps, changes = [], []
    for _ in range(MEMBERS):
        smooth = prior.colour(rng.standard_normal((len(mixed), *prior.noise_shape)))
        rough = ndimage.gaussian_filter(rng.standard_normal(mixed.shape), (0, 1, 1, 1))
        step = SPREAD * contrast * mixture.geology.free * (smooth + rough / rough.std())
        step = mixture.limited(mixed + step) - mixed
        with suppress(SimulationError):
            changes.append(change(step))
            steps.append(step.ravel())
    if len(steps) < MEMBERS // 2:
        raise SimulationError(f"{MEMBERS - len(steps)} of {MEMBERS} perturbed runs failed.")

    # Properties have their own units; the update is least in units of their contrast.
    unit = np.broadcast_to(np.where(contrast > 0, contrast, 1.0), mixed.shape).ravel()
    design, observed = np.array(steps) / unit, np.array(changes).T
    rows = np.zeros((len(observed), mixed.size)) if earlier is None else earlier * unit
    for index, row in enumerate(rows):
        near = _nearness(mixed.shape[1:], None if cells is None else cells[index])
        unexplained = observed[index] - design @ row
        guess = row + _update(design, unexplained, _envelope(row, near, mixed.shape))
        row += _update(design, unexplained, _envelope(guess, near, mixed.shape))
    return (rows / unit).astype(np.float32)


def _nearness(shape: tuple[int, ...], cell: Array | None) -> Array:
    if cell is None or np.isnan(cell[:2]).any():
        return np.ones(shape)
    i, j, _ = np.indices(shape)
    distance = np.hypot(i - cell[0], j - cell[1]) / (REACH * max(shape[:2]))
    return 1 / (1 + distance**2)


def _envelope(row: Array, near: Array, shape: tuple[int, ...]) -> Array:
    """The variance that each entry of a row is expected to have."""
    power = ndimage.gaussian_filter(row.reshape(shape) ** 2, (0, 1.5, 1.5, 1.5))
    return (near * (0.1 + power / (power.mean() or 1.0))).ravel()


def _update(design: Array, unexplained: Array, variance: Array) -> Array:
    weighted = design * variance
    gram = weighted @ design.T
    gram += (NOISE * np.trace(gram) / len(gram) + 1e-30) * np.eye(len(gram))
    return np.linalg.solve(gram, unexplained) @ weighted
