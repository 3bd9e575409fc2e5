"""Observed data and their misfit."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.model.error_model import ErrorModel, Slopes
from mpshm.model.errors import InputError
from mpshm.model.series_errors import SeriesErrors
from mpshm.model.whitening import Whitening


class Observations:
    """N observed `values`, flattened, with the standard deviations of their `errors`.

    Optional, each of length N: `keys` such as `WOPR:P1`; `days` since the start of the
    simulation; `cells`, the zero-based `(N, 3)` position that a datum says most about (NaN for
    none), which localises an estimated Jacobian.

    The errors are independent, unless a `whitening` says how they are correlated, or the case
    gives `series_errors`.
    """

    series_errors: SeriesErrors | None = None

    def __init__(
        self,
        values: ArrayLike,
        errors: ArrayLike,
        *,
        keys: Sequence[str] | None = None,
        days: ArrayLike | None = None,
        cells: ArrayLike | None = None,
        whitening: Whitening | None = None,
    ) -> None:
        shaped = np.asarray(values, dtype=float)
        try:
            self.errors: Array = np.broadcast_to(np.asarray(errors, float), shaped.shape).ravel()
        except ValueError:
            raise InputError(
                f"The observations have shape {shaped.shape}, their errors {np.shape(errors)}."
            ) from None
        self.values: Array = shaped.ravel()
        self.keys = None if keys is None else tuple(keys)
        self.days = None if days is None else np.asarray(days, dtype=float)
        self.cells = None if cells is None else np.asarray(cells, dtype=float)
        self.whitening = whitening
        self._check()

    def _check(self) -> None:
        if not len(self):
            raise InputError("There are no observations.")
        for name, column in (("keys", self.keys), ("days", self.days), ("cells", self.cells)):
            if column is not None and len(column) != len(self):
                raise InputError(f"There are {len(self)} observations but {len(column)} {name}.")
        valid = np.isfinite(self.values) & np.isfinite(self.errors) & (self.errors > 0)
        if not valid.all():
            bad = int(np.argmin(valid))
            raise InputError(
                f"Observation {bad + 1}{f' ({self.keys[bad]})' if self.keys else ''} has value "
                f"{self.values[bad]:g} and error {self.errors[bad]:g}; both must be finite, and "
                "the error above zero."
            )

    def __len__(self) -> int:
        return len(self.values)

    def residuals(self, simulated: Array) -> Array:
        """`(simulated - observed) / error`."""
        return (simulated - self.values) / self.errors

    def whitened(self, simulated: Array) -> Array:
        """`(N,)` residuals that are independent and standard normal for the truth.

        Half the square of each is its datum's share of the misfit. With independent errors and no
        outliers, they are the `residuals`.
        """
        if self.error_model is None:
            return self.residuals(simulated)
        return self.linearised(simulated)[0]

    def misfit(self, simulated: Array) -> float:
        """`0.5 * sum(whitened**2)`: about N/2 for the truth, and matched at N or below."""
        return 0.5 * float(np.sum(self.whitened(simulated) ** 2))

    def misfit_gradient(self, simulated: Array) -> Array:
        """`(N,)`: the misfit's derivative by the simulated values, as weights for a pullback."""
        whitened, slopes = self.linearised(simulated)
        return slopes.pull(whitened)

    def linearised(self, simulated: Array) -> tuple[Array, Slopes]:
        """The `whitened` residuals and their slopes by the simulated values."""
        if (model := self.error_model) is None:
            return self.residuals(simulated), Slopes(1 / self.errors)
        return model.whiten(*model.scaled(np.asarray(simulated, float)))

    def draw_noise(self, rng: np.random.Generator) -> Array:
        """`(N,)` normal noise with the stated errors, in the values' units. It has no outliers."""
        white, model = rng.standard_normal(len(self)), self.error_model
        return self.errors * (white if model is None else model.colour(white, outliers=False))

    def with_values(self, values: ArrayLike) -> Self:
        """A copy with other values, such as a twin's. The errors and all else are kept."""
        if np.size(values) != len(self):
            raise InputError(f"There are {len(self)} observations but {np.size(values)} values.")
        return self._with(values=np.array(values, float).ravel())

    def with_series_errors(self, stated: SeriesErrors | None) -> Self:
        """A copy with what a case states of its errors."""
        return self._with(series_errors=stated)

    def part(self, indices: Array) -> Self:
        """Some of the data. A whitening that has no `part` is left out."""
        stated, narrow = self.series_errors, getattr(self.whitening, "part", None)
        return self._with(
            values=self.values[indices],
            errors=self.errors[indices],
            keys=self.keys and tuple(self.keys[n] for n in indices),
            days=None if self.days is None else self.days[indices],
            cells=None if self.cells is None else self.cells[indices],
            whitening=narrow and narrow(indices),
            series_errors=stated and stated.part(indices),
        )

    def series(self) -> Array:
        """`(N,)`: a number from 0 that the data of one key share. With no keys, all do."""
        if self.keys is None:
            return np.zeros(len(self), int)
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in self.keys])

    @cached_property
    def error_model(self) -> ErrorModel | None:
        """None for independent, normal errors."""
        if self.series_errors is None and self.whitening is None:
            return None
        days = np.zeros(len(self)) if self.days is None else self.days
        return ErrorModel(
            self.values, self.errors, self.series(), days, self.series_errors, self.whitening
        )

    def _with(self, **changes: Any) -> Self:
        other = copy(self)
        vars(other).pop("error_model", None)
        vars(other).update(changes)
        other._check()
        return other


def total_errors(observations: Observations) -> Array:
    """`(N,)`: each datum's error together with that of its series as a whole."""
    stated, errors = observations.series_errors, observations.errors
    return np.hypot(errors, stated.systematic(observations.values)) if stated else errors
