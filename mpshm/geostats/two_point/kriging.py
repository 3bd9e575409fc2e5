"""Kriging of scattered data. GSTools does the plain kinds; the rest share one system here."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import gstools
import numpy as np
from numpy.typing import ArrayLike

from mpshm.geostats.two_point.covariance import covariance, in_dimensions
from mpshm.geostats.two_point.samples import as_points, one_each
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.variogram import Variogram

MOST_POINTS = 5000
PAIRS_AT_ONCE = 2_000_000
DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}


class Estimate(NamedTuple):
    value: Array
    variance: Array


class Kriging:
    """The best linear estimate of `mean + trend + residual` from `values` at `points`.

    points:        `(n, 1 to 3)` coordinates, in the unit of the ranges. `values` is `(n,)`.
    variogram:     of the residual: a `Variogram`, a `gstools.CovModel`, or a list of them to sum.
    sill:          scales each `Variogram`; by default, the variance about the least-squares trend.
    mean:          a known mean. Alone, it gives simple kriging.
    trend:         "none", "constant" (ordinary kriging, the default with no mean), "linear" or
                   "quadratic" (universal kriging).
    drift:         `(n,)` or `(n, d)` external variables at the points, as further trend terms.
    errors:        standard deviations of the values' measurement errors.
    coefficients:  prior `(means, covariance)` of the trend's coefficients, for Bayesian kriging;
                   in the order 1, x, y, z, their products, then the drifts.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        variogram: Any,
        *,
        sill: float | None = None,
        mean: float | None = None,
        trend: str | None = None,
        drift: ArrayLike | None = None,
        errors: ArrayLike = 0.0,
        coefficients: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self._points = as_points(points)
        self._mean = mean or 0.0
        self._values = one_each(values, len(self._points), "values") - self._mean
        self._noise = one_each(errors, len(self._points), "errors") ** 2
        self._check_data()
        trend = trend or ("constant" if mean is None else "none")
        if trend not in DEGREES:
            raise InputError(f"There is no trend '{trend}'. {suggestion(trend, DEGREES)}")
        self._degree = DEGREES[trend]
        self._drift_count = 0 if drift is None else np.size(drift) // len(self._points)
        self._bayesian = coefficients is not None
        # Raw map coordinates would ruin the conditioning, but a prior refers to them.
        self._origin = np.zeros(1) if self._bayesian else self._points.mean(axis=0)
        terms = self._terms(self._points, drift)
        self._prior = _as_prior(coefficients, terms.shape[1])
        if sill is None:
            sill = float(np.mean((self._values - terms @ _fit(terms, self._values)) ** 2)) or 1.0
        self._structures = _structures(variogram, sill, self._points.shape[1])
        self._sill = sum(model.sill for model in self._structures)
        self._to_basis = np.eye(terms.shape[1]) if self._bayesian else _orthonormaliser(terms)
        self._basis = terms @ self._to_basis

    def at(self, targets: ArrayLike, *, drift: ArrayLike | None = None) -> Estimate:
        """The estimates and their error variances. `drift` holds the external variables there.

        For `(m, 1 to 3)` targets, `value` and `variance` are `(m,)`.
        """
        places = self._targets(targets)
        basis = self._terms(places, drift) @ self._to_basis
        plain = len(self._structures) == 1 and not self._bayesian and not self._noise.any()
        solve = self._plain if plain else self._general
        parts = [solve(places[rows], basis[rows]) for rows in self._batches(len(places))]
        value, variance = np.concatenate(parts, axis=1)
        return Estimate(value + self._mean, np.maximum(variance, 0))

    def component(self, index: int, targets: ArrayLike) -> Array:
        """Factorial kriging: the part of the residual due to one of the listed variograms."""
        if not 0 <= index < len(self._structures):
            raise InputError(f"There is no component {index}; count the variograms from 0.")
        places, structure = self._targets(targets), [self._structures[index]]
        dual = self._dual[: len(self._points)]
        batches = self._batches(len(places))
        return np.concatenate(
            [covariance(structure, places[b], self._points) @ dual for b in batches]
        )

    def cross_validate(self) -> Estimate:
        """Each datum as estimated from all the others, with the variance of the difference."""
        count = len(self._points)
        diagonal = np.diag(self._inverse)[:count]
        return Estimate(self._mean + self._values - self._dual[:count] / diagonal, 1 / diagonal)

    def _check_data(self) -> None:
        count = len(self._points)
        if not 1 <= count <= MOST_POINTS:
            raise InputError(
                f"Kriging takes 1 to {MOST_POINTS:,} points, not {count:,}. Average logs to the "
                "grid's cells, or use sequential_gaussian, which takes any number."
            )
        if not np.isfinite(self._values + self._noise).all():
            raise InputError("A value or an error is not a finite number; leave that point out.")
        places, repeats = np.unique(self._points[self._noise == 0], axis=0, return_counts=True)
        if (repeats > 1).any():
            raise InputError(
                f"Two values lie at {places[repeats.argmax()].tolist()}. Average them, or give "
                "them `errors`."
            )

    def _targets(self, targets: ArrayLike) -> Array:
        places = as_points(targets, "targets")
        if places.shape[1] != self._points.shape[1]:
            raise InputError(
                f"The targets have shape {np.shape(targets)}; give a row of "
                f"{self._points.shape[1]} coordinates for each, as for the points."
            )
        return places

    def _batches(self, count: int) -> list[slice]:
        size = PAIRS_AT_ONCE // len(self._points)
        return [slice(start, start + size) for start in range(0, count, size)]

    def _terms(self, places: Array, drift: ArrayLike | None) -> Array:
        """The trend's terms at some places, `(n, terms)`."""
        count = len(places)
        external = np.empty((count, 0)) if drift is None else np.asarray(drift, dtype=float)
        external = external[:, None] if external.ndim == 1 else external
        if external.shape != (count, self._drift_count) or not np.isfinite(external).all():
            raise InputError(
                f"Give `drift` as {self._drift_count} finite value(s) at each of {count} places."
            )
        shifted = places - self._origin
        powers = [
            shifted[:, list(axes)].prod(axis=1)
            for degree in range(self._degree + 1)
            for axes in combinations_with_replacement(range(places.shape[1]), degree)
        ]
        return np.column_stack([*powers, external])

    @cached_property
    def _gstools(self) -> gstools.Krige:
        model = self._structures[0]
        return gstools.Krige(
            model,
            in_dimensions(self._points, model.dim).T,
            self._values,
            ext_drift=self._basis.T * self._sill,
            unbiased=False,
            exact=True,
        )

    def _plain(self, places: Array, basis: Array) -> tuple[Array, Array]:
        places = in_dimensions(places, self._structures[0].dim)
        return self._gstools(places.T, ext_drift=basis.T * self._sill, store=False)

    def _right_sides(self, places: Array, basis: Array) -> Array:
        """Columns `[c; f]`. A prior on the trend moves it out of `f`, into the covariance."""
        between = covariance(self._structures, self._points, places)
        if self._bayesian:
            return between + self._basis @ self._prior[1] @ basis.T
        return np.vstack([between, basis.T * self._sill])

    @cached_property
    def _inverse(self) -> Array:
        """Of the matrix `[C F; F' 0]`."""
        count = len(self._points)
        left = self._right_sides(self._points, self._basis)
        matrix = np.zeros((len(left), len(left)))
        matrix[:, :count], matrix[:count, count:] = left, left[count:].T
        matrix[range(count), range(count)] += self._noise + 1e-12 * self._sill
        return np.linalg.inv(matrix)

    @cached_property
    def _dual(self) -> Array:
        return self._inverse[:, : len(self._points)] @ (self._values - self._basis @ self._prior[0])

    def _general(self, places: Array, basis: Array) -> tuple[Array, Array]:
        sides = self._right_sides(places, basis)
        before = self._sill + np.sum(basis @ self._prior[1] * basis, axis=1)
        explained = np.sum(sides * (self._inverse @ sides), axis=0)
        return basis @ self._prior[0] + self._dual @ sides, before - explained


def _fit(terms: Array, values: Array) -> Array:
    return np.linalg.lstsq(terms / _sizes(terms), values)[0] / _sizes(terms)


def _sizes(terms: Array) -> Array:
    return np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)


def _orthonormaliser(terms: Array) -> Array:
    """The matrix that turns the trend's terms into an orthonormal basis at the data."""
    if not terms.size:
        return np.eye(0)
    if np.linalg.matrix_rank(terms / _sizes(terms), tol=1e-9) < terms.shape[1]:
        raise InputError(
            f"{len(terms)} points cannot settle a trend of {terms.shape[1]} terms: they are too "
            "few or in line, or a drift is constant. Use a simpler trend, or give `coefficients`."
        )
    return np.linalg.inv(np.linalg.qr(terms, mode="r"))


def _as_prior(coefficients: tuple[ArrayLike, ArrayLike] | None, count: int) -> tuple[Array, Array]:
    if coefficients is None:
        return np.zeros(count), np.zeros((count, count))
    means, spread = np.atleast_1d(coefficients[0]), np.atleast_2d(coefficients[1])
    if means.shape != (count,) or spread.shape != (count, count):
        raise InputError(
            f"The trend has {count} terms; give `coefficients` as {count} means and their "
            f"{count}x{count} covariance."
        )
    return means, spread


def _structures(variogram: Any, sill: float, dimensions: int) -> list[gstools.CovModel]:
    if not sill > 0:
        raise InputError(f"The sill is {sill}; give a positive variance.")
    models = []
    for one in variogram if isinstance(variogram, Sequence) else [variogram]:
        model = one
        if isinstance(one, Variogram):
            model = one.to_gstools()
            model.var, model.nugget = sill * model.var, sill * model.nugget
        if not isinstance(model, gstools.CovModel) or model.dim < dimensions:
            raise InputError(
                f"Give the variogram as an mpshm.Variogram or a gstools model of dim={dimensions}."
            )
        models.append(model)
    return models


def collocated_cokriging(
    simple: tuple[ArrayLike, ArrayLike],
    attribute: ArrayLike,
    correlation: float,
    *,
    mean: float = 0.0,
    sill: float = 1.0,
) -> Estimate:
    """Update a simple-kriging `(value, variance)` with a standardised attribute at the targets.

    In standard units, with `D = 1 + rho**2 * (v - 1)`, the estimate is
    `(rho * v * A + (1 - rho**2) * m) / D` and its variance `v * (1 - rho**2) / D`.
    """
    if not -1 <= correlation <= 1:
        raise InputError(f"The correlation is {correlation}; give a number from -1 to 1.")
    kriged = (np.asarray(simple[0]) - mean) / np.sqrt(sill)
    variance = np.asarray(simple[1]) / sill
    # A datum outweighs even a perfect attribute.
    unexplained = max(1 - correlation**2, 1e-15)
    scale = unexplained + correlation**2 * variance
    value = (correlation * variance * np.asarray(attribute) + unexplained * kriged) / scale
    return Estimate(mean + np.sqrt(sill) * value, sill * variance * unexplained / scale)
