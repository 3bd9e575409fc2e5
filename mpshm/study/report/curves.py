"""The chart of a time series: the bands, the chosen member and the observations."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from mpshm.study.report.charts import DETAIL, Chart, Mark, chart, extremes
from mpshm.study.report.parts import MAX_MEMBERS, ByMember, Key, Text, number
from mpshm.study.report.series import Data, Observed, Series, values_at
from mpshm.study.result import Result


def chosen_member(result: Result, before: str = "member ", after: str = "") -> ByMember:
    return ByMember([member.name for member in result.ranked[:MAX_MEMBERS]], before, after)


def date_text(result: Result, day: float) -> str:
    """The date, where the run knows its start."""
    if result.start_date is None or not 0 <= day < 1e6:
        return f"day {number(day)}"
    date = result.start_date + timedelta(days=float(day) + 1e-3)
    return f"{date.day} {date:%b %Y}"


def misfit_note(data: Data) -> ByMember:
    texts = [number(misfit) for misfit in data.misfits[:MAX_MEMBERS].tolist()]
    return ByMember(texts, "misfit ", f", N = {len(data)}")


class Curves:
    """Draws the time `series` of a run. `observed` has all that has data, such as RFT too."""

    def __init__(self, result: Result, gathered: Sequence[Observed]) -> None:
        self.result = result
        self.series = [one for one in gathered if isinstance(one, Series)]
        self.observed = [one for one in gathered if one.parts]
        ends = [one.matched.places[-1] for one in self.series if one.matched]
        self.history_end: float = max(ends, default=np.inf)

    def reaches_on(self, one: Series) -> bool:
        """Whether it goes past the last matched date."""
        return all(curve.days[-1] > self.history_end + 1e-3 for curve in one.curves)

    def _is_shaded(self, one: Series) -> bool:
        return one.curves[0].days[0] < self.history_end and self.reaches_on(one)

    def legend(self, shown: Sequence[Series]) -> list[Key]:
        keys = [Key("observed", "point observed")] * any(one.matched for one in shown)
        keys += [Key("held out", "point held")] * any(one.held_out for one in shown)
        if any(one.band for one in shown):
            keys += [Key("P90 to P10", "band"), Key("P50", "median")]
        keys.append(Key(chosen_member(self.result), "best"))
        if any(one.starts for one in shown):
            source = ", by the proxy" if self.result.best.proxy_simulations else ""
            if len(self.result.ranked) > 1:
                keys.append(Key(f"P90 to P10 before matching{source}", "band prior"))
            else:
                keys.append(Key(f"before matching{source}", "start"))
        if any(map(self._is_shaded, shown)):
            keys.append(Key("forecast", "shade"))
        return keys

    def chart(
        self,
        one: Series,
        detail: int = DETAIL,
        member_detail: int = DETAIL,
        shown_for: Sequence[str] = (),
    ) -> Chart:
        """The details are the most points of a band, and of each member's line."""
        best, band, marks, members = one.curves[0], one.band, [], None
        if self._is_shaded(one):
            marks.append(Mark("shade", "shade", [self.history_end, np.inf]))
        if (prior := one.prior) and len(one.starts) > 1:
            marks.append(Mark("band", "band prior", prior.days, prior.p90, prior.p10))
        elif prior:
            marks.append(Mark("line", "start", prior.days, prior.p50))
        if band:
            marks.append(Mark("band", "band", band.days, band.p90, band.p10))
            marks.append(Mark("line", "median", band.days, band.p50))
            days = band.days[extremes(band.p50, member_detail)]
            members = days, values_at(days, one.curves[:MAX_MEMBERS])
        marks.append(Mark("line", "best", best.days, best.values))
        marks += data_marks(one)
        note: Text = misfit_note(one.matched) if one.matched else one.quantity
        zero = "x" if best.days[0] < self.history_end else ""
        zero += "" if "pressure" in one.quantity else "y"
        return chart(
            one.key,
            marks,
            "days",
            best.unit,
            note=note,
            zero=zero,
            detail=detail,
            start_date=self.result.start_date,
            members=members,
            shown_for=shown_for,
        )


def data_marks(one: Observed) -> list[Mark]:
    marks = []
    for data, style in ((one.matched, "observed"), (one.held_out, "held")):
        if data:
            low = data.values - data.errors
            low = np.maximum(low, 0) if data.values.min() >= 0 else low
            style += " crowded" * (sum(map(len, one.parts)) > 30)
            marks.append(Mark("bars", f"bar {style}", data.places, low, data.values + data.errors))
            marks.append(Mark("points", f"point {style}", data.places, data.values))
    return marks
