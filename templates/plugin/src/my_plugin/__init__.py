"""A forward model for mpshm."""

import mpshm

from .model import MyPluginModel


@mpshm.hookimpl
def mpshm_forward_models() -> list[type[mpshm.ForwardModel]]:
    return [MyPluginModel]
