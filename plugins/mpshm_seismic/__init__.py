"""Seismic for mpshm: the `seismic` forward model, and its parts as functions."""

import mpshm

from .logs import angle_stacks, reflectivity
from .model import SeismicModel
from .rock import elastic_properties
from .wavelets import estimate_wavelet, ricker

__all__ = ["angle_stacks", "elastic_properties", "estimate_wavelet", "reflectivity", "ricker"]


@mpshm.hookimpl
def mpshm_forward_models() -> list[type[mpshm.ForwardModel]]:
    return [SeismicModel]
