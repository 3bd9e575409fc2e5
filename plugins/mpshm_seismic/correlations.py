"""The matrices that whiten seismic noise of unit variance: along traces, between them and in time.

The covariance is the product of the three. In the first two, the share `floor` is white, since
band-limited noise alone would claim that what lies outside its band is known exactly.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import toeplitz
from scipy.signal import correlate
from scipy.spatial import KDTree

import mpshm

from .dates import Dates
from .subtables import Noise
from .wavelets import Wavelet

LEAST_POWER = 0.05
"""Of the wavelet's greatest: the band with less carries too little signal to keep."""
MOST_SAMPLES = 2000
NEIGHBOURS = 48
"""The nearest bins. Those of them that come earlier predict a bin's noise."""
BINS_AT_ONCE = 500


def along_traces(
    wavelet: Wavelet, is_step: bool, dt: float, samples: int, noise: Noise
) -> np.ndarray:
    """`(modes, samples)`, for the wavelet's band. For impedance the wavelet is a filtered step."""
    if samples == 1:
        return np.ones((1, 1))
    if samples > MOST_SAMPLES:
        raise mpshm.InputError(f"With `noise`, give a window of at most {MOST_SAMPLES:,} samples.")
    pulse = wavelet.at(np.arange(wavelet.times[0], wavelet.times[-1] + dt, dt))
    pulse = np.diff(pulse) if is_step else pulse
    of_signal = np.append(correlate(pulse, pulse)[len(pulse) - 1 :], np.zeros(samples))[:samples]
    of_signal /= of_signal[0]
    powers, modes = np.linalg.eigh(toeplitz(of_signal))
    modes = modes[:, powers >= LEAST_POWER * powers[-1]]
    modes *= np.sign(np.exp(-np.arange(samples) / 2) @ modes)  # the same on every machine
    if isinstance(noise.along_traces, str):
        of_noise = of_signal
    else:
        of_noise = np.exp(-3 * (dt * np.arange(samples) / (noise.along_traces or dt / 10)) ** 2)
    covariance = (1 - noise.floor) * toeplitz(of_noise) + noise.floor * np.eye(samples)
    return np.linalg.solve(np.linalg.cholesky(modes.T @ covariance @ modes), modes.T)


def between_traces(
    xy: np.ndarray, bins: np.ndarray, means: sparse.csr_array, noise: Noise
) -> sparse.csr_array:
    """`(bins, bins)`, for the `means` of traces at `(n, 2)` places. It is lower triangular.

    Each bin loses what its earlier neighbours predict (Vecchia's approximation), so the cost grows
    with the number of bins and no faster.
    """
    counts, centres = np.bincount(bins), means @ xy
    if not noise.between_traces:
        return sparse.csr_array(sparse.diags_array(np.sqrt(counts)))
    x, y = (xy - centres[bins]).T
    moments = np.c_[centres, means @ np.c_[x * x, x * y, y * y]]
    own = np.arange(len(counts))[:, None]
    near = KDTree(centres).query(centres, range(1, min(NEIGHBOURS, len(own)) + 1))[1]
    near = np.sort(np.where(near < own, near, -1), axis=1)
    near = np.c_[near[:, (near >= 0).any(axis=0)], own]
    rows = []
    for some in np.array_split(near, 1 + len(near) // BINS_AT_ONCE):
        covariance = (1 - noise.floor) * _between_bins(moments[some], noise.between_traces)
        covariance *= (some >= 0)[:, None] & (some >= 0)[:, :, None]
        covariance += np.eye(some.shape[1]) * (noise.floor / counts[some])[:, None]
        last = np.linalg.inv(covariance)[:, -1]
        rows.append(last / np.sqrt(last[:, -1:]))
    places = np.nonzero(near >= 0)
    entries = places[0].astype(np.int32), near[places].astype(np.int32)
    return sparse.csr_array((np.vstack(rows)[places], entries))


def _between_bins(moments: np.ndarray, reach: float) -> np.ndarray:
    """The Gaussian correlation `exp(-3 (h / reach)**2)`, averaged over each pair of some bins.

    `moments` is `(sets, bins, 5)`: x and y, and the variances xx, xy and yy of a bin's traces. A
    bin counts as a Gaussian cloud with those.
    """
    first, second = moments[:, :, None], moments[:, None]
    dx, dy = np.moveaxis(first[..., :2] - second[..., :2], -1, 0)
    spread = reach**2 / 6
    xx, xy, yy = np.moveaxis(first[..., 2:] + second[..., 2:] + [spread, 0, spread], -1, 0)
    determinant = xx * yy - xy * xy
    distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
    return spread / np.sqrt(determinant) * np.exp(-distance / 2)


def between_dates(dates: Dates, stacks: Sequence[int], names: Sequence[str]) -> np.ndarray:
    """`(stacks, stacks)`, lower triangular, for differences of surveys that are equally noisy."""
    if len(stacks) == 1:
        return np.ones((1, 1))
    signs = np.zeros((len(stacks), len(dates.days)))
    for row, stack in enumerate(stacks):
        for sign, day in dates.surveys(stack):
            signs[row, day] = sign
        if np.linalg.matrix_rank(signs) <= row:
            raise mpshm.InputError(
                f"{names[stack]} ({dates.labels[stack]}) follows from the other differences, and "
                "would count twice. Remove it, or set between_dates = false in `noise`."
            )
    return np.linalg.inv(np.linalg.cholesky(signs @ signs.T / 2))
