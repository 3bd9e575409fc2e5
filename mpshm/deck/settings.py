"""The keys of a `[[data]]` table that every deck-based model shares."""

from typing import Annotated

from mpshm.deck.observation_settings import ObservationSettings
from mpshm.deck.relative_permeability import RelativePermeability
from mpshm.model.settings import InputFile, OneOrMore


class DeckSettings(ObservationSettings):
    """A deck, the changes to make to its staged copies, and its observations."""

    own_placeholders = ("relative_permeability",)

    deck: InputFile
    relative_permeability: Annotated[tuple[RelativePermeability, ...], OneOrMore] = ()
