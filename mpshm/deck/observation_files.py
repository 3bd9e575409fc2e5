"""Tells an observation file's format from its content, and reads it."""

from pathlib import Path

from mpshm.deck import history
from mpshm.deck.deck import Deck
from mpshm.deck.observation_settings import ObservationSettings
from mpshm.formats import excel
from mpshm.formats.ert import is_ert, read_ert
from mpshm.formats.observations import read_observation_table
from mpshm.formats.observations_titles import KeywordTest
from mpshm.formats.reading import Reading
from mpshm.formats.rsm import is_rsm, read_rsm
from mpshm.formats.table import MAX_BYTES
from mpshm.formats.text import decode, read_bytes
from mpshm.formats.vol import read_vol
from mpshm.formats.vol_syntax import is_vol
from mpshm.model.notes import note


def read_file(
    path: Path, settings: ObservationSettings, deck: Deck, is_keyword: KeywordTest, derived: bool
) -> tuple[list[Reading], list[Path]]:
    """A file's readings, and the other files that it names. RFT and breakthrough are `derived`."""
    data = read_bytes(path, MAX_BYTES)
    text = "" if excel.is_workbook(data) else decode(data, str(path))
    start, order, decimal = deck.start, settings.date_order, settings.decimal
    grid = deck.grid if derived else None
    if text and settings.sheet is not None:
        note(f"{path} is no workbook, so `sheet` does not apply to it.")
    if is_rsm(path, text):
        return read_rsm(path, start, order, decimal), []
    if is_vol(text):
        return read_vol(path, start, order, decimal), []
    if not is_ert(text):
        sheet = settings.sheet
        return read_observation_table(path, start, order, sheet, decimal, is_keyword, grid), []
    found = read_ert(path, start, order, decimal, grid)
    series = history.history_series(deck) if found.history else {}
    requested = [
        request.reading(key, step, deck.periods[step - 1].end, value)
        for request in found.history
        for key in history.matching_series(request.key, series, request.where)
        for step, value in series[key].items()
    ]
    return found.readings + requested, found.files
