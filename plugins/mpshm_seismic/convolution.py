"""Traces as sums of wavelets, each placed at the two-way time of its interface.

    trace[n] = sum_k coefficient[k] * wavelet(n - time[k])
    time[k] = top + sum_(j<k) delay[j]

Times count samples. The wavelet is a cubic spline on `PHASES` knots a sample, stored phase by
phase, so that placing it anywhere adds four contiguous rows and is smooth in the time.
"""

from collections.abc import Sequence
from math import ceil, floor
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.ndimage import spline_filter1d

from .reflection import DENSITY, VP, VS, coefficients, coefficients_pullback, kernel
from .wavelets import Wavelet

PHASES = 8
Four: TypeAlias = tuple[float, float, float, float]


class Operator(NamedTuple):
    """What all traces share."""

    method: int
    sines: np.ndarray
    table: np.ndarray
    """`(stacks, PHASES + 3, lags)` spline coefficients, from `first_lag` on."""
    first_lag: int
    levels: np.ndarray
    """What each wavelet stays at after its last lag: 0, but for impedance with no low cut."""
    nearest: bool
    """Whether times are rounded to the samples."""


def wavelet_table(wavelets: Sequence[Wavelet], dt: float) -> tuple[np.ndarray, int]:
    first = floor(min(wavelet.times[0] for wavelet in wavelets) / dt) - 2
    last = ceil(max(wavelet.times[-1] for wavelet in wavelets) / dt) + 1
    knots = np.arange(first * PHASES - 1, (last + 1) * PHASES + 2)
    splines = spline_filter1d([wavelet.at(knots * dt / PHASES) for wavelet in wavelets])
    rows = np.arange(PHASES + 3)[:, None] + PHASES * np.arange(last - first + 1)
    return np.ascontiguousarray(splines[:, rows]), first


@kernel
def _place(time: float, nearest: bool) -> tuple[int, int, float]:
    """The first sample at or after the time, and the knot and remainder of the gap to it."""
    time = min(max(time, -1e9), 1e9)
    if nearest:
        return floor(time + 0.5), 0, 0.0
    sample = ceil(time)
    gap = (sample - time) * PHASES
    phase = min(int(gap), PHASES - 1)
    return sample, phase, gap - phase


@kernel
def _basis(x: float) -> Four:
    y = 1 - x
    return y * y * y / 6, 2 / 3 - x * x * (1 - x / 2), 2 / 3 - y * y * (1 - y / 2), x * x * x / 6


@kernel
def _basis_slopes(x: float) -> Four:
    y = 1 - x
    return -y * y / 2, x * (1.5 * x - 2), y * (2 - 1.5 * y), x * x / 2


@kernel
def _overlap(onset: int, lags: int, samples: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """First sample, first lag and count. Unsigned indices let the loops over them vectorise."""
    first = max(onset, 0)
    count = max(min(onset + lags, samples) - first, 0)
    return np.uint64(first), np.uint64(first - onset), np.uint64(count)


@kernel
def synthesise(
    operator: Operator, layers: np.ndarray, tops: np.ndarray, delays: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out`, `(traces, stacks, samples)`.

    `layers` is `(traces, 3, m + 2)`, over- and underburden included. `tops` is `(traces,)`.
    `delays` is `(traces, m)`: the two-way time through each layer.
    """
    method, sines, table, first_lag, levels, nearest = operator
    stacks, samples = out.shape[1:]
    lags, interfaces = table.shape[2], layers.shape[2] - 1
    series = np.empty((stacks, interfaces))
    for t in range(len(layers)):
        coefficients(method, layers[t], sines, series)
        for s in range(stacks):
            for n in range(samples):
                out[t, s, n] = levels[s] * layers[t, VP, 0] * layers[t, DENSITY, 0]
        time = tops[t]
        for k in range(interfaces):
            if k > 0:
                time += delays[t, k - 1]
            # Within a body of one facies nothing reflects.
            if (
                layers[t, VP, k] == layers[t, VP, k + 1]
                and layers[t, VS, k] == layers[t, VS, k + 1]
                and layers[t, DENSITY, k] == layers[t, DENSITY, k + 1]
            ):
                continue
            sample, phase, rest = _place(time, nearest)
            first, lag, count = _overlap(sample + first_lag, lags, samples)
            b0, b1, b2, b3 = _basis(rest)
            for s in range(stacks):
                size = series[s, k]
                for m in range(count):
                    out[t, s, first + m] += size * (
                        b0 * table[s, phase, lag + m]
                        + b1 * table[s, phase + 1, lag + m]
                        + b2 * table[s, phase + 2, lag + m]
                        + b3 * table[s, phase + 3, lag + m]
                    )
                if levels[s] != 0:
                    for n in range(max(sample + first_lag + lags, 0), samples):
                        out[t, s, n] += size * levels[s]


@kernel
def synthesise_pullback(
    operator: Operator,
    layers: np.ndarray,
    tops: np.ndarray,
    delays: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `weights . traces` by the layers, and by the delays."""
    method, sines, table, first_lag, levels, nearest = operator
    stacks, samples = weights.shape[1:]
    lags, interfaces = table.shape[2], layers.shape[2] - 1
    gradient, by_delays = np.zeros(layers.shape), np.zeros(delays.shape)
    series, by_series = np.empty((stacks, interfaces)), np.empty((stacks, interfaces))
    by_time = np.empty(interfaces)
    for t in range(len(layers)):
        coefficients(method, layers[t], sines, series)
        time = tops[t]
        for k in range(interfaces):
            if k > 0:
                time += delays[t, k - 1]
            sample, phase, rest = _place(time, nearest)
            first, lag, count = _overlap(sample + first_lag, lags, samples)
            b0, b1, b2, b3 = _basis(rest)
            c0, c1, c2, c3 = _basis_slopes(rest)
            by_time[k] = 0.0
            for s in range(stacks):
                d0 = d1 = d2 = d3 = after = 0.0
                for m in range(count):
                    weight = weights[t, s, first + m]
                    d0 += weight * table[s, phase, lag + m]
                    d1 += weight * table[s, phase + 1, lag + m]
                    d2 += weight * table[s, phase + 2, lag + m]
                    d3 += weight * table[s, phase + 3, lag + m]
                if levels[s] != 0:
                    for n in range(max(sample + first_lag + lags, 0), samples):
                        after += weights[t, s, n]
                by_series[s, k] = b0 * d0 + b1 * d1 + b2 * d2 + b3 * d3 + levels[s] * after
                by_time[k] -= PHASES * series[s, k] * (c0 * d0 + c1 * d1 + c2 * d2 + c3 * d3)
        coefficients_pullback(method, layers[t], sines, by_series, gradient[t])
        for s in range(stacks):
            if levels[s] != 0:
                total = levels[s] * weights[t, s].sum()
                gradient[t, VP, 0] += total * layers[t, DENSITY, 0]
                gradient[t, DENSITY, 0] += total * layers[t, VP, 0]
        if not nearest:
            below = 0.0  # a layer delays every interface under it
            for k in range(interfaces - 1, 0, -1):
                below += by_time[k]
                by_delays[t, k - 1] = below
    return gradient, by_delays
