"""A simulator's states, as one forward model offers them and another reads them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import TypeAlias

from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError

STATES = ("pressure", "water_saturation", "gas_saturation", "dissolved_gas")
"""In Pa, as fractions, and in sm3 of gas for each sm3 of oil. All are 0 in an inactive cell."""
States: TypeAlias = Mapping[float, Properties]
"""By day since the start: each of `STATES`, as an `(nx, ny, nz)` array."""
_SECOND = 1 / 86400


@dataclass(frozen=True)
class StateOffer:
    """What a model that offers states knows before it runs.

    start:       the date of day 0, if there is one.
    last_day:    the end of its schedule.
    properties:  its own rock, which holds where the case matches none.
    fluids:      those that it knows of `oil_density`, `water_density` and `gas_density` (kg/m3 at
                 the surface), `temperature` (degrees Celsius) and `salinity` (a share of the
                 brine's mass). Each is a number, or has the grid's shape.
    """

    start: datetime | None
    last_day: float
    properties: Properties = field(default_factory=dict)
    fluids: Mapping[str, Array | float] = field(default_factory=dict)

    def day(self, when: date | float, what: str) -> float:
        """A date or a day, as a day of the schedule. `what` starts the message if it is outside."""
        if isinstance(when, date):
            if self.start is None:
                raise InputError(f"{what} is a date, but the simulator has none. Give a day.")
            moment = when if isinstance(when, datetime) else datetime.combine(when, time())
            when = (moment.replace(tzinfo=None) - self.start) / timedelta(days=1)
        if not -_SECOND <= when <= self.last_day + _SECOND:
            raise InputError(
                f"{what} is at {day_text(when, self.start)}, outside the schedule, which runs from "
                f"{day_text(0, self.start)} to {day_text(self.last_day, self.start)}. "
                "Correct it, or change the schedule."
            )
        return min(max(float(when), 0.0), self.last_day)


def day_text(day: float, start: datetime | None) -> str:
    """A day since `start` as a message gives it: `2020-01-31 (day 30)`."""
    if start is None:
        return f"day {day:g}"
    try:
        moment = (start + timedelta(seconds=round(day / _SECOND))).isoformat(" ")
    except (OverflowError, ValueError):
        return f"day {day:g}"
    return f"{moment.removesuffix(' 00:00:00')} (day {day:g})"


@dataclass(frozen=True)
class StateWeights:
    """k weighted sums of the states. They are too many to hold, so a sweep asks for them in parts.

    last_days:  `(k,)`. A sum has no weight on a later day; it is -1 for one with none at all.
    at:         `(day, rows)` -> `{state: (len(rows), nx, ny, nz)}`, for a day that is offered and
                some indices of the sums. A state that is left out has no weight.
    """

    last_days: Array
    at: Callable[[float, Array], Properties]
