"""Quick, differentiable stand-ins for a reservoir simulator on waterflood decks."""

from mpshm import ForwardModel, hookimpl
from mpshm_streamline.model import SequentialModel, StreamlineModel

__all__ = ["mpshm_forward_models"]


@hookimpl
def mpshm_forward_models() -> list[type[ForwardModel]]:
    return [StreamlineModel, SequentialModel]
