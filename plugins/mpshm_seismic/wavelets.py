"""Wavelets: Ricker, given by samples, estimated from a trace, or a band filter's step response."""

from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.linalg import convolution_matrix

import mpshm
from mpshm.formats import read_npy, read_table, read_text

MAX_SAMPLES = 100_000
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


@dataclass(frozen=True)
class Wavelet:
    """Amplitudes at times in seconds from the reflector. The end values hold outside."""

    times: np.ndarray
    amplitudes: np.ndarray

    def at(self, times: ArrayLike) -> np.ndarray:
        spline = make_interp_spline(self.times, self.amplitudes, k=5)
        return spline(np.clip(times, self.times[0], self.times[-1]))

    def duration(self) -> float:
        """The root-mean-square spread in time of its changes."""
        energy = np.gradient(self.amplitudes) ** 2
        return float(np.sqrt(np.cov(self.times, aweights=energy, ddof=0)))


def ricker(frequency: float, dt: float) -> np.ndarray:
    """`(1 - 2 x) exp(-x)`, `x = (pi frequency t)**2`: an odd number of samples, centred on 0.

    `frequency` is the peak's, in Hz, and `dt` is in seconds.
    """
    if not (frequency > 0 and dt > 0 and 3 / MAX_SAMPLES < frequency * dt < 0.5):
        raise mpshm.InputError(
            f"A {frequency:g} Hz wavelet cannot be sampled every {dt:g} s. "
            "Give the frequency in Hz and dt in seconds."
        )
    half = ceil(1.3 / (frequency * dt))  # where it has fallen to 2e-6
    x = (np.pi * frequency * dt * np.arange(-half, half + 1)) ** 2
    return (1 - 2 * x) * np.exp(-x)


def from_ricker(frequency: float) -> Wavelet:
    dt = 1 / (32 * frequency)
    return from_samples(ricker(frequency, dt), dt)


def centred(amplitudes: ArrayLike, what: str = "The wavelet") -> np.ndarray:
    """Samples whose middle one is at time zero."""
    samples = np.asarray(amplitudes, dtype=float)
    if samples.ndim != 1 or len(samples) % 2 == 0:
        raise mpshm.InputError(
            f"{what} has shape {samples.shape}, so no middle sample to put at time zero. "
            "Give an odd number of samples, or a file with a time column."
        )
    return samples


def from_samples(
    amplitudes: ArrayLike, dt: float, start: float | None = None, what: str = "The wavelet"
) -> Wavelet:
    samples = centred(amplitudes, what) if start is None else np.asarray(amplitudes, dtype=float)
    if not (np.isfinite(samples).all() and samples.any() and len(samples) <= MAX_SAMPLES):
        raise mpshm.InputError(f"{what} needs up to {MAX_SAMPLES:,} finite samples, not all zero.")
    start = -dt * (len(samples) // 2) if start is None else start
    return Wavelet(start + dt * np.arange(-3, len(samples) + 3), np.pad(samples, 3))


def from_file(path: Path, dt: float | None) -> Wavelet:
    """Amplitudes at the data's interval, or rows of time (s or ms) and amplitude."""
    rows, unit = (read_npy(path), None) if path.suffix.lower() == ".npy" else _read_rows(path)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] > 2 or len(rows) < 3:
        raise mpshm.InputError(f"{path}: give three or more rows of amplitude, or time, amplitude.")
    if rows.shape[1] == 1:
        if dt is None:
            raise mpshm.InputError(f"{path} has no times; add a time column, or give dt.")
        return from_samples(rows[:, 0], dt, what=f"The wavelet in {path}")
    times, amplitudes = rows.T
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not (step > 0 and np.allclose(np.diff(times), step, rtol=0.05, atol=0)):
        raise mpshm.InputError(f"{path}: the times must rise in equal steps.")
    if not times[0] <= 0 < times[-1]:
        raise mpshm.InputError(f"{path}: the times must include 0, the time of the reflector.")
    unit = unit or (1e-3 if step >= 0.05 else 1.0)  # no wavelet is sampled as coarsely as 0.05 s
    return from_samples(amplitudes, step * unit, times[0] * unit, f"The wavelet in {path}")


def _read_rows(path: Path) -> tuple[np.ndarray, float | None]:
    """The rows, and the seconds in the unit of their times if the file states it."""
    if path.suffix.lower() != ".xlsx":
        lines = [line.partition("#")[0].split() for line in read_text(path).splitlines()]
        with suppress(ValueError):  # It has a header, or is separated otherwise.
            return np.array([words for words in lines if words], dtype=float), None
    table = read_table(path, header=("time", "amplitude"))
    time, amplitude = table.find("time", "twt", "time_ms", "time_s"), table.require("amplitude")
    unit = "" if time is None else table.unit(time).lower()
    if unit and unit not in _SECONDS:
        raise mpshm.InputError(f"{path}: the times have the unit '{unit:.40}'. Give s or ms.")
    rows = np.column_stack([table.numbers(one) for one in (time, amplitude) if one is not None])
    table.note_unread()
    return rows, _SECONDS.get(unit)


def gaussian_mapping(wavelet: Wavelet, dt: float) -> Wavelet:
    """The wavelet that equals spreading a reflector over the samples and then convolving.

    A sample at the distance t from the reflector takes the share `exp(-(2 t / dt)**2)`.
    """
    lags = np.arange(16 * (wavelet.times[0] // dt - 3), 16 * (wavelet.times[-1] // dt + 4)) / 16
    near = np.round(lags)[:, None] + np.arange(-3, 4)
    shares = np.exp(-4 * (lags[:, None] - near) ** 2)
    return Wavelet(lags * dt, np.sum(shares * wavelet.at(near * dt), axis=1))


def step_response(low: float, high: float) -> Wavelet:
    """A unit step through the zero-phase filter `2**-(f / high)**4 - 2**-(f / low)**4`."""
    reach = 3 / (low or high)  # periods after which the response has settled to 1e-6
    times = np.linspace(-reach, reach, 2 * ceil(12 * high * reach) + 1)
    f = (np.arange(80) + 0.5) / 32  # in corner frequencies

    def low_pass(periods: np.ndarray) -> np.ndarray:
        waves = np.sin(2 * np.pi * np.outer(np.clip(periods, -8, 8), f))
        return 0.5 + waves @ (2 ** -(f**4) / f) / (32 * np.pi)

    return Wavelet(times, low_pass(high * times) - (low_pass(low * times) if low else 0))


def estimate_wavelet(reflectivity: ArrayLike, trace: ArrayLike, samples: int) -> np.ndarray:
    """The centred wavelet, of an odd number of `samples`, with `trace = wavelet * reflectivity`.

    Least squares under a tapered, smooth Gaussian prior, whose smoothness and strength are those
    of the highest marginal likelihood.
    """
    series, data = np.asarray(reflectivity, dtype=float), np.asarray(trace, dtype=float)
    if series.ndim != 1 or series.shape != data.shape or samples % 2 == 0 or samples >= len(data):
        raise mpshm.InputError(
            f"To estimate a wavelet of {samples} samples, which must be an odd number, give a "
            f"longer reflectivity and trace of one length, not {series.shape} and {data.shape}."
        )
    if not (np.isfinite(series + data).all() and series.any() and data.any()):
        raise mpshm.InputError("The reflectivity and the trace must be finite and not all zero.")
    convolve = convolution_matrix(series, samples)[samples // 2 :][: len(data)]
    lags = np.arange(samples)
    taper = np.hanning(samples + 2)[1:-1, None]
    fits = []
    for width in 0.25 * 1.5 ** np.arange(11):
        basis = taper * np.exp(-0.5 * ((lags[:, None] - lags) / width) ** 2)
        u, s, vt = np.linalg.svd(convolve @ basis, full_matrices=False)
        along = u.T @ data
        unexplained = np.sum((data - u @ along) ** 2)
        for damping in s[0] ** 2 * np.logspace(-12, 0, 25):
            misfit = unexplained + np.sum(along**2 * damping / (s**2 + damping))
            cost = len(data) * np.log(misfit) + np.sum(np.log1p(s**2 / damping))
            fits.append((cost, basis @ (vt.T @ (along * s / (s**2 + damping)))))
    return min(fits, key=lambda fit: fit[0])[1]
