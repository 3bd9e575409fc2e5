"""The rows of a linearised data term: from what a response offers, or else by differences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.gradients import gradients_together, link_of
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError, UnsupportedError
from mpshm.solvers.low_rank import DataBasis, patch_basis, series_basis
from mpshm.solvers.residuals import Slopes
from mpshm.unknowns.contract import Unknowns

MOST_PATCH_ROWS = 96
"""For dense data that read states. Each row takes a pullback of all those data for each day."""


@dataclass(frozen=True)
class RowRequest:
    """For the slopes of a response's residuals, or of their combinations in `basis`.

    `slopes` are the residuals' by the values. Indexed, it gives those rows' weights of the values.
    """

    response: Response
    slopes: Slopes
    basis: DataBasis | None

    def __len__(self) -> int:
        return len(self.response.values) if self.basis is None else len(self.basis)

    def __getitem__(self, indices: Array) -> Array:
        assert self.basis is not None
        return self.slopes.pull(self.basis[indices])

    def rows(self, gradients: Array) -> Array:
        """From `(len(self), ...)` gradients that `gradients_for` has given."""
        return self.slopes.push(np.asarray(gradients)) if self.basis is None else gradients

    def row_changes(self, change: Array) -> Array:
        """What a change of the values is to the rows."""
        change = self.slopes.push(change)
        return change if self.basis is None else self.basis @ change


def gradients_for(requests: Sequence[RowRequest | None]) -> list[Properties]:
    """By input, for each request. Those that share a simulator's run share its backward sweep."""
    made = [one for one in requests if one is not None]
    found = iter(gradients_together([(r.response, None if r.basis is None else r) for r in made]))
    return [{} if one is None else next(found) for one in requests]


def basis_for(
    model: ForwardModel, response: Response, residuals: Array, slopes: Slopes, most_rows: int
) -> DataBasis | None:
    """None if each datum can have a row of its own."""
    if len(residuals) <= most_rows:
        return None
    if not model.has_dense_data:
        return series_basis(model.observations, residuals, most_rows)
    rows = min(most_rows, MOST_PATCH_ROWS) if link_of(response) else most_rows
    return patch_basis(model.observations, residuals, slopes.push(response.values), rows)


def affordable_rows(length: int, most_rows: int, most_entries: float) -> int:
    """How many rows of this length a term may have."""
    return int(np.clip(most_entries / length, 2, most_rows))


def finite(rows: Array, model: ForwardModel) -> Array:
    """The rows, unless one is not finite; that counts as a failed run."""
    if not np.isfinite(rows.sum(dtype=float)):
        raise SimulationError(f"Model '{model.name}' gave gradients that are not finite.")
    return rows


def parameters_to_difference(
    unknowns: Unknowns, model: ForwardModel, gradients: Properties
) -> dict[str, int]:
    """Those that the model reads and gives no gradient by, with their positions in the vector.

    A cell property with no gradient is refused.
    """
    for name in unknowns.names:
        if name in model.properties and name not in gradients:
            raise UnsupportedError(
                f"Model '{model.name}' gives no gradient by {name}, which this method needs. "
                'Set method = "es_mda".'
            )
    read = {n: position for n, position in unknowns.scalars().items() if n in model.parameter_names}
    return {name: position for name, position in read.items() if name not in gradients}


def difference(
    values_at: Callable[[Array], Array], vector: Array, values: Array, position: int, size: float
) -> Array:
    """The slope of `values` in one entry of the vector, for one more run.

    The step goes towards the middle of the prior, or away from it if that run fails.
    """
    inwards = -np.copysign(size, vector[position])

    def slope(step: float) -> Array:
        moved = vector.copy()
        moved[position] += step
        return (values_at(moved) - values) / step

    try:
        return slope(inwards)
    except SimulationError:
        return slope(-inwards)
