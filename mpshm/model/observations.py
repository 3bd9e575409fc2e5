"""Observed data and their misfit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError


class Observations:
    """N observed `values`, flattened, with the standard deviations of their `errors`.

    Optional, each of length N: `keys` such as `WOPR:P1`; `days` since the start of the
    simulation; `cells`, the zero-based `(N, 3)` position that a datum says most about (NaN for
    none), which localises an estimated Jacobian.
    """

    def __init__(
        self,
        values: ArrayLike,
        errors: ArrayLike,
        *,
        keys: Sequence[str] | None = None,
        days: ArrayLike | None = None,
        cells: ArrayLike | None = None,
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

    def misfit(self, simulated: Array) -> float:
        """`0.5 * sum(residuals**2)`: about N/2 for the truth, and matched at N or below."""
        return 0.5 * float(np.sum(self.residuals(simulated) ** 2))
