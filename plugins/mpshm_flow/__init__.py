"""OPM Flow as a forward model, with an adjoint at Flow's own states."""

from mpshm import ForwardModel, hookimpl
from mpshm_flow.model import Flow

__all__ = ["Flow"]


@hookimpl
def mpshm_forward_models() -> list[type[ForwardModel]]:
    return [Flow]
