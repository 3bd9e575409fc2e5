"""Reflectivity and angle stacks of elastic logs that are sampled in time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

import mpshm

from .reflection import METHODS, Method, coefficients, kernel
from .wavelets import centred, ricker


@kernel
def _each_log(method: int, logs: np.ndarray, sines: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(logs)):
        coefficients(method, logs[n], sines, out[n])


def reflectivity(
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    angles: ArrayLike,
    method: Method = "aki_richards",
) -> np.ndarray:
    """PP coefficients between neighbouring samples: `(..., n)` logs to `(..., n - 1, angles)`.

    `angles` of incidence are in degrees. Past the critical angle, "zoeppritz" gives the real part.
    """
    if method not in METHODS:
        raise mpshm.InputError(f"There is no method '{method}'; choose from {', '.join(METHODS)}.")
    degrees = np.asarray(angles, dtype=float).ravel()
    if not np.all((degrees >= 0) & (degrees < 90)):
        raise mpshm.InputError(f"Angles are {degrees}; give degrees from 0 to below 90.")
    try:
        logs = np.stack(np.broadcast_arrays(vp, vs, density), axis=-2, dtype=float)
    except ValueError:
        shapes = ", ".join(str(np.shape(log)) for log in (vp, vs, density))
        raise mpshm.InputError(f"vp, vs and density have shapes {shapes}; give one.") from None
    if method == "normal":
        logs[..., 1, :] = 1.0
    if logs.shape[-1] < 2 or not np.all(np.isfinite(logs) & (logs > 0)):
        raise mpshm.InputError("vp, vs and density need two or more samples, all above zero.")
    out = np.empty((*logs.shape[:-2], len(degrees), logs.shape[-1] - 1))
    flat = np.ascontiguousarray(logs).reshape(-1, *logs.shape[-2:])
    sines = np.sin(np.radians(degrees)) ** 2
    _each_log(METHODS[method], flat, sines, out.reshape(len(flat), *out.shape[-2:]))
    return out.swapaxes(-1, -2)


def angle_stacks(
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    *,
    dt: float,
    angles: ArrayLike,
    frequency: ArrayLike | None = None,
    wavelet: ArrayLike | None = None,
    method: Method = "aki_richards",
) -> np.ndarray:
    """Reflectivity convolved with a wavelet: `(..., n)` logs to `(..., n - 1, angles)`.

    Give the Ricker `frequency` in Hz, or a centred `wavelet` sampled every `dt` seconds: one for
    all angles, or one for each (a row each, for wavelets).
    """
    if (frequency is None) == (wavelet is None):
        raise mpshm.InputError("Give either a frequency or a wavelet.")
    stacks = reflectivity(vp, vs, density, angles, method)
    if wavelet is None:
        wavelets = [ricker(one, dt) for one in np.asarray(frequency, dtype=float).ravel()]
    else:
        wavelets = [centred(row) for row in np.atleast_2d(wavelet)]
    count = stacks.shape[-1]
    if len(wavelets) not in (1, count):
        raise mpshm.InputError(f"There are {len(wavelets)} wavelets for {count} angles.")
    for s in range(count):
        stacks[..., s] = convolve1d(stacks[..., s], wavelets[s % len(wavelets)], mode="constant")
    return stacks
