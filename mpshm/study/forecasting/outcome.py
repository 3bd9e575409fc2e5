"""What a forecast found: each plan's band, and its gain over the base."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.table import write_table
from mpshm.formats.text import listing
from mpshm.forward.contract import Curve
from mpshm.forward.curves import split_curves
from mpshm.model.arrays import Array
from mpshm.study import summaries
from mpshm.study.forecasting.plans import BASE
from mpshm.study.forecasting.task import TOTALS
from mpshm.study.running.single_runs import RunStore
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.packing import strict_json

SUMMARY, BANDS, GAINS = "forecast.json", "forecasts.csv", "gains.csv"


@dataclass(frozen=True)
class Spread:
    """One figure at `day`: its `values` by member, and its quantiles over the band's members.

    `p90` is the low case. `above_zero` is the share of those members with a value above zero.
    """

    day: float
    unit: str
    values: dict[str, float]
    p90: float
    p50: float
    p10: float
    mean: float
    above_zero: float


class PlanForecast:
    """The members in one deck. `folder` holds their `realization-N` folders.

    `members` are those behind the band, and `failed` tells why a member's run did not end.
    """

    def __init__(
        self,
        folder: Path,
        start: datetime,
        last_day: float,
        stores: Mapping[str, RunStore],
        band: Sequence[str],
    ) -> None:
        self.folder, self.start, self.last_day, self._stores = folder, start, last_day, stores
        self.failed: dict[str, str] = {}
        self._totals: dict[str, dict[str, Curve]] = {}
        for name, store in stores.items():
            if "error" in (answer := store.answer()):
                self.failed[name] = answer["error"]
            else:
                self._totals[name] = split_curves(answer["totals"])
        self.members = [name for name in band if name in self._totals]

    def curves(self, member: str) -> dict[str, Curve]:
        """The rates and totals of the field and the wells, at the report steps, by key."""
        return (
            {} if member in self.failed else split_curves(self._stores[member].answer()["curves"])
        )

    @cached_property
    def bands(self) -> dict[str, summaries.Forecast]:
        """P90 (low), P50 and P10 (high) of each curve."""
        return summaries.forecasts([self.curves(member) for member in self.members])

    def totals(self, day: float | None = None) -> dict[str, Spread]:
        """The field's totals, such as FOPT, at `day`; by default at the end of the schedule."""
        day, found = self.last_day if day is None else day, {}
        for key in TOTALS:
            curves = {name: own[key] for name, own in self._totals.items() if key in own}
            values = {
                name: float(np.interp(day, np.r_[0, curve.days], np.r_[0, curve.values]))
                for name, curve in curves.items()
            }
            if band := [name for name in self.members if name in values]:
                found[key] = _spread(day, curves[band[0]].unit, values, band)
        return found


class Forecasts:
    """`plans` by name, the one called `base` first. `statuses` are the members' in their run."""

    def __init__(
        self,
        folder: Path,
        plans: dict[str, PlanForecast],
        statuses: Mapping[str, str],
        notes: Sequence[str],
    ) -> None:
        self.folder, self.plans, self.statuses = folder, plans, dict(statuses)
        self.notes = [*notes, *self._remarks()]

    def gains(self, plan: str) -> dict[str, Spread]:
        """The plan's totals less the base's, member by member, on the last day that both reach."""
        own, base = self.plans[plan], self.plans[BASE]
        day, band = min(own.last_day, base.last_day), sorted({*own.members} & {*base.members})
        ours, theirs, gains = own.totals(day), base.totals(day), {}
        for key in (key for key in ours if key in theirs and band):
            after, before = ours[key].values, theirs[key].values
            values = {name: after[name] - before[name] for name in after if name in before}
            gains[key] = _spread(day, ours[key].unit, values, band)
        return gains

    def to_json(self) -> dict[str, Any]:
        """The content of forecast.json."""
        plans = {
            name: {
                "folder": plan.folder.relative_to(self.folder).as_posix(),
                "start": plan.start.isoformat(),
                "members": plan.members,
                "failed": plan.failed,
                "totals": {key: vars(one) for key, one in plan.totals().items()},
                "gains": {k: vars(one) for k, one in self.gains(name).items() if name != BASE},
            }
            for name, plan in self.plans.items()
        }
        return {"plans": plans, "statuses": self.statuses, "notes": self.notes}

    def write(self) -> None:
        LocalFiles(self.folder).write(SUMMARY, strict_json(self.to_json()))
        header = ("plan", "key", "unit", "day", "date", *summaries.QUANTILE_TITLES)
        write_table(self.folder / BANDS, header, self._band_rows())
        if len(self.plans) > 1:
            titles = ("plan", "key", "unit", "day", "member", "status", "base", "total", "gain")
            write_table(self.folder / GAINS, titles, self._gain_rows())

    def _band_rows(self) -> Iterator[tuple[Any, ...]]:
        for name, plan in self.plans.items():
            for key, band in plan.bands.items():
                if band.p10.any() or band.p90.any():
                    for day, *values in band.rows():
                        date = (plan.start + timedelta(days=day)).date()
                        yield name, key, band.unit, day, date, *(f"{one:.7g}" for one in values)

    def _gain_rows(self) -> Iterator[tuple[Any, ...]]:
        for name in list(self.plans)[1:]:
            for key, gain in self.gains(name).items():
                sides = [*(self.plans[one].totals(gain.day)[key] for one in (BASE, name)), gain]
                for member in gain.values:
                    values = (f"{side.values[member]:.7g}" for side in sides)
                    yield name, key, gain.unit, gain.day, member, self.statuses[member], *values

    def _remarks(self) -> Iterator[str]:
        end = self.plans[BASE].last_day
        for name, plan in self.plans.items():
            if plan.failed:
                member, error = next(iter(plan.failed.items()))
                yield (
                    f"In {name}, the runs of {listing(plan.failed)} failed and are left out; the "
                    f"same command tries them again. Member {member}: {error}"
                )
            if plan.members and not plan.totals():
                yield f"In {name}, the simulator wrote no totals of the field, such as FOPT."
            if plan.last_day != end:
                yield (
                    f"{name} ends at day {plan.last_day:g} and the base at day {end:g}, so its "
                    f"gain is that up to day {min(plan.last_day, end):g}. To compare over the "
                    "whole plan, give --base a deck that ends on the same day."
                )


def _spread(day: float, unit: str, values: dict[str, float], band: Sequence[str]) -> Spread:
    some: Array = np.array([values[name] for name in band])
    p90, p50, p10 = np.quantile(some, summaries.QUANTILES).tolist()
    return Spread(day, unit, values, p90, p50, p10, float(some.mean()), float(np.mean(some > 0)))
