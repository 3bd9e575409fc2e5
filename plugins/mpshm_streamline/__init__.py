"""A differentiable streamline simulator, to stand in for Flow on waterflood decks."""

from mpshm import ForwardModel, hookimpl
from mpshm_streamline.model import StreamlineModel

__all__ = ["mpshm_forward_models"]


@hookimpl
def mpshm_forward_models() -> list[type[ForwardModel]]:
    return [StreamlineModel]
