"""Names of `volumes` and `inversion` that programs may also import from `two_point`."""

from mpshm.geostats.inversion import invert_traces
from mpshm.geostats.volumes import (
    VolumeDistribution,
    depth_surfaces,
    gross_rock_volume,
    in_place_volume,
    reservoir_volumes,
    sample_inputs,
)

__all__ = [
    "VolumeDistribution",
    "depth_surfaces",
    "gross_rock_volume",
    "in_place_volume",
    "invert_traces",
    "reservoir_volumes",
    "sample_inputs",
]
