"""Whether a model's data see every cell, as seismic does."""

from mpshm.forward.contract import ForwardModel
from mpshm.model.grid import Grid


def has_dense_data(model: ForwardModel, grid: Grid) -> bool:
    """What the model says in `dense_data`.

    For a model that does not say, data with no keys are dense from one datum for every two cells.
    """
    owners = (model, *type(model).__mro__)
    if any("dense_data" in vars(owner) for owner in owners if owner is not ForwardModel):
        return model.dense_data
    data = model.observations
    return bool(data.keys is None and len(data) >= grid.active.sum() / 2)
