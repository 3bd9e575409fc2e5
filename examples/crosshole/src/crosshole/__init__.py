"""A forward model for mpshm."""

import mpshm

from .model import CrossholeModel


@mpshm.hookimpl
def mpshm_forward_models() -> list[type[mpshm.ForwardModel]]:
    return [CrossholeModel]
