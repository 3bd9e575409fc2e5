"""A deck's report times, and the TSTEP and DATES keywords that set them."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby
from math import inf, nextafter

import numpy as np

from mpshm.deck.parser import Record
from mpshm.deck.source import Keyword
from mpshm.deck.units import DAY
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

SAME_TIME = 1.0
"""Times within this many seconds are one report time."""

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_OTHER_SPELLINGS = {"MAI": "MAY", "JLY": "JUL", "OKT": "OCT", "DES": "DEC"}


@dataclass(frozen=True)
class Calendar:
    """`keyword_seconds` holds the times that each TSTEP or DATES keyword reaches, in order."""

    start: datetime
    time_unit: float
    keyword_seconds: tuple[tuple[float, ...], ...]

    @property
    def seconds(self) -> Array:
        return np.unique([time for times in self.keyword_seconds for time in times if time > 0])

    def snap(self, days: Iterable[float]) -> Array:
        """Each day as the report time that it would become, in seconds."""
        wanted, own = np.fromiter(days, float) * DAY, self.seconds
        closest = own[nearest(own, wanted)]
        return np.where(np.abs(closest - wanted) <= SAME_TIME, closest, np.round(wanted))

    def seconds_with(self, days: Iterable[float], until: float | None) -> Array:
        """The report times with `days` among them, ending at day `until`."""
        end = self.seconds[-1] if until is None else min(self.snap([until])[0], self.seconds[-1])
        if not end > 0:
            raise InputError(f"A schedule cannot be cut at day {until}; give a later day.")
        times = np.unique([*self.seconds, *self.snap(days), end])
        return times[(times > 0) & (times <= end)]

    def rewrite(
        self, keywords: Iterable[Keyword], times: Array, restarts: Container[float] | None = None
    ) -> Iterator[Keyword]:
        """The deck with `times` as its report times. Keywords that need no change are kept.

        With `restarts`, a deck that writes a restart file at each time does so only at those.
        """
        own = iter(self.keyword_seconds)
        now, writing = 0.0, True
        for keyword in keywords:
            if keyword.section != "SCHEDULE" or keyword.name not in ("TSTEP", "DATES"):
                yield keyword
                continue
            reached = next(own)
            end = max([now, *reached])
            wanted = tuple(times[slice(*np.searchsorted(times, [now, end], side="right"))])
            for writes, run in groupby(wanted, lambda time: restarts is None or time in restarts):
                if writes != writing:
                    yield Keyword("RPTRST", f"RPTRST\n'BASIC={2 * writes}' /\n\n", "SCHEDULE")
                some, writing = tuple(run), writes
                yield keyword if some == reached else self._with_times(keyword, now, some)
                now = some[-1]
            if end >= times[-1]:
                return
            now = end

    def _with_times(self, keyword: Keyword, now: float, times: tuple[float, ...]) -> Keyword:
        text = self._dates(times) if keyword.name == "DATES" else self._steps(now, times)
        return replace(keyword, text=text.replace("\n", " -- Times set by mpshm\n", 1))

    def _dates(self, times: tuple[float, ...]) -> str:
        lines = []
        for time in times:
            date = self.start + timedelta(seconds=round(time))
            clock = f" {date:%H:%M:%S}".removesuffix(" 00:00:00")
            lines.append(f"{date.day} '{_MONTHS[date.month - 1]}' {date.year}{clock} /\n")
        return f"DATES\n{''.join(lines)}/\n\n"

    def _steps(self, now: float, times: tuple[float, ...]) -> str:
        lines = []
        for seconds in np.round(np.diff([now, *times]), 3):
            step = float(seconds / self.time_unit)
            # Flow truncates a step, so one that is short by rounding would lose a whole tick.
            lines.append(f"{nextafter(step, inf) if step * self.time_unit < seconds else step}\n")
        return f"TSTEP\n{''.join(lines)}/\n\n"


def read_calendar(keywords: list[tuple[str, list[Record]]], time_unit: float) -> Calendar:
    """Raises ValueError for a date that does not exist."""
    starts = [records[0] for name, records in keywords if name == "START"]
    start = _date(starts[-1]) if starts else datetime(1983, 1, 1)
    now, reached = 0.0, []
    for name, records in keywords:
        if name == "DATES":
            times = [(_date(record) - start).total_seconds() for record in records]
        elif name == "TSTEP":
            steps = np.array(records[0]["step_list"], dtype=float, ndmin=1)
            times = np.round(now + np.cumsum(steps[~np.isnan(steps)]), 3).tolist()
        else:
            continue
        reached.append(tuple(times))
        now = times[-1] if times else now
    return Calendar(start, time_unit, tuple(reached))


def nearest(ordered: Array, wanted: Array) -> Array:
    """The index in `ordered` of the value nearest to each wanted one."""
    return np.searchsorted((ordered[:-1] + ordered[1:]) / 2, wanted)


def _date(record: Record) -> datetime:
    name = record["MONTH"].strip().upper()
    month = int(name) if name.isdigit() else _MONTHS.index(_OTHER_SPELLINGS.get(name, name)) + 1
    clock = zip((3600, 60, 1), (record["TIME"] or "0").split(":"), strict=False)
    seconds = sum(unit * int(float(part)) for unit, part in clock)
    return datetime(record["YEAR"], month, record["DAY"]) + timedelta(seconds=seconds)
