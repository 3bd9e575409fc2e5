from .objects import channels as channels
from .objects import lobes as lobes
from .sequential import sequential_gaussian as sequential_gaussian
from .simulators import SIMULATORS as SIMULATORS
