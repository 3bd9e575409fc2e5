"""Trace-by-trace inversion of a stack for impedance (Haas and Dubrule)."""

from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mpshm.geostats.inversion.traces import GaussianTraces, Score, mismatch
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.variogram import Variogram


def invert_traces(
    seismic: ArrayLike,
    wavelet: ArrayLike,
    wells: ArrayLike,
    variogram: Variogram,
    *,
    candidates: ArrayLike = 100,
    mean: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    score: Score = "squared",
    seed: Any = None,
) -> Array:
    """One `(nx, ny, nz)` cube of lognormal impedance Z, with a cell for each time sample.

    Columns are visited at random, and each keeps the best of its `candidates` (a number or a map)
    traces drawn given the wells and the columns before it. A trace is the centred `wavelet`
    convolved with `(Z[k + 1] - Z[k]) / (Z[k + 1] + Z[k])`, so `seismic` is `(nx, ny, nz - 1)`; NaN
    marks a missing sample. `wells` is Z where it is known and NaN elsewhere. `mean` and `sd` are
    numbers, values by layer or cubes, and default to the wells' trend with depth and its scatter.
    """
    data, pulse, logs = (np.asarray(a, dtype=float) for a in (seismic, wavelet, wells))
    _check(data, pulse, logs, score)
    counts = np.ceil(_spread(candidates, logs.shape[:2], "candidates"))
    centre, scatter = _log_statistics(logs, mean, sd)
    known = ~np.isnan(logs)
    scores = np.where(known, (np.log(logs) - centre) / scatter, 0.0)
    traces = GaussianTraces(scores, known, np.ones_like(known), variogram)
    rng = np.random.default_rng(seed)
    for i, j in rng.permutation(np.argwhere(~known.all(axis=2))):
        live = np.isfinite(data[i, j])
        drawn = traces.propose(i, j, int(counts[i, j]) if live.any() else 1, rng)
        if len(drawn) > 1:
            reflectivity = np.tanh(np.diff(centre[i, j] + scatter[i, j] * drawn) / 2)
            synthetic = ndimage.convolve1d(reflectivity, pulse, mode="constant")
            drawn = drawn[np.argsort(mismatch(synthetic[:, live], data[i, j, live], score))]
        traces.values[i, j] = drawn[0]
    return np.where(known, logs, np.exp(centre + scatter * traces.values))


def _check(data: Array, pulse: Array, logs: Array, score: str) -> None:
    if logs.ndim != 3 or data.shape != (*logs.shape[:2], logs.shape[2] - 1):
        raise InputError(
            f"The wells are {size_text(logs.shape)} and the seismic {size_text(data.shape)}. "
            "Give (nx, ny, nz) and (nx, ny, nz - 1); a section has ny = 1."
        )
    if pulse.ndim != 1 or len(pulse) % 2 == 0 or not np.isfinite(pulse).all():
        raise InputError(
            "Give the wavelet as an odd number of samples, with time zero in the middle."
        )
    if np.any((logs <= 0) | np.isinf(logs)):
        raise InputError("Impedance at wells must be positive; use NaN where it is not known.")
    if score not in get_args(Score):
        raise InputError(f"There is no score '{score}'. {suggestion(score, get_args(Score))}")


def _spread(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), shape, shape[2:]) or not np.all(np.isfinite(array) & (array > 0)):
        raise InputError(f"Give `{what}` as positive numbers that fit {size_text(shape)}.")
    return np.broadcast_to(array, shape)


def _log_statistics(
    logs: Array, mean: ArrayLike | None, sd: ArrayLike | None
) -> tuple[Array, Array]:
    """The mean and the standard deviation of ln Z in each cell."""
    known = ~np.isnan(logs)
    layers = np.nonzero(known)[2]
    if (mean is None or sd is None) and len(np.unique(logs[known])) < 3:
        raise InputError("The wells hold too few values for statistics; give `mean` and `sd`.")
    if mean is None:
        degree = min(len(np.unique(layers)) - 1, 1)
        line = np.polyfit(layers, logs[known], degree)
        # The trend is held level above and below the logs.
        mean = np.polyval(line, np.clip(np.arange(logs.shape[2]), layers.min(), layers.max()))
    level = _spread(mean, logs.shape, "mean")
    if sd is None:
        sd = level * np.sqrt(np.mean((logs[known] / level[known] - 1) ** 2))
    variance = np.log1p((_spread(sd, logs.shape, "sd") / level) ** 2)
    return np.log(level) - variance / 2, np.sqrt(variance)
