"""A zone's sample correlation, tapered with distance in the plane. It may differ by place."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.priors.ensemble.stationary import Scores, StationaryCorrelation

PAIRS = 20_000
WORK_ENTRIES = 20_000_000


class LocalisedCorrelation:
    """`(rho * A A') v = sum(a * rho(a * v))` over the realizations a, with a Gaussian taper rho."""

    def __init__(self, scores: Scores, shape: tuple[int, ...], count: int, radius: float) -> None:
        planes, nx, ny = shape
        self._scores = np.empty((nx * ny, planes, count), np.float32)
        for number, one in enumerate(scores()):
            self._scores[:, :, number] = one.reshape(planes, -1).T / np.sqrt(count - 1)
        self._across, self._along = _taper_root(nx, radius), _taper_root(ny, radius)

    def apply(self, boxes: Array) -> Array:
        """The correlation matrix times each of the `(k, planes, nx, ny)` boxes."""
        columns, _, count = self._scores.shape
        parts = -(-len(boxes) * columns * count // WORK_ENTRIES)
        batches = np.array_split(boxes, min(parts, len(boxes)))
        return np.concatenate([self._apply(batch) for batch in batches])

    def _apply(self, boxes: Array) -> Array:
        rows, planes, nx, ny = boxes.shape
        by_column = np.ascontiguousarray(boxes.reshape(rows, planes, -1).transpose(2, 0, 1))
        weights = by_column @ self._scores
        coarse = (self._across.T @ weights.reshape(nx, -1)).reshape(-1, ny, weights[0].size)
        coarse = self._along @ (self._along.T @ coarse)
        tapered = (self._across @ coarse.reshape(len(coarse), -1)).reshape(weights.shape)
        return (tapered @ self._scores.mT).transpose(1, 2, 0).reshape(boxes.shape)


def _taper_root(cells: int, radius: float) -> Array:
    """A few columns F with `F F'` equal to the taper along one axis."""
    distance = np.subtract.outer(np.arange(cells), np.arange(cells))
    values, vectors = np.linalg.eigh(np.exp(-((distance / radius) ** 2)))
    kept = values > 1e-4 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).astype(np.float32)


def localised_share(scores: Scores, varying: Array, stationary: StationaryCorrelation) -> float:
    """The share of the sample correlation's departure from the stationary one that is not noise.

    It is the weight that gives their mixture the least squared error, judged on nearby cells.
    """
    rng = np.random.default_rng(0)
    first = rng.choice(np.argwhere(varying), PAIRS)
    reach = int(np.ceil(2 * stationary.length))
    limits = np.minimum(reach, np.array(varying.shape[1:]) - 1)
    offsets = np.pad(rng.integers(-limits, limits + 1, (PAIRS, 2)), ((0, 0), (1, 0)))
    second = first + offsets
    usable = np.all((second >= 0) & (second < varying.shape), axis=1) & offsets.any(axis=1)
    usable[usable] = varying[tuple(second[usable].T)]
    if not usable.any():
        return 1.0
    ends = tuple(first[usable].T), tuple(second[usable].T)
    a, b = np.transpose([(one[ends[0]], one[ends[1]]) for one in scores()], (1, 0, 2))
    count = len(a)
    sample = np.sum(a * b, axis=0) / (count - 1)
    expected = stationary.within_planes(first[usable, 0], *offsets[usable, 1:].T)
    # The first form holds for any distribution, but needs many realizations.
    noise = max(
        np.mean(np.var(a * b - sample * (a**2 + b**2) / 2, axis=0, ddof=1)) / count,
        np.mean((1 - expected**2) ** 2) / (count - 1),
    )
    return float(np.clip(1 - noise / max(np.mean((sample - expected) ** 2), 1e-12), 0, 1))
