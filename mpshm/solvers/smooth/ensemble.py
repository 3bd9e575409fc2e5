"""A localised Jacobian from an ensemble of runs, for a model with no usable gradient."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.smooth.mixture import Mixture

MEMBERS = 16
"""New runs for each estimate."""
MOST_RUNS = 120
SPREAD = 0.05
"""The perturbations' size, as a share of the contrast between the facies."""
NOISE, AGE_NOISE = 0.01, 0.03
"""The share of a response's variance that is put down to nonlinearity, and what an older run adds
to that for each `SPREAD` squared that the model has moved since."""
RETAINED = 0.7
"""Of the earlier estimate, so that its errors fade."""
REACH = 0.1
"""Of a datum's sensitivity about its cell, as a share of the grid."""
WELL_VARIANCE = 30.0
"""How many times larger the variance of a sensitivity is in a well's cell."""
CORRELATION_POWER = 8
"""Two data share their localisation by their correlation to this power."""


class PerturbedRuns(NamedTuple):
    """A row for each run, latest first: its step, the change in the residuals, and the model that
    it started from. Steps and models are in units of the contrast."""

    steps: Array
    changes: Array
    origins: Array


def sample(
    change: Callable[[Array], Array],
    mixed: Array,
    mixture: Mixture,
    prior: GaussianPrior,
    rng: np.random.Generator,
    earlier: PerturbedRuns | None,
) -> PerturbedRuns:
    """Perturb `mixed`, and put the steps and their `change`s before the `earlier` ones."""
    contrast, at_wells = _contrast(mixture), _at_wells(mixture)
    steps, changes = [], []
    for _ in range(MEMBERS):
        broad = prior.colour(rng.standard_normal((len(mixed), *prior.noise_shape)))
        white = rng.standard_normal(mixed.shape)
        fine = ndimage.gaussian_filter(white, (0, 1, 1, 1))
        direction = mixture.changeable * (broad + fine / fine.std() + 2 * white * at_wells)
        step = mixture.limited(mixed + SPREAD * contrast * direction) - mixed
        with suppress(SimulationError):
            changes.append(change(step))
            steps.append((step / contrast).ravel())
    if len(steps) < MEMBERS // 2:
        raise SimulationError(f"{MEMBERS - len(steps)} of {MEMBERS} perturbed runs failed.")
    latest = (steps, changes, [(mixed / contrast).ravel()] * len(steps))
    for new, old in zip(latest, earlier or (), strict=False):
        new.extend(old[: MOST_RUNS - len(new)])
    return PerturbedRuns(*(np.array(rows, np.float32) for rows in latest))


def estimate_rows(
    runs: PerturbedRuns, mixture: Mixture, earlier: Array | None, cells: Array | None
) -> Array:
    """The `(data, mixed.size)` Jacobian that explains the runs by the least change to `earlier`.

    Each row is corrected where it is likely to be large: at wells, near its datum's cell, and where
    it was large before. That is the localisation, and it can do without the data's positions.
    """
    at_wells, steps, changes = _at_wells(mixture), runs.steps, runs.changes.T
    shape = (len(mixture.names), *at_wells.shape)
    unit = np.broadcast_to(_contrast(mixture), shape).ravel()
    moved = np.mean((runs.origins - runs.origins[0]) ** 2, axis=1)
    noise = NOISE + AGE_NOISE * moved / SPREAD**2
    base = np.zeros((len(changes), unit.size)) if earlier is None else RETAINED * earlier * unit
    # Data that move together share their localisation, or their small differences would drown.
    directions = changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30)
    similarity = (directions @ directions.T) ** CORRELATION_POWER + 1e-30
    rows = base
    for _ in range(2):
        powers = _unit_mean(similarity @ _powers(rows, shape))
        rows = base.copy()
        for index, row in enumerate(rows):
            near = _nearness(at_wells, None if cells is None else cells[index])
            near = _unit_mean(np.broadcast_to(near, shape).ravel())
            variance = 0.1 * near + np.sqrt(near) * powers[index]
            row += _update(steps, changes[index] - steps @ row, variance, noise)
    return (rows / unit).astype(np.float32)


def _contrast(mixture: Mixture) -> Array:
    """Each property's range over the facies, or its spread: the unit that it is perturbed in."""
    ranges = np.maximum(np.ptp(mixture.table, axis=1), mixture.spreads.max(axis=1))
    return np.where(ranges > 0, ranges, 1e-6).reshape(-1, 1, 1, 1)


def _at_wells(mixture: Mixture) -> Array:
    mask = np.zeros(mixture.geology.grid.shape, bool)
    for cells in mixture.geology.grid.wells.values():
        mask[tuple(np.reshape(cells, (-1, 3)).astype(int).T)] = True
    return mask


def _unit_mean(values: Array) -> Array:
    return values / (values.mean(axis=-1, keepdims=True) + 1e-300)


def _powers(rows: Array, shape: tuple[int, ...]) -> Array:
    squares = rows.reshape(-1, *shape) ** 2
    spread = ndimage.gaussian_filter(squares, (0, 0, 1.5, 1.5, 1.5))
    return _unit_mean((squares + spread).reshape(rows.shape))


def _nearness(at_wells: Array, cell: Array | None) -> Array:
    weights = np.where(at_wells, WELL_VARIANCE, 1.0)
    if cell is None or np.isnan(cell[:2]).any():
        return weights
    i, j, _ = np.indices(at_wells.shape)
    distance = np.hypot(i - cell[0], j - cell[1]) / (REACH * max(at_wells.shape[:2]))
    return weights / (1 + distance**2)


def _update(steps: Array, unexplained: Array, variance: Array, noise: Array) -> Array:
    weighted = steps * variance.astype(np.float32)
    gram = (weighted @ steps.T).astype(float)
    gram += np.diag(noise * np.trace(gram) / len(gram) + 1e-30)
    return np.linalg.solve(gram, unexplained) @ weighted
