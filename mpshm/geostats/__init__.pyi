from . import inversion as inversion
from . import two_point as two_point
from . import volumes as volumes
from .contract import Simulator as Simulator
from .from_arrays import direct_sampling as direct_sampling
from .from_arrays import snesim as snesim
