"""Any command that reads an Eclipse-format deck and writes summary files, as a forward model."""

import mpshm
from mpshm_external.model import ExternalModel

__all__ = ["ExternalModel"]


@mpshm.hookimpl
def mpshm_forward_models() -> list[type[mpshm.ForwardModel]]:
    return [ExternalModel]
