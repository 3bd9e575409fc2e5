"""Turns a case's observation settings into checked observations."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.history import history_readings
from mpshm.deck.keys import Keys, check_patterns, key_matches, simulated_key
from mpshm.deck.observation_days import held_out, in_schedule
from mpshm.deck.observation_errors import standard_errors
from mpshm.deck.observation_files import read_file
from mpshm.deck.observation_settings import ObservationSettings
from mpshm.deck.observation_values import as_measured, in_deck_units, while_flowing
from mpshm.deck.rft_cells import with_rft_cells
from mpshm.formats.reading import BREAKTHROUGH, Reading
from mpshm.formats.text import listing
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import collected_notes, note
from mpshm.model.observations import Observations

MAX_OBSERVATIONS = 1_000_000

_FOR_FILES = ("only_keys", "date_order", "decimal", "sheet")


class Gathered(NamedTuple):
    """The observations to match, those held out, and the files that were read.

    `thresholds` has an array for each of the two parts: a breakthrough's threshold, or else NaN.
    """

    matched: Observations
    held_out: Observations | None
    files: list[Path]
    thresholds: tuple[Array, Array]


def gather(settings: ObservationSettings, deck: Deck, strict: bool, derived: bool) -> Gathered:
    """RFT and breakthrough observations are read only if `derived`."""
    known = Keys(deck, strict)
    with collected_notes() as notes:
        given, files = _from_user(settings, deck, known, derived)
    for sentence in notes:
        note(sentence)
    own = []
    if settings.history or settings.observations is None:
        own = in_schedule(history_readings(deck, _patterns(settings)), deck, str(deck.path))
    readings = given + own
    source = files[0] if files else deck.path
    if not readings:
        raise InputError(" ".join([f"{source} gives no observation that can be matched.", *notes]))
    _check_count(len(readings), str(source))
    cells = np.array([_resolve(reading, known)[1] for reading in readings])
    values = np.array([reading.value for reading in readings])
    days = np.array([reading.time for reading in readings])
    errors = standard_errors(given, own, settings)

    def part(rows: Array) -> Observations:
        keys = [reading.key for reading, taken in zip(readings, rows, strict=True) if taken]
        return Observations(
            values[rows], errors[rows], keys=keys, days=days[rows], cells=cells[rows]
        )

    later = held_out(days, settings.hold_out_after, deck)
    thresholds = np.array([reading.threshold for reading in readings], float)
    parts = part(~later), part(later) if later.any() else None
    return Gathered(*parts, files, (thresholds[~later], thresholds[later]))


def _check_count(count: int, source: str) -> None:
    if count > MAX_OBSERVATIONS:
        raise InputError(
            f"{source} gives {count:,} observations. Give at most {MAX_OBSERVATIONS:,}."
        )


def _patterns(settings: ObservationSettings) -> tuple[str, ...] | None:
    if settings.history in (False, ()):
        raise InputError("There is nothing to match: give `observations`, or history = true.")
    if isinstance(settings.history, str):
        return (settings.history,)
    return settings.history if isinstance(settings.history, tuple) else None


def _from_user(
    settings: ObservationSettings, deck: Deck, known: Keys, derived: bool
) -> tuple[list[Reading], list[Path]]:
    """The readings of the case's files or arrays: by the summary's keys, in days and deck units."""
    given = settings.observations
    sources: list[tuple[str, list[Reading]]] = []
    files: list[Path] = []
    if isinstance(given, Observations):
        sources.append(("The observations", list(_from_arrays(given))))
    else:
        for path in (given,) if isinstance(given, Path) else given or ():
            found, named = read_file(path, settings, deck, known.is_keyword, derived)
            sources.append((str(path), found))
            files += [path, *named]
    unused = [f"`{name}`" for name in _FOR_FILES if getattr(settings, name) is not None]
    if unused and not files:
        note(f"There is no file of observations for {listing(unused)} to apply to.")
    elif settings.only_keys is not None:
        sources = _chosen(sources, settings.only_keys)
    readings: list[Reading] = []
    for source, found in sources:
        _check_count(len(found), source)
        found = with_rft_cells(found, deck) if derived else found
        found = in_schedule(_resolved(as_measured(found, source), known, source), deck, source)
        readings += while_flowing(in_deck_units(found, deck.units, source), deck, source)
    return readings, files


def _from_arrays(given: Observations) -> Iterator[Reading]:
    if given.keys is None or given.days is None:
        raise InputError("Observations of a deck need `keys` and `days`.")
    rows = zip(given.keys, given.days, given.values, given.errors, strict=True)
    for n, (key, day, value, error) in enumerate(rows, start=1):
        yield Reading(key, float(day), value, f"Observation {n}", error)


def _chosen(
    sources: list[tuple[str, list[Reading]]], only: str | tuple[str, ...]
) -> list[tuple[str, list[Reading]]]:
    patterns = (only,) if isinstance(only, str) else only
    keys = dict.fromkeys(reading.key for _, found in sources for reading in found)
    check_patterns("only_keys", patterns, keys)
    wanted = {key for key in keys if any(key_matches(key, pattern) for pattern in patterns)}
    if others := [key for key in keys if key not in wanted]:
        note(f"`only_keys` leaves out {listing(others, 8)}.")
    return [(source, [r for r in found if r.key in wanted]) for source, found in sources]


def _resolve(reading: Reading, known: Keys) -> tuple[str, Array]:
    """The reading's key as it is spelled, and the cell that it says most about."""
    if reading.cell is not None:
        return reading.key, np.array(reading.cell, float)
    if reading.threshold is None:
        return known.resolve(reading.key, reading.where)
    key, cell = known.resolve(simulated_key(reading.key.removeprefix(BREAKTHROUGH)), reading.where)
    return BREAKTHROUGH + key, cell


def _resolved(readings: list[Reading], known: Keys, source: str) -> list[Reading]:
    """With keys as a summary spells them. A program's export may hold keys that the deck lacks."""
    spelled, reasons = {}, {}
    for reading in readings:
        if reading.key in spelled or reading.key in reasons:
            continue
        try:
            spelled[reading.key] = _resolve(reading, known)[0]
        except InputError as error:
            if not reading.exported:
                raise
            reasons[reading.key] = str(error).partition("': ")[2].split(". ")[0].rstrip(".")
    if reasons:
        note(f"{source}: {listing(reasons.values())}. Passed over: {listing(reasons, 8)}.")
    return [replace(r, key=spelled[r.key]) for r in readings if r.key in spelled]
