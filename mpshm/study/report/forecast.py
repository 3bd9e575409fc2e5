"""The forecast band, with which the page opens."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array
from mpshm.study.report.curves import Curves, date_text
from mpshm.study.report.parts import Group, Table, counted, multiple, natural, number
from mpshm.study.report.series import Series, values_at
from mpshm.study.result import Result
from mpshm.study.summaries import CONVENTION

MAX_FORECASTS = 24
_FIRST_KEYS = ("FOPT", "FGPT", "FOPR", "FGPR", "FWPT", "FWPR")
_CASES = ("P90 (low)", "P50", "P10 (high)")


def forecasts(curves: Curves) -> Iterator[Group]:
    """The field's oil, or what comes nearest; then its other curves, and unobserved ones."""
    every = [
        one
        for one in curves.series
        if (":" not in one.key or not one.parts) and np.any(one.curves[0].values)
    ]
    if not every:
        return
    order = {key: at for at, key in enumerate(_FIRST_KEYS)}
    every.sort(key=lambda one: (order.get(one.key, len(order)), ":" in one.key, natural(one.key)))
    shown = every[:MAX_FORECASTS]
    first = shown[0]
    to_come = _is_total(first) and curves.reaches_on(first)
    yield _leading(curves, first, to_come)
    if others := shown[not to_come :]:
        cut = f"The first {len(shown)} of {len(every):,} curves." * (len(shown) < len(every))
        yield Group("The whole schedule", cut, panels=[curves.chart(one) for one in others])
    if first.band:
        text = CONVENTION
        if curves.result.best.statistics.get("kind") == "sampler":
            text += " Each member is the last state of one chain."
        yield Group("At the end of the schedule", text, table=_last_values(curves.result, shown))


def _leading(curves: Curves, one: Series, to_come: bool) -> Group:
    """Of a total, the part `to_come`: beside the history's, its band would hardly show."""
    result, unit = curves.result, one.curves[0].unit
    end = date_text(result, one.curves[0].days[-1])
    title = f"{one.quantity.capitalize() or one.key} {'by' if _is_total(one) else 'on'} {end}"
    note, text, legend = one.key, "", curves.legend([one])
    if to_come:
        start = curves.history_end
        title = f"{one.quantity.capitalize()} from {date_text(result, start)} to {end}"
        totals, word = _amounts(_last(one))
        text = f"With the history, the total is {totals[len(totals) // 2]} {word}{unit}"
        text += f" (P90 {totals[0]}, P10 {totals[-1]})." if one.band else "."
        later = _since(start, one.curves), _since(start, one.starts)
        one = Series(one.key, one.ensemble, None, None, *later)
        note, legend = f"{note} since the last matched data", curves.legend([one])
    values, word = _amounts(_last(one))
    cases = _CASES if one.band else ("One model",)
    note += f", over {counted(len(one.ensemble), 'member')}" * bool(one.band)
    chart = replace(curves.chart(one), title="", note=note)
    tiles = [(case, value, word + unit) for case, value in zip(cases, values, strict=True)]
    return Group(title, text, legend, [chart], size="leading", tiles=tiles)


def _is_total(one: Series) -> bool:
    return one.quantity.endswith(("produced", "injected"))


def _since(day: float, totals: Sequence[Curve]) -> list[Curve]:
    """Empty unless all go on after that day, which those of a proxy may not."""
    if not all(curve.days[-1] > day + 1e-3 for curve in totals):
        return []
    later = []
    for curve in totals:
        days = np.r_[day, curve.days[curve.days > day + 1e-3]]
        (values,) = values_at(days, [curve])
        later.append(Curve(days, values - values[0], curve.unit))
    return later


def _last(one: Series) -> Array:
    lines = (one.band.p90, one.band.p50, one.band.p10) if one.band else (one.curves[0].values,)
    return np.array([line[-1] for line in lines])


def _amounts(values: Array) -> tuple[list[str], str]:
    """With just the digits that tell them apart, and the word for their multiple."""
    largest = np.abs(values).max()
    if not 1 <= largest < 1e14:
        return [number(value) for value in values], ""
    factor, word = multiple(largest)
    step = np.clip(np.ptp(values) / 3 or np.inf, largest / 1e4, largest / 100) / factor
    decimals = max(-int(np.floor(np.log10(step))), 0)
    return [f"{value / factor:,.{decimals}f}" for value in values], word and f"{word} "


def _last_values(result: Result, series: Sequence[Series]) -> Table:
    header = ["Quantity", "Unit", "On", *_CASES]
    rows, priors = [], []
    for one in series:
        band, prior = one.band, one.prior
        assert band
        name = f"{one.quantity.capitalize()} ({one.key})" if one.quantity else one.key
        values = (_in_full(case[-1]) for case in (band.p90, band.p50, band.p10))
        rows.append([name, band.unit, date_text(result, band.days[-1]), *values])
        if prior and prior.days[-1] == band.days[-1]:
            priors.append(f"{_in_full(prior.p90[-1])} to {_in_full(prior.p10[-1])}")
        else:
            priors.append(number(None))
    if set(priors) == {number(None)}:
        return Table(header, rows)
    rows = [[*row, prior] for row, prior in zip(rows, priors, strict=True)]
    return Table([*header, "P90 to P10 before matching"], rows)


def _in_full(value: float) -> str:
    """Three digits of a field's total would hide its spread."""
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e13 else number(value)
