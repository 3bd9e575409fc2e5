"""A deck's rock and fluids as functions, with derivatives, evaluated the way Flow does. All SI."""

from mpshm.deck.physics.faces import face_vectors, fault_sides, half_transmissibilities
from mpshm.deck.physics.fluids import Fluids
from mpshm.deck.physics.options import OPTIONS, options_in
from mpshm.deck.physics.saturation import SaturationFunctions

__all__ = [
    "OPTIONS",
    "Fluids",
    "SaturationFunctions",
    "face_vectors",
    "fault_sides",
    "half_transmissibilities",
    "options_in",
]
