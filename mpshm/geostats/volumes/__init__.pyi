from .rock_volumes import gross_rock_volume as gross_rock_volume
from .rock_volumes import in_place_volume as in_place_volume
from .rock_volumes import reservoir_volumes as reservoir_volumes
from .rock_volumes import sample_inputs as sample_inputs
from .scenarios import VolumeDistribution as VolumeDistribution
from .structure import depth_surfaces as depth_surfaces
