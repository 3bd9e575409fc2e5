"""The days of a table's surveys, and which of them each stack compares."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import mpshm

from .settings import SeismicSettings, Stack


@dataclass(frozen=True)
class Dates:
    """`days` are those whose states are read; there are none for a static table.

    For each stack, `monitors` and `bases` index them, and `labels` name the dates.
    """

    days: tuple[float, ...]
    monitors: tuple[int, ...]
    bases: tuple[int | None, ...]
    labels: tuple[str, ...]

    def surveys(self, stack: int) -> list[tuple[int, int]]:
        """The sign and the day's index of each survey in a stack."""
        base = self.bases[stack]
        return [(1, self.monitors[stack])] + ([] if base is None else [(-1, base)])

    def reference(self, stack: int) -> int:
        """The day whose travel times place a stack's horizons."""
        return self.surveys(stack)[-1][1]

    def last_day(self, stack: int) -> float:
        """The latest on which a stack depends."""
        return max(self.days[day] for _, day in self.surveys(stack)) if self.days else 0.0


def survey_dates(settings: SeismicSettings, offer: mpshm.StateOffer | None) -> Dates:
    """The table's dates, checked against the simulator's schedule."""
    stacks = settings.each_stack()
    if not any(stack.given("date", "base", "base_observations") for stack in stacks):
        for key in sorted(settings.model_fields_set & {"fluids", "stress", "time_shifts"})[:1]:
            raise mpshm.InputError(f"{key} applies to dated surveys; add a date, or remove it.")
        return Dates((), (0,) * len(stacks), (None,) * len(stacks), ("",) * len(stacks))
    if offer is None:
        raise mpshm.InputError(
            "Dated surveys need a simulator's states; add a [[data]] table with a deck."
        )
    if settings.contact is not None:
        raise mpshm.InputError("Dated surveys take their fluids from the deck; remove contact.")
    if settings.overburden is None:
        raise mpshm.InputError(
            "Dated surveys need an overburden, against which the reservoir's top reflects. Add "
            "overburden = {vp = 2700, vs = 1200, density = 2300}, or a facies' name."
        )
    pairs = [_days(stack, number, offer) for number, stack in enumerate(stacks, 1)]
    days = {day for pair in pairs for day in pair if day is not None}
    ordered = sorted(days | {0.0})  # the frame's load is counted from the start
    return Dates(
        tuple(ordered),
        tuple(ordered.index(monitor) for monitor, _ in pairs),
        tuple(None if base is None else ordered.index(base) for _, base in pairs),
        tuple(" less ".join(_text(d, offer) for d in pair if d is not None) for pair in pairs),
    )


def _days(stack: Stack, number: int, offer: mpshm.StateOffer) -> tuple[float, float | None]:
    name = stack.observations if isinstance(stack.observations, Path) else f"survey {number}"
    if stack.date is None:
        raise mpshm.InputError(
            f"There is no date for {name}; add one. A static survey needs its own [[data]] table."
        )
    monitor = offer.day(stack.date, f"The date of {name}")
    if stack.base is None or (stack.base == "none" and stack.base_observations is not None):
        raise mpshm.InputError(
            f"There is no base for {name}. Give the date of the survey that is subtracted, or "
            'base = "none" if the data are no difference.'
        )
    if isinstance(stack.base, str):
        return monitor, None
    if (base := offer.day(stack.base, f"The base of {name}")) == monitor:
        raise mpshm.InputError(f"The date and the base of {name} are both {_text(base, offer)}.")
    return monitor, base


def _text(day: float, offer: mpshm.StateOffer) -> str:
    return f"day {day:g}" if offer.start is None else f"{offer.start + timedelta(day):%Y-%m-%d}"
