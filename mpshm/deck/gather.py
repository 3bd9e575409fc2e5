"""Turns a case's observation settings into checked observations."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from mpshm.deck import history
from mpshm.deck.deck import Deck
from mpshm.deck.keys import Keys
from mpshm.deck.observation_settings import ByKey, ObservationSettings
from mpshm.deck.units import DAY
from mpshm.formats.ert import HistoryRequest, is_ert_file, read_ert
from mpshm.formats.observations import Reading, ReportStep, read_observation_table
from mpshm.model.errors import InputError, suggestion
from mpshm.model.observations import Observations

MAX_OBSERVATIONS = 1_000_000

# Words that tell which system a column title's unit is from.
_UNIT_WORDS = {"METRIC": ("m3", "m³", "bar"), "FIELD": ("stb", "bbl", "scf", "psi", "bopd", "bwpd")}


def gather(
    settings: ObservationSettings, deck: Deck, strict: bool
) -> tuple[Observations, Observations | None, list[Path]]:
    """The observations to match, those held out, and the files that were read."""
    files: list[Path] = []
    readings = list(_from_user(settings, deck, files))
    defaults: list[Reading | None] = [None] * len(readings)
    if settings.history or settings.observations is None:
        own = history.history_readings(deck, _patterns(settings))
        readings += own
        defaults += history.with_default_errors(own)
    if not 0 < len(readings) <= MAX_OBSERVATIONS:
        raise InputError(
            f"{files[0] if files else deck.path} gives {len(readings):,} observations. "
            f"Give at least one, and at most {MAX_OBSERVATIONS:,}."
        )
    known = Keys(deck, strict)
    keys, cells = zip(*(known.resolve(r.key, r.where) for r in readings), strict=True)
    readings = [replace(reading, key=key) for reading, key in zip(readings, keys, strict=True)]
    days = _days(readings, deck)
    rules = {key: _error_rule(settings, key) for key in set(keys)}
    _check_error_tables(settings, list(rules))
    for reading in readings:
        _check_unit(reading, deck)
    errors = np.array([_error(r, rules[r.key], d) for r, d in zip(readings, defaults, strict=True)])
    values = np.array([reading.value for reading in readings])

    def part(rows: np.ndarray) -> Observations:
        return Observations(
            values[rows],
            errors[rows],
            keys=[key for key, taken in zip(keys, rows, strict=True) if taken],
            days=days[rows],
            cells=np.array(cells)[rows],
        )

    later = _held_out(days, settings.hold_out_after, deck)
    return part(~later), part(later) if later.any() else None, files


def _patterns(settings: ObservationSettings) -> tuple[str, ...] | None:
    if settings.history in (False, ()):
        raise InputError("There is nothing to match: give `observations`, or history = true.")
    if isinstance(settings.history, str):
        return (settings.history,)
    return settings.history if isinstance(settings.history, tuple) else None


def _from_user(settings: ObservationSettings, deck: Deck, files: list[Path]) -> Iterator[Reading]:
    given = settings.observations
    if isinstance(given, Observations):
        if given.keys is None or given.days is None:
            raise InputError("Observations of a deck need `keys` and `days`.")
        rows = zip(given.keys, given.days, given.values, given.errors, strict=True)
        for n, (key, day, value, error) in enumerate(rows, start=1):
            yield Reading(key, float(day), value, f"Observation {n}", error)
        return
    for path in (given,) if isinstance(given, Path) else given or ():
        files.append(path)
        if not is_ert_file(path):
            options = settings.date_order, settings.sheet, settings.decimal
            yield from read_observation_table(path, deck.start, *options)
            continue
        found = read_ert(path, deck.start)
        files += found.files
        yield from found.readings
        if found.history:
            series = history.history_series(deck)
            for request in found.history:
                yield from _ert_history(request, series, deck)


def _ert_history(request: HistoryRequest, series: history.Series, deck: Deck) -> Iterator[Reading]:
    for key in history.matching_series(request.key, series, request.where):
        for step, value in series[key].items():
            yield request.reading(key, step, deck.periods[step - 1].end, value)


def _days(readings: list[Reading], deck: Deck) -> np.ndarray:
    end = deck.report_days[-1]
    asked = np.array([_day(reading, deck) for reading in readings])
    days = deck.snap(np.clip(np.nan_to_num(asked), -1, end + 1))
    for index in np.flatnonzero((days <= 0) | (days > end))[:1]:
        reading = readings[index]
        what = f"{reading.where}: {reading.key} at {_time_text(asked[index], deck)}"
        if days[index] > end:
            raise InputError(
                f"{what} is past the end of the schedule, {_time_text(end, deck)}. "
                "Extend the schedule, or remove the observation."
            )
        raise InputError(
            f"{what} is not after the deck's START, {_time_text(0, deck)}. "
            "A value belongs to the end of the interval that it covers; move or remove it."
        )
    return days


def _day(reading: Reading, deck: Deck) -> float:
    if isinstance(reading.time, datetime):
        return (reading.time - deck.start).total_seconds() / DAY
    if not isinstance(reading.time, ReportStep):
        return reading.time
    if reading.time.number > len(deck.report_days):
        raise InputError(
            f"{reading.where}: report step {reading.time.number} is past the end of the "
            f"schedule, which has {len(deck.report_days)}."
        )
    return float(deck.report_days[reading.time.number - 1]) if reading.time.number else 0.0


def _time_text(day: float, deck: Deck) -> str:
    try:
        moment = (deck.start + timedelta(seconds=round(day * DAY))).isoformat(" ")
    except (OverflowError, ValueError):
        return f"day {day:g}"
    return f"{moment.removesuffix(' 00:00:00')} (day {day:g})"


def _held_out(days: np.ndarray, after: float | date | None, deck: Deck) -> np.ndarray:
    if after is None:
        return np.zeros(len(days), bool)
    if isinstance(after, date):
        moment = after if isinstance(after, datetime) else datetime(*after.timetuple()[:3])
        after = (moment.replace(tzinfo=None) - deck.start).total_seconds() / DAY
    later = days > after + 1 / DAY
    if later.all() or not later.any():
        raise InputError(
            f"hold_out_after is {_time_text(after, deck)}, which leaves nothing to "
            f"{'match' if later.all() else 'hold out'}. The observations run from "
            f"{_time_text(days.min(), deck)} to {_time_text(days.max(), deck)}."
        )
    return later


def _by_key(setting: ByKey, key: str) -> float | None:
    """The most specific pattern wins."""
    if not isinstance(setting, dict):
        return setting
    fitting = [pattern for pattern in setting if history.key_matches(key, pattern)]
    return setting[max(fitting, key=lambda p: len(p.replace("*", "")))] if fitting else None


def _error_rule(settings: ObservationSettings, key: str) -> tuple[float | None, ...]:
    tables = (settings.error, settings.relative_error, settings.min_error)
    return tuple(_by_key(table, key) for table in tables)


def _check_error_tables(settings: ObservationSettings, keys: list[str]) -> None:
    for name in ("error", "relative_error", "min_error"):
        table = getattr(settings, name)
        for pattern in table if isinstance(table, dict) else ():
            if not any(history.key_matches(key, pattern) for key in keys):
                choices = keys if ":" in pattern else {key.partition(":")[0] for key in keys}
                raise InputError(
                    f"{name}: no observation has the key '{pattern}'. "
                    f"{suggestion(pattern, choices)}"
                )


def _error(reading: Reading, rule: tuple[float | None, ...], default: Reading | None) -> float:
    """The file's own error, else the case's, else the default for history; then the floors."""
    absolute, relative, floor = rule
    if reading.error is not None or reading.relative is not None:
        absolute, relative = reading.error, reading.relative
    if default is not None:
        floor = default.floor if floor is None and absolute is None else floor
        relative = default.relative if relative is None and absolute is None else relative
    stated = [absolute, relative and relative * abs(reading.value), floor, reading.floor]
    if all(part is None for part in stated):
        raise InputError(
            f"{reading.where}: {reading.key} has no error. Give it one in the file, or set "
            "`error` or `relative_error` in the [[data]] table."
        )
    error = max(part for part in stated if part is not None)
    if error <= 0:
        raise InputError(
            f"{reading.where}: the error of {reading.key} is zero, which would give it infinite "
            "weight. Give an error above zero, or set `min_error` in the [[data]] table."
        )
    return error


def _check_unit(reading: Reading, deck: Deck) -> None:
    if not reading.unit or deck.units.name not in _UNIT_WORDS:
        return
    for system, words in _UNIT_WORDS.items():
        if system != deck.units.name and any(word in reading.unit.lower() for word in words):
            raise InputError(
                f"{reading.where}: {reading.key} is in {reading.unit}, but the deck is "
                f"{deck.units.name}. Convert it to {deck.units.label(reading.key) or 'its units'}."
            )
