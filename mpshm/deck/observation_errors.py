"""The standard deviation of each observation: its file's, the case's, or that of history."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mpshm.deck.keys import check_patterns, key_matches, setting_for
from mpshm.deck.observation_settings import ObservationSettings
from mpshm.deck.units import quantity
from mpshm.formats.reading import Reading
from mpshm.formats.text import listing
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note
from mpshm.model.observations import Observations

RATE_ERROR = 0.1
PRESSURE_ERROR = 0.02
FLOOR = 0.01
"""The smallest error of history, as a share of the largest value of its keyword."""

_NEVER_NEGATIVE = re.compile(r"(?:[WGF](?:[OWGL][PI][RT]|WCT|GOR)|W[BT]HP|[FRB]PR|RFT_\w+)(?::|$)")
_NOISE_LIMIT = 5
"""Noise can take a value below zero, but not by this many errors."""


def standard_errors(
    given: list[Reading], history: list[Reading], settings: ObservationSettings
) -> Array:
    """The errors of the readings that were `given`, then those of the deck's own `history`."""
    readings = given + history
    rules = {key: _error_rule(settings, key) for key in {reading.key for reading in readings}}
    _check_use(settings, readings)
    exported = [reading for reading in given if reading.exported]
    of_exports = iter(_with_default_errors(exported))
    defaults = [next(of_exports) if reading.exported else None for reading in given]
    rows = zip(readings, [*defaults, *_with_default_errors(history)], strict=True)
    errors = [_error(reading, rules[reading.key], default) for reading, default in rows]
    if not isinstance(settings.observations, Observations):
        for reading, error in zip(given, errors, strict=False):
            _check_range(reading, error)
    if unset := [r.key.partition(":")[0] for r in exported if rules[r.key][:2] == (None, None)]:
        note(
            f"No error is given for {listing(unset)}: it is {PRESSURE_ERROR:.0%} of a pressure and "
            f"{RATE_ERROR:.0%} of any other value. Set `error` or `relative_error` to change that."
        )
    return np.array(errors)


def _with_default_errors(readings: list[Reading]) -> list[Reading]:
    """Errors in proportion to each value, with a floor for the zeros before breakthrough."""
    keywords = [reading.key.partition(":")[0] for reading in readings]
    largest: dict[str, float] = defaultdict(float)
    for keyword, reading in zip(keywords, readings, strict=True):
        largest[keyword] = max(largest[keyword], abs(reading.value))
    pressures = {keyword for keyword in largest if quantity(keyword)[0] == "pressure"}
    result = []
    for keyword, reading in zip(keywords, readings, strict=True):
        scale = largest[keyword] or largest[f"{keyword[0]}O{keyword[2:]}"] or 1.0
        relative = PRESSURE_ERROR if keyword in pressures else RATE_ERROR
        result.append(replace(reading, relative=relative, floor=FLOOR * scale))
    return result


def _error_rule(settings: ObservationSettings, key: str) -> tuple[float | None, ...]:
    tables = (settings.error, settings.relative_error, settings.min_error)
    return tuple(setting_for(key, table) for table in tables)


def _check_use(settings: ObservationSettings, readings: list[Reading]) -> None:
    """A pattern that fits no key is a slip. A setting that the files overrule gets a note."""
    keys = {reading.key for reading in readings}
    lacking = {r.key for r in readings if r.error is None and r.relative is None}
    for name in ("error", "relative_error", "min_error"):
        table = getattr(settings, name)
        check_patterns(name, table if isinstance(table, dict) else (), keys)
        if name == "min_error" or table is None:
            continue
        for pattern in table if isinstance(table, dict) else ["*"]:
            if not any(key_matches(key, pattern) for key in lacking):
                which = f"`{name}`" if pattern == "*" else f"`{name}` for {pattern}"
                note(f"{which} has no effect: those observations have errors of their own.")


def _check_range(reading: Reading, error: float) -> None:
    if reading.key.startswith("RFT_S") and reading.value > 1 + _NOISE_LIMIT * min(error, 0.1):
        raise InputError(
            f"{reading.where}: {reading.key} is {reading.value:g}, but a saturation is at most 1. "
            "Give a fraction, or state % as its unit."
        )
    if reading.value < -_NOISE_LIMIT * error and _NEVER_NEGATIVE.match(reading.key):
        raise InputError(
            f"{reading.where}: {reading.key} is {reading.value:g}, but it cannot be negative. "
            "Write NA or -999 for no data, and give injection as a positive rate."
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
