"""The keys of a `[[data]]` table that say what was observed, and how well."""

from datetime import date, datetime
from typing import Literal

from pydantic import PositiveFloat

from mpshm.model.observations import Observations
from mpshm.model.settings import InputFile, Settings

ByKey = PositiveFloat | dict[str, PositiveFloat] | None


class ObservationSettings(Settings):
    """With no `observations`, the deck's historical rates are used.

    `history` picks among those, or adds them to a file; `only_keys` picks among a file's keys.
    `error` and `relative_error` apply where a file gives none, and `min_error` is a floor on all:
    each is one number, or a table by key or keyword.
    """

    observations: InputFile | tuple[InputFile, ...] | Observations | None = None
    history: bool | str | tuple[str, ...] | None = None
    only_keys: str | tuple[str, ...] | None = None
    error: ByKey = None
    relative_error: ByKey = None
    min_error: ByKey = None
    hold_out_after: PositiveFloat | datetime | date | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
