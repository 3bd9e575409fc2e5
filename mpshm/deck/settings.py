"""The keys of a `[[data]]` table that every deck-based model shares."""

from typing import Annotated, ClassVar

from pydantic import field_validator

from mpshm.deck.dropping import Omission
from mpshm.deck.observation_settings import ObservationSettings
from mpshm.deck.relative_permeability import RelativePermeability
from mpshm.model.settings import InputFile, OneOrMore


class DeckSettings(ObservationSettings):
    """A deck, the changes to make to its staged copies, and its observations.

    An entry of `drop_keywords` is like `NARROW`, `EQLOPTS QUIESC` or `WECON item 8`.
    """

    own_placeholders = ("relative_permeability",)
    ignored_options: ClassVar[tuple[str, ...]] = ()
    """Such entries for what this simulator can do without. They are always dropped, with a note."""

    deck: InputFile
    relative_permeability: Annotated[tuple[RelativePermeability, ...], OneOrMore] = ()
    drop_keywords: Annotated[tuple[str, ...], OneOrMore] = ()

    @field_validator("drop_keywords")
    @classmethod
    def _name_keywords(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(str(Omission.read(entry)) for entry in entries)
