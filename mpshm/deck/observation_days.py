"""Places observations in a deck's schedule."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from mpshm.deck.calendar import nearest
from mpshm.deck.deck import Deck
from mpshm.deck.units import DAY
from mpshm.formats.reading import Reading, ReportStep
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note
from mpshm.model.states import day_text

_PRINTED_PRECISION = 2e-6
"""A run summary prints seven digits of a time."""


def in_schedule(readings: list[Reading], deck: Deck, source: str) -> list[Reading]:
    """The readings with their times in days, as a staged deck would report them.

    One outside the schedule is refused, unless it is part of a program's export.
    """
    if not readings:
        return []
    end = deck.report_days[-1]
    asked = np.array([_day(reading, deck) for reading in readings])
    exported = np.array([reading.exported for reading in readings])
    days = np.clip(np.nan_to_num(asked), -1, end + 1)
    closest = deck.report_days[nearest(deck.report_days, days)]
    rounded = exported & (np.abs(closest - days) <= _PRINTED_PRECISION * closest)
    days = deck.snap(np.where(rounded, closest, days))
    initial = np.array([reading.cell is not None for reading in readings])  # An RFT may be day 0's.
    outside = np.where(initial, days < 0, days <= 0) | (days > end)
    for index in np.flatnonzero(outside & ~exported)[:1]:
        reading = readings[index]
        what = f"{reading.where}: {reading.key} at {day_text(asked[index], deck.start)}"
        if days[index] > end:
            raise InputError(
                f"{what} is past the end of the schedule, {day_text(end, deck.start)}. "
                "Extend the schedule, or remove the observation."
            )
        if initial[index]:
            raise InputError(
                f"{what} is before the deck's START, {day_text(0, deck.start)}. If it shows the "
                "initial state, give it that date."
            )
        raise InputError(
            f"{what} is not after the deck's START, {day_text(0, deck.start)}. "
            "A value belongs to the end of the interval that it covers; move or remove it."
        )
    if outside.any():
        note(
            f"{source}: values at or before START, {day_text(0, deck.start)}, or after the "
            f"schedule's end, {day_text(end, deck.start)}, are passed over: {outside.sum():,} of "
            f"{len(days):,}."
        )
    rows = zip(readings, days.tolist(), outside, strict=True)
    return [
        replace(reading, time=day, value=reading.value if reading.threshold is None else day)
        for reading, day, skipped in rows
        if not skipped
    ]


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


def held_out(days: Array, after: float | date | None, deck: Deck) -> Array:
    """Which of these days lie after the case's `hold_out_after`."""
    if after is None:
        return np.zeros(len(days), bool)
    if isinstance(after, date):
        moment = after if isinstance(after, datetime) else datetime(*after.timetuple()[:3])
        after = (moment.replace(tzinfo=None) - deck.start).total_seconds() / DAY
    later = days > after + 1 / DAY
    if later.all() or not later.any():
        raise InputError(
            f"hold_out_after is {day_text(after, deck.start)}, which leaves nothing to "
            f"{'match' if later.all() else 'hold out'}. The observations run from "
            f"{day_text(days.min(), deck.start)} to {day_text(days.max(), deck.start)}."
        )
    return later
