"""PP reflection coefficients down one trace, and their pullbacks.

`layers` is `(3, n)`: vp, vs and density. `sines` holds each stack's squared sine of the angle of
incidence, which is the same at every interface. Coefficients are `(stacks, n - 1)`.
"""

from math import log, sqrt
from typing import Literal, TypeAlias

import numba
import numpy as np

Method: TypeAlias = Literal["normal", "aki_richards", "zoeppritz"]
NORMAL, AKI_RICHARDS, ZOEPPRITZ, IMPEDANCE_STEP = range(4)
METHODS = {"normal": NORMAL, "aki_richards": AKI_RICHARDS, "zoeppritz": ZOEPPRITZ}
VP, VS, DENSITY = range(3)

Six: TypeAlias = tuple[float, float, float, float, float, float]
"""The vp, vs and density above an interface and then below it, or derivatives by them."""

FAST_MATH = {"arcp", "contract", "reassoc"}
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=FAST_MATH)


@kernel
def _vertical_slowness(velocity: float, p2: float) -> complex:
    square = 1 / velocity**2 - p2
    size = sqrt(max(abs(square), 1e-30))
    return complex(size, 0.0) if square >= 0 else complex(0.0, size)


@kernel
def _zoeppritz(sides: Six, sine: float, slopes: bool) -> tuple[float, Six]:
    """The real part of the exact coefficient in Aki and Richards's closed form, and its slopes."""
    vp1, vs1, rho1, vp2, vs2, rho2 = sides
    p2 = sine / vp1**2
    d = 2 * (rho2 * vs2**2 - rho1 * vs1**2)
    a, b, c = rho2 - rho1 - d * p2, rho2 - d * p2, rho1 + d * p2
    q1, q2 = _vertical_slowness(vp1, p2), _vertical_slowness(vp2, p2)
    s1, s2 = _vertical_slowness(vs1, p2), _vertical_slowness(vs2, p2)
    e, e_minus = b * q1 + c * q2, b * q1 - c * q2
    g, g_plus = a - d * q1 * s2, a + d * q1 * s2
    f, h = b * s1 + c * s2, a - d * q2 * s1
    inverse = 1 / (e * f + g * h * p2)
    r = (e_minus * f - g_plus * h * p2) * inverse
    if not slopes:
        return r.real, sides
    # The same steps backwards; by_x is dr / dx.
    by_bq1, by_cq2 = (1 - r) * f * inverse, -(1 + r) * f * inverse
    by_f, by_hp2 = (e_minus - r * e) * inverse, -(g_plus + r * g) * inverse
    by_h, by_dq1s2 = by_hp2 * p2, (r - 1) * h * p2 * inverse
    by_a = (by_h - (1 + r) * h * p2 * inverse).real
    by_b, by_c = (by_bq1 * q1 + by_f * s1).real, (by_cq2 * q2 + by_f * s2).real
    by_dp2 = by_c - by_a - by_b
    by_d = (by_dq1s2 * q1 * s2 - by_h * q2 * s1).real + by_dp2 * p2
    # Twice the derivatives by the squares of the four vertical slownesses.
    by_q1 = ((by_bq1 * b + by_dq1s2 * d * s2) / q1).real
    by_q2 = ((by_cq2 * c - by_h * d * s1) / q2).real
    by_s1 = ((by_f * b - by_h * d * q2) / s1).real
    by_s2 = ((by_f * c + by_dq1s2 * d * q1) / s2).real
    by_p2 = (by_hp2 * h).real + by_dp2 * d - (by_q1 + by_q2 + by_s1 + by_s2) / 2
    return r.real, (
        -by_q1 / vp1**3 - 2 * by_p2 * p2 / vp1,
        -by_s1 / vs1**3 - 4 * by_d * rho1 * vs1,
        by_c - by_a - 2 * by_d * vs1**2,
        -by_q2 / vp2**3,
        -by_s2 / vs2**3 + 4 * by_d * rho2 * vs2,
        by_a + by_b + 2 * by_d * vs2**2,
    )


@kernel
def coefficients(method: int, layers: np.ndarray, sines: np.ndarray, out: np.ndarray) -> None:
    for k in range(out.shape[1]):
        vp1, vs1, rho1 = layers[VP, k], layers[VS, k], layers[DENSITY, k]
        vp2, vs2, rho2 = layers[VP, k + 1], layers[VS, k + 1], layers[DENSITY, k + 1]
        if vp1 == vp2 and vs1 == vs2 and rho1 == rho2:
            for s in range(len(sines)):
                out[s, k] = 0.0
        elif method == ZOEPPRITZ:
            for s in range(len(sines)):
                out[s, k] = _zoeppritz((vp1, vs1, rho1, vp2, vs2, rho2), sines[s], False)[0]
        elif method == AKI_RICHARDS:
            in_vp, in_vs, in_rho = log(vp2 / vp1), log(vs2 / vs1), log(rho2 / rho1)
            shear = 2 * ((vs1 + vs2) / (vp1 + vp2)) ** 2 * (2 * in_vs + in_rho)
            for s in range(len(sines)):
                out[s, k] = 0.5 * (in_vp / (1 - sines[s]) + in_rho) - sines[s] * shear
        else:
            z1, z2 = vp1 * rho1, vp2 * rho2
            for s in range(len(sines)):
                out[s, k] = (z2 - z1) / (z2 + z1) if method == NORMAL else z2 - z1


@kernel
def _slopes(method: int, sides: Six, sine: float, shear_contrast: float) -> Six:
    vp1, vs1, rho1, vp2, vs2, rho2 = sides
    if method == ZOEPPRITZ:
        return _zoeppritz(sides, sine, True)[1]
    if method == AKI_RICHARDS:
        shear = 2 * sine * ((vs1 + vs2) / (vp1 + vp2)) ** 2
        in_vp, in_vs, in_rho = 0.5 / (1 - sine), -2 * shear, 0.5 - shear
        in_ratio = -2 * shear * shear_contrast
        mean_vp, mean_vs = -in_ratio / (vp1 + vp2), in_ratio / (vs1 + vs2)
        return (
            mean_vp - in_vp / vp1,
            mean_vs - in_vs / vs1,
            -in_rho / rho1,
            mean_vp + in_vp / vp2,
            mean_vs + in_vs / vs2,
            in_rho / rho2,
        )
    by_z1, by_z2 = -1.0, 1.0
    if method == NORMAL:
        scale = 2 / (vp1 * rho1 + vp2 * rho2) ** 2
        by_z1, by_z2 = -scale * vp2 * rho2, scale * vp1 * rho1
    return by_z1 * rho1, 0.0, by_z1 * vp1, by_z2 * rho2, 0.0, by_z2 * vp2


@kernel
def coefficients_pullback(
    method: int, layers: np.ndarray, sines: np.ndarray, weights: np.ndarray, gradient: np.ndarray
) -> None:
    """Add `d(weights . coefficients) / d layers` to `gradient`."""
    for k in range(weights.shape[1]):
        vp1, vs1, rho1 = layers[VP, k], layers[VS, k], layers[DENSITY, k]
        vp2, vs2, rho2 = layers[VP, k + 1], layers[VS, k + 1], layers[DENSITY, k + 1]
        contrast = log(vs2**2 * rho2 / (vs1**2 * rho1)) if method == AKI_RICHARDS else 0.0
        for s in range(len(sines)):
            slopes = _slopes(method, (vp1, vs1, rho1, vp2, vs2, rho2), sines[s], contrast)
            for quantity in range(3):
                gradient[quantity, k] += weights[s, k] * slopes[quantity]
                gradient[quantity, k + 1] += weights[s, k] * slopes[3 + quantity]
