from . import two_point as two_point
from .contract import Simulator as Simulator
from .from_arrays import direct_sampling as direct_sampling
from .from_arrays import snesim as snesim
