from .objects import channels as channels
from .objects import lobes as lobes
from .simulators import SIMULATORS as SIMULATORS
