"""Eclipse-format decks, for any simulator plugin: read, describe, stage, run, read results."""

from mpshm.deck.deck import Deck, read_deck
from mpshm.deck.observed import ObservedDeck
from mpshm.deck.parser import Record
from mpshm.deck.physics import (
    OPTIONS,
    Aquifers,
    Fluids,
    SaturationFunctions,
    Timeline,
    connected_faces,
    face_vectors,
    fault_sides,
    half_transmissibilities,
    options_in,
)
from mpshm.deck.process import error_lines, run_command, scratch_folder
from mpshm.deck.refusals import raise_refusal, refused_keywords
from mpshm.deck.rock import PROPERTIES
from mpshm.deck.runner import DeckRunner
from mpshm.deck.schedule import Entry
from mpshm.deck.settings import DeckSettings
from mpshm.deck.summary import Summary, read_summary
from mpshm.deck.version import flow_version
from mpshm.deck.wells import Connection, Period, Well

__all__ = [
    "OPTIONS",
    "PROPERTIES",
    "Aquifers",
    "Connection",
    "Deck",
    "DeckRunner",
    "DeckSettings",
    "Entry",
    "Fluids",
    "ObservedDeck",
    "Period",
    "Record",
    "SaturationFunctions",
    "Summary",
    "Timeline",
    "Well",
    "connected_faces",
    "error_lines",
    "face_vectors",
    "fault_sides",
    "flow_version",
    "half_transmissibilities",
    "options_in",
    "raise_refusal",
    "read_deck",
    "read_summary",
    "refused_keywords",
    "run_command",
    "scratch_folder",
]
