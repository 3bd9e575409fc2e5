"""The prior simulators that need no training image."""

from mpshm.geostats.contract import Simulator

SIMULATORS: tuple[type[Simulator], ...] = ()
