"""The match well by well: a map of the misfits, their table, and each series' chart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mpshm.formats.reading import BREAKTHROUGH
from mpshm.model.arrays import Array
from mpshm.study.report.charts import DETAIL
from mpshm.study.report.curves import Curves, chosen_member
from mpshm.study.report.parts import (
    MAX_MEMBERS,
    ByMember,
    Choice,
    Group,
    Table,
    Text,
    natural,
    number,
)
from mpshm.study.report.rft import breakthroughs, survey_chart, survey_legend
from mpshm.study.report.series import Observed, Series
from mpshm.study.report.well_map import LEGEND, POOR_FIT, well_map
from mpshm.study.result import Result

MAX_CHARTS = 1200
WORST = 12
MENU = "series"
_POINTS_IN_ALL = 60_000
_MEMBER_POINTS_IN_ALL = 4_000_000
"""Both are shared among the charts, so that more wells do not make a much larger file."""


@dataclass(frozen=True)
class WellFit:
    """`misfits` are for each datum of the well, by rank; `median` is the ensemble's."""

    name: str
    count: int
    misfits: Array
    median: float
    worst: Observed


def well_fits(series: Sequence[Observed]) -> list[WellFit]:
    """Of the wells with matched data, the worst first."""
    by_well = defaultdict(list)
    for one in series:
        if one.well and one.matched:
            by_well[one.well].append((one, one.matched))
    fits = []
    for name, own in by_well.items():
        count = sum(len(data) for _, data in own)
        misfits = np.sum([data.misfits for _, data in own], axis=0) / count
        worst = max((one for one, _ in own), key=lambda one: one.misfit_per_datum)
        fits.append(WellFit(name, count, misfits, float(np.median(misfits[worst.ensemble])), worst))
    return sorted(fits, key=lambda fit: -fit.median)


def wells(curves: Curves) -> Iterator[Group]:
    observed = sorted(curves.observed, key=lambda one: -one.misfit_per_datum)
    arrivals = [one for one in observed if one.key.startswith(BREAKTHROUGH)]
    drawn = [one for one in observed if not one.key.startswith(BREAKTHROUGH)]
    names = sorted({one.well for one in drawn[:MAX_CHARTS]} - {""}, key=natural)
    options = {name: f"w{at}" for at, name in enumerate(names)}
    if fits := well_fits(observed):
        yield _by_well(curves.result, fits, options)
    if drawn:
        yield from _charts(curves, drawn, options)
    if arrivals:
        yield breakthroughs(curves.result, arrivals)


def _by_well(result: Result, fits: Sequence[WellFit], options: dict[str, str]) -> Group:
    several = len(result.ranked) > 1
    header: list[Text] = ["Well", "Data", "Members' median" if several else "Misfit per datum"]
    header += [chosen_member(result, "Member ")] * several
    rows: list[list[Text]] = []
    for fit in fits:
        own = ByMember([number(value) for value in fit.misfits[:MAX_MEMBERS].tolist()])
        figures: list[Text] = [number(fit.median), own] if several else [own]
        rows.append([fit.name, f"{fit.count:,}", *figures, _bias(fit.worst)])
    flagged = {(at, 2) for at, fit in enumerate(fits) if fit.median > POOR_FIT}
    picks = [options.get(fit.name, "") for fit in fits]
    drawn = well_map(result.grid, {f.name: f.median for f in fits}, options, MENU, several)
    return Group(
        "Misfit by well",
        "Each figure is a well's misfit divided by its number of data: about 0.5 for the truth, "
        "and at most 1 for a match. Click a well to see its curves.",
        LEGEND if drawn else (),
        [drawn] if drawn else (),
        Table([*header, "Worst series"], rows, flagged, remarks=True, picks=(MENU, picks)),
        size="beside",
    )


def _bias(one: Observed) -> str:
    """Its keyword, and whether the members stay to one side of its data."""
    assert one.matched
    data = one.matched
    shift = np.mean((np.median(data.simulated[one.ensemble], axis=0) - data.values) / data.errors)
    return one.keyword + (", too high" if shift > 1 else ", too low" if shift < -1 else "")


def _charts(curves: Curves, every: Sequence[Observed], wells: dict[str, str]) -> Iterator[Group]:
    """The time series and then the RFT surveys, under one menu. `every` has the worst first."""
    shown = every[:MAX_CHARTS]
    series = [one for one in shown if isinstance(one, Series)]
    surveys = [one for one in shown if not isinstance(one, Series)]
    words = {_kind(one): _kind(one) or "The field" for one in shown}
    words |= {_kind(s): f"{s.quantity.capitalize()} ({_kind(s)})" for s in series if _is_known(s)}
    kinds = {kind: f"q{at}" for at, kind in enumerate(sorted(words))}
    worst = {one.key for one in (*series[:WORST], *surveys[:WORST])}
    options = {
        "": {"worst": "The worst fits" if len(worst) < len(shown) else "All series"},
        "Quantity": {value: words[kind] for kind, value in kinds.items()},
        "Well": {value: name for name, value in wells.items()},
    }

    def values(one: Observed) -> list[str]:
        own = (kinds[_kind(one)], wells.get(one.well), one.key in worst and "worst")
        return [value for value in own if value]

    members = min(len(curves.result.ranked), MAX_MEMBERS)
    detail = min(_POINTS_IN_ALL // len(shown), DETAIL)
    member_detail = min(_MEMBER_POINTS_IN_ALL // (len(shown) * members), detail)
    text = "Bars span one error either side of an observation."
    if len(shown) < len(every):
        text += f" Only the {len(shown):,} worst fits of {len(every):,} series are drawn."
    lengths = [len(data) for one in shown for data in one.parts]
    longest = max(lengths + [len(one.curves[0].days) for one in series])
    if longest > member_detail:
        text += f" Thinned: of up to {longest:,} points, a chart shows at most {detail}"
        text += f", and {member_detail} for members after the best" * (member_detail < detail)
        text += ". Misfits count every datum."
    if len(worst) == len(shown):
        series, surveys = sorted(series, key=_by_name), sorted(surveys, key=_by_name)
    else:
        text += " The worst fits come first."
    legend = curves.legend(series) if series else []
    panels = [curves.chart(one, detail, member_detail, values(one)) for one in series]
    yield Group("Curves" * bool(series), text, legend, panels, choice=Choice(MENU, "Show", options))
    if surveys:
        panels = [survey_chart(curves.result, one, member_detail, values(one)) for one in surveys]
        yield Group("RFT against depth", "", survey_legend(curves.result, surveys), panels)


def _kind(one: Observed) -> str:
    return one.keyword if ":" in one.key else ""


def _is_known(one: Series) -> bool:
    return bool(_kind(one) and one.quantity)


def _by_name(one: Observed) -> list[str]:
    return natural(one.key)
