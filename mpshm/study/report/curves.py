"""Time series against their observations, and forecasts."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array
from mpshm.model.observations import Observations
from mpshm.study.report.charts import DETAIL, Chart, Mark, chart
from mpshm.study.report.parts import Group, Key, Table, counted, number
from mpshm.study.result import Result
from mpshm.study.summaries import CONVENTION, Forecast

MAX_CHARTS = 600
MAX_OPEN_CHARTS = 16
MAX_FORECASTS = 24
_POINTS_IN_ALL = 36_000
"""Shared among the charts, so that more wells do not make a much larger file."""

_PHASES = {"O": "oil", "W": "water", "G": "gas", "L": "liquid", "V": "reservoir volume"}
_KINDS = {"PR": "production rate", "IR": "injection rate", "PT": "produced", "IT": "injected"}
_QUANTITIES = {
    **{p + k: f"{phase} {kind}" for p, phase in _PHASES.items() for k, kind in _KINDS.items()},
    "BHP": "bottom-hole pressure",
    "THP": "tubing-head pressure",
    "WCT": "water cut",
    "GOR": "gas-oil ratio",
    "PR": "pressure",
}


@dataclass(frozen=True)
class _Data:
    """The observations of one key in the order of time, and what the best member gives there."""

    days: Array
    values: Array
    errors: Array
    simulated: Array

    @property
    def misfit(self) -> float:
        return 0.5 * float(np.sum(((self.simulated - self.values) / self.errors) ** 2))

    def marks(self, style: str) -> list[Mark]:
        low = self.values - self.errors
        low = np.maximum(low, 0) if self.values.min() >= 0 else low
        return [
            Mark("bars", f"bar {style}", self.days, low, self.values + self.errors),
            Mark("points", f"point {style}", self.days, self.values),
        ]


@dataclass(frozen=True)
class _Series:
    key: str
    curve: Curve
    matched: _Data | None
    held_out: _Data | None

    @property
    def mean_misfit(self) -> float:
        return self.matched.misfit / len(self.matched.days) if self.matched else 0.0


def _by_key(observations: Observations | None, simulated: Array | None) -> dict[str, _Data]:
    if observations is None or observations.keys is None or observations.days is None:
        return {}
    rows = defaultdict(list)
    for row in np.argsort(observations.days, kind="stable").tolist():
        rows[observations.keys[row]].append(row)
    simulated = np.full(len(observations), np.nan) if simulated is None else simulated
    columns = (observations.days, observations.values, observations.errors, simulated)
    return {key: _Data(*(column[some] for column in columns)) for key, some in rows.items()}


def _natural(key: str) -> list[str]:
    """Sorts P2 before P10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", key)]


def _quantity(key: str) -> str:
    """The words for a summary key such as WOPR:P1, if it is a common one."""
    return _QUANTITIES.get(key.partition(":")[0][1:], "").capitalize()


def _in_full(value: float) -> str:
    """Three digits of a field's total would hide its spread."""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e13 else number(value)


class Curves:
    """The best member's time series, with the ensemble's spread where there is one."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._series: dict[str, _Series] = {}
        for term, (one, fit) in enumerate(zip(result.data, result.best.fits, strict=True), 1):
            matched = _by_key(one.observations, fit.values)
            held_out = _by_key(one.held_out, fit.held_out_values)
            # A model that gives no curves is drawn through its values at the observations.
            plain = {k: Curve(d.days, d.simulated) for k, d in (held_out | matched).items()}
            for key, curve in (plain | fit.curves).items():
                name = f"{key} (data {term})" if key in self._series else key
                self._series[name] = _Series(name, curve, matched.get(key), held_out.get(key))
        ends = [one.matched.days[-1] for one in self._series.values() if one.matched]
        self._history_end = max(ends, default=np.inf)

    @cached_property
    def _forecasts(self) -> dict[str, Forecast]:
        several = len(self._result.ensemble) > 1 and self._result.best.curves
        return self._result.forecasts() if several else {}

    @cached_property
    def _priors(self) -> dict[str, Forecast]:
        return self._result.forecasts(prior=True)

    def wells(self) -> Iterator[Group]:
        observed = [one for one in self._series.values() if one.matched or one.held_out]
        if not observed:
            return
        shown = sorted(observed, key=lambda one: -one.mean_misfit)[:MAX_CHARTS]
        detail = min(_POINTS_IN_ALL // len(shown), DETAIL)
        text = "Bars span one error either side of an observation."
        if any(len(data.days) > detail for s in shown for data in (s.matched, s.held_out) if data):
            text += f" A chart shows at most {detail} of its observations; its misfit counts all."
        if len(shown) < len(observed):
            text += f" These are the {len(shown)} worst fits of {len(observed):,} series."
        text += self._prior_text()
        legend = [Key("observed", "point observed")]
        legend += [Key("held out", "point held")] * any(one.held_out for one in shown)
        yield Group(text=text, legend=legend + self._legend())
        by_kind = defaultdict(list)
        for one in shown:
            by_kind[one.key.partition(":")[0] if ":" in one.key else ""].append(one)
        for kind in sorted(by_kind):
            title = f"{_quantity(kind)} ({kind})" if _quantity(kind) else kind
            worst, rest = by_kind[kind][:MAX_OPEN_CHARTS], by_kind[kind][MAX_OPEN_CHARTS:]
            text = f"The {len(worst)} worst fits." if rest else ""
            yield Group(title, text, panels=self._charts(worst, detail))
            if rest:
                yield Group(f"{len(rest)} more", panels=self._charts(rest, detail), folded=True)

    def forecasts(self) -> Iterator[Group]:
        """The field's curves, and any others with no observations."""
        shown = [
            one
            for one in self._series.values()
            if (":" not in one.key or not (one.matched or one.held_out))
            and np.any(one.curve.values)
        ][:MAX_FORECASTS]
        if not shown and not self._forecasts:
            return
        text = "One model gives one forecast. Set members in [solver] to see a spread."
        if self._forecasts:
            text = f"Over {counted(len(self._result.ensemble), 'member')}. {CONVENTION}"
            if self._result.best.statistics.get("kind") == "sampler":
                text += " Each member is the last state of one chain."
        text += self._prior_text()
        yield Group(text=text, legend=self._legend(), panels=self._charts(shown, DETAIL))
        if keys := sorted((one.key for one in shown if one.key in self._forecasts), key=_natural):
            yield Group("At the end of the schedule", table=self._last_values(keys))

    def _last_values(self, keys: list[str]) -> Table:
        header = ["Quantity", "Unit", "Day", "P90 (low)", "P50", "P10 (high)"]
        rows, priors = [], []
        for key in keys:
            f, prior = self._forecasts[key], self._priors.get(key)
            rows.append([key, f.unit, *(_in_full(a[-1]) for a in (f.days, f.p90, f.p50, f.p10))])
            if prior and prior.days[-1] == f.days[-1]:
                priors.append(f"{_in_full(prior.p90[-1])} to {_in_full(prior.p10[-1])}")
            else:
                priors.append(number(None))
        if set(priors) == {number(None)}:
            return Table(header, rows)
        rows = [[*row, prior] for row, prior in zip(rows, priors, strict=True)]
        return Table([*header, "Prior P90 to P10"], rows)

    def _prior_text(self) -> str:
        if not self._priors or len(self._result.ranked) < 2:
            return ""
        return f" The prior's band is that of the {len(self._result.ranked)} members' starts."

    def _legend(self) -> list[Key]:
        keys = [Key(f"member {self._result.best.name}", "best")]
        if self._forecasts:
            keys += [Key("P50", "median"), Key("P90 to P10", "band")]
        if self._priors:
            several = len(self._result.ranked) > 1
            source = ", by the proxy" if self._result.best.proxy_simulations else ""
            keys.append(Key("prior P50" if several else f"its start{source}", "start"))
            keys += [Key(f"prior P90 to P10{source}", "band prior")] * several
        if any(np.any(one.curve.days > self._history_end) for one in self._series.values()):
            keys.append(Key("after the last matched date", "shade"))
        return keys

    def _charts(self, series: list[_Series], detail: int) -> list[Chart]:
        return [self._chart(one, detail) for one in sorted(series, key=lambda s: _natural(s.key))]

    def _chart(self, one: _Series, detail: int) -> Chart:
        curve, marks = one.curve, []
        if np.any(curve.days > self._history_end) or one.held_out:
            marks.append(Mark("shade", "shade", [self._history_end, np.inf]))
        if prior := self._priors.get(one.key):
            marks.append(Mark("band", "band prior", prior.days, prior.p90, prior.p10))
            marks.append(Mark("line", "start", prior.days, prior.p50))
        if band := self._forecasts.get(one.key):
            marks.append(Mark("band", "band", band.days, band.p90, band.p10))
            marks.append(Mark("line", "median", band.days, band.p50))
        marks.append(Mark("line", "best", curve.days, curve.values))
        marks += one.matched.marks("observed") if one.matched else []
        marks += one.held_out.marks("held") if one.held_out else []
        note = _quantity(one.key).lower()
        if one.matched:
            note = f"misfit {number(one.matched.misfit)}, N = {len(one.matched.days)}"
        zero = "x" if "pressure" in _quantity(one.key).lower() else "xy"
        return chart(one.key, marks, "days", curve.unit, note=note, zero=zero, detail=detail)
