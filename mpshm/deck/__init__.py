"""Eclipse-format decks, for any simulator plugin: read, describe, stage, run, read results."""

from mpshm.deck.deck import Deck, read_deck
from mpshm.deck.observed import ObservedDeck
from mpshm.deck.process import error_lines, run_command, scratch_folder
from mpshm.deck.rock import PROPERTIES
from mpshm.deck.settings import DeckSettings
from mpshm.deck.summary import Summary, read_summary
from mpshm.deck.wells import Connection, Period, Well

__all__ = [
    "PROPERTIES",
    "Connection",
    "Deck",
    "DeckSettings",
    "ObservedDeck",
    "Period",
    "Summary",
    "Well",
    "error_lines",
    "read_deck",
    "read_summary",
    "run_command",
    "scratch_folder",
]
