"""Experimental variograms and the models that fit them, through GSTools."""

from dataclasses import dataclass

import gstools
import numpy as np
from numpy.typing import ArrayLike

from mpshm.geostats.two_point.covariance import in_dimensions
from mpshm.geostats.two_point.samples import as_points, one_each
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.variogram import Variogram

LAG_COUNT = 12
MOST_POINTS = 5000
"""Past this many, a fixed random choice of the points is paired."""


@dataclass(frozen=True)
class ExperimentalVariogram:
    """`gamma = sum((z_i - z_j)**2) / (2 * pairs)` at each lag; NaN where there are no pairs."""

    lags: Array
    gamma: Array
    pairs: Array


def experimental_variogram(
    points: ArrayLike,
    values: ArrayLike,
    *,
    lag: float | None = None,
    count: int = LAG_COUNT,
    direction: ArrayLike | None = None,
) -> ExperimentalVariogram:
    """The variogram at `count` multiples of `lag`, within 22.5 degrees of a `direction` vector.

    The lags reach half across the points by default. NaN values are left out.

    `points` is `(n, 1 to 3)` and `values` is `(n,)`. The result has `lags`, in the points' unit,
    `gamma` and `pairs`, each `(count,)`.
    """
    places, data = _measured(points, values)
    axis = None
    extent = float(np.linalg.norm(np.ptp(places, axis=0)))
    if direction is not None:
        axis = in_dimensions(as_points(np.atleast_2d(direction), "directions"), 3)[0]
        axis = axis / np.linalg.norm(axis)
        extent = float(np.ptp(places @ axis))
    if lag is None:
        lag = extent / (2 * count) or 1.0
    if not (lag > 0 and count >= 1):
        raise InputError(f"The lag is {lag} and the count {count}; both must be above zero.")
    lags, gamma, pairs = gstools.vario_estimate(
        places.T,
        data,
        lag * (np.arange(count + 1) + 0.5),
        sampling_size=MOST_POINTS,
        sampling_seed=0,
        direction=axis,
        return_counts=True,
    )
    return ExperimentalVariogram(lags, np.where(pairs > 0, gamma, np.nan), pairs)


def fit_variogram(
    points: ArrayLike,
    values: ArrayLike,
    *,
    model: str = "spherical",
    angle: float | None = None,
    nugget: bool = True,
) -> tuple[Variogram, float]:
    """The unit-sill variogram and the sill that fit the data. Ranges are in the points' unit.

    The horizontal range is the same all round unless `angle` gives the major axis. Points that
    differ in their third coordinate also get a vertical range, from pairs in one vertical well.
    """
    places, data = _measured(points, values)
    start = Variogram.from_table({"model": model, "ranges": [1.0]}, "fit_variogram")
    if not data.std():
        raise InputError("The values are all the same, so they have no variogram.")
    curves = _curves(places, (data - data.mean()) / data.std(), angle)
    # The best-sampled direction settles the sill and the nugget for all.
    leading = max(curves.values(), key=lambda curve: curve.pairs[0])
    shared = _fit(start, leading, **({} if nugget else {"nugget": False}))
    fixed = {"var": shared.var, "nugget": shared.nugget}
    ranges = {name: _fit(start, curve, **fixed).len_scale for name, curve in curves.items()}
    major = ranges.get("major", ranges.get("vertical"))
    lengths = [major, ranges.get("minor", major)]
    lengths += [ranges["vertical"]] if "vertical" in ranges else []
    share = min(shared.nugget / shared.sill, 0.99)
    table = {"model": model, "ranges": lengths, "angle": angle or 0.0, "nugget": share}
    return Variogram.from_table(table, "fit_variogram"), float(shared.sill * data.var())


def _measured(points: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    places = in_dimensions(as_points(points), 3)
    data = one_each(values, len(places), "values")
    measured = np.isfinite(data)
    if measured.sum() < 2:
        raise InputError("A variogram needs at least two values.")
    return places[measured], data[measured]


def _curves(places: Array, data: Array, angle: float | None) -> dict[str, ExperimentalVariogram]:
    """The experimental variogram along each axis in which the points spread."""
    curves = {}
    spans = np.ptp(places, axis=0)
    if spans[2]:
        curves["vertical"] = _within_groups(places * (0, 0, 1), data, places[:, :2], None)
    if spans[:2].any():
        slices = np.floor((places[:, 2:] - places[:, 2].min()) / (spans[2] or 1.0) * 50)
        turn = np.radians(angle or 0.0)
        axes = {"major": (np.cos(turn), np.sin(turn)), "minor": (-np.sin(turn), np.cos(turn))}
        for name, axis in ({"major": None} if angle is None else axes).items():
            curves[name] = _within_groups(places * (1, 1, 0), data, slices, axis)
    for name, curve in curves.items() or [("major", None)]:
        if curve is None or np.count_nonzero(curve.pairs) < 3:
            raise InputError(
                f"Too few pairs of points lie along the {name} axis to fit a range. Give more "
                "points, or state the variogram."
            )
    return curves


def _within_groups(
    places: Array, data: Array, labels: Array, direction: ArrayLike | None
) -> ExperimentalVariogram:
    """Pairs only points with equal `labels`: those of one well, or of one thin horizontal slice."""
    lag = float(np.linalg.norm(np.ptp(places, axis=0))) / (2 * 2 * LAG_COUNT)
    lags = lag * np.arange(1, 2 * LAG_COUNT + 1)
    sums, pairs = np.zeros(len(lags)), np.zeros(len(lags), int)
    groups = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = groups == group
        curve = experimental_variogram(
            places[members], data[members], lag=lag, count=len(lags), direction=direction
        )
        sums += np.nan_to_num(curve.gamma) * curve.pairs
        pairs += curve.pairs
    used = pairs > 0
    return ExperimentalVariogram(lags[used], sums[used] / pairs[used], pairs[used])


def _fit(start: Variogram, curve: ExperimentalVariogram, **fixed: float) -> gstools.CovModel:
    """Least squares that favour short, well-sampled lags, which matter most to kriging."""
    model = start.to_gstools()
    longest = curve.lags[-1]
    model.len_scale = longest / 2
    model.set_arg_bounds(len_scale=[longest / 1e3, 10 * longest])
    weights = np.sqrt(curve.pairs / curve.lags)
    model.fit_variogram(
        curve.lags, curve.gamma, init_guess="current", weights=weights / weights.max(), **fixed
    )
    return model
