"""When pressure is solved, and the transport steps in between. No input changes them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mpshm.deck import Deck, ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.liquids import Liquids
from mpshm_streamline.placeholders import days_with_placeholders
from mpshm_streamline.wells import Controls, Wells

DAY = 86400.0
UPDATES = 10
"""Pressure is solved at least this often over the observed period."""
_FIRST_DAYS, _GROWTH, _LONGEST_DAYS = 1.0, 3.0, 365.0
_LIKE_SPANS = 1.4
_ROUNDING = 1 - 1e-6


@dataclass(frozen=True)
class Stage:
    """Transport `steps` (seconds) on the previous stage's fluxes, then a pressure solve at `day`.

    A change of controls starts with a stage of no steps. `span` is the pressure's time step.
    Where only targets change, that stage `repeats` the matrix of the one before it.
    """

    day: float
    steps: Array
    span: float
    controls: Controls
    repeats: bool = False


def plan(bound: ObservedDeck, wells: Wells, liquids: Liquids) -> list[Stage]:
    assert bound.summary_data.days is not None
    observed, surveyed = np.unique(bound.summary_data.days), [*bound.state_days.values()]
    horizon = last_observed(bound)
    ends = np.array(list(_step_ends(bound.report_days, horizon)))
    in_force = [bound.deck.wells_at(day) for day in ends]
    # Two periods that are alike at some values of the parameters must not merge there.
    marked = days_with_placeholders(bound.deck)
    marked |= {entry.day for entry in bound.deck.entries if entry.name == "AQUFLUX"}
    changes = [
        a != b or day in marked for day, (a, b) in zip(ends[:-1], pairwise(in_force), strict=True)
    ]
    lagging = _has_gas_in_voidage(bound.deck)
    stages: list[Stage] = []
    since, start = 0, 0.0
    for n, day in enumerate(ends):
        elapsed, longest = day - start, max(horizon, start) / UPDATES
        if not (
            n + 1 == len(ends)
            or day == horizon
            or changes[n]
            or any(abs(day - other) < 0.5 / DAY for other in surveyed)
            # Such targets follow the pressure a solve late, and that changes fastest at first.
            or (lagging and elapsed >= _ROUNDING * start and start < longest)
            # Mobility changes fastest at first, around the injectors.
            or elapsed >= _ROUNDING * np.clip(start / 3, longest / 5, longest)
            or (elapsed >= longest / 4 and np.isclose(observed, day).any())
        ):
            continue
        if since == 0 or changes[since - 1]:
            controls = wells.controls(in_force[since], liquids)
            stage = Stage(start, np.empty(0), elapsed * DAY, controls)
            # A Carter-Tracy aquifer's term of the matrix changes with time.
            if stages and "AQUCT" not in bound.deck.keywords and _alike(stage, stages[-1]):
                stage = replace(stage, span=stages[-1].span, repeats=True)
            stages.append(stage)
        steps = np.diff(ends[since : n + 1], prepend=start) * DAY
        stages.append(Stage(day, steps, elapsed * DAY, stages[-1].controls))
        since, start = n + 1, day
    return stages


def _has_gas_in_voidage(deck: Deck) -> bool:
    """Whether free gas may count in a well's RESV target."""
    wells = (well for period in deck.periods for well in period.wells.values())
    return "gas" in deck.phases and any(w.history and w.control == "RESV" for w in wells)


def _alike(stage: Stage, before: Stage) -> bool:
    """Whether the same connections are open, over about the same span."""
    same_wells = np.array_equal(stage.controls.share, before.controls.share)
    return same_wells and 1 / _LIKE_SPANS < stage.span / before.span < _LIKE_SPANS


def last_observed(bound: ObservedDeck) -> float:
    """The report day of the last observation, or of the last states that are wanted."""
    days = np.asarray(bound.report_days)
    return float(days[np.abs(days - bound.last_day).argmin()])


def _step_ends(report_days: Array, horizon: float) -> Iterator[float]:
    """About the steps that Flow takes, so that fronts smear as in Flow."""
    day, step = 0.0, _FIRST_DAYS
    for report in report_days:
        while day < report:
            # Flow takes a month in its stride, and more as the fronts pass.
            usual = max(horizon / 30, day / 8, 32.0)
            step = min(step, usual, _LONGEST_DAYS, max(horizon, day) / UPDATES)
            left = report - day
            taken = left if left <= 1.05 * step else left / 2 if left < 1.5 * step else step
            day = report if taken == left else day + taken
            step = _GROWTH * taken
            yield day
