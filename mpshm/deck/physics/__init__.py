"""A deck's rock and fluids as functions, with derivatives, evaluated the way Flow does. All SI."""

from mpshm.deck.physics.aquifer_connections import connected_faces
from mpshm.deck.physics.aquifers import Aquifers
from mpshm.deck.physics.faces import face_vectors, fault_sides, half_transmissibilities
from mpshm.deck.physics.fluids import Fluids
from mpshm.deck.physics.options import OPTIONS, options_in
from mpshm.deck.physics.saturation import SaturationFunctions
from mpshm.deck.physics.timeline import Timeline

__all__ = [
    "OPTIONS",
    "Aquifers",
    "Fluids",
    "SaturationFunctions",
    "Timeline",
    "connected_faces",
    "face_vectors",
    "fault_sides",
    "half_transmissibilities",
    "options_in",
]
