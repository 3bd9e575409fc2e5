"""Sensitivities from whatever a response offers, and by differences where it offers none."""

from collections.abc import Callable

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError, UnsupportedError
from mpshm.unknowns.contract import Unknowns


def gradients_of(response: Response, weights: Array | None, count: int) -> Properties:
    """Of these `(k, count)` weighted sums of the data; with no weights, of each datum."""
    if weights is None and response.jacobian:
        return response.jacobian()
    if not (response.pullback_many or response.pullback):
        return {}
    weights = np.eye(count) if weights is None else weights
    if response.pullback_many and (len(weights) > 1 or not response.pullback):
        return response.pullback_many(weights)
    assert response.pullback
    rows = [response.pullback(row) for row in weights]
    return {name: np.array([row[name] for row in rows], np.float32) for name in rows[0]}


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
