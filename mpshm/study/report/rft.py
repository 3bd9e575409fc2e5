"""Data that are no time series: RFT surveys against depth, and breakthrough times."""

from collections.abc import Sequence

import numpy as np

from mpshm.formats.reading import BREAKTHROUGH
from mpshm.study.report.charts import Chart, Mark, chart
from mpshm.study.report.curves import chosen_member, data_marks, date_text, misfit_note
from mpshm.study.report.parts import (
    MAX_MEMBERS,
    ByMember,
    Group,
    Key,
    Table,
    Text,
    natural,
    number,
    spread,
)
from mpshm.study.report.series import RFT, Observed
from mpshm.study.result import Result

_QUANTITIES = {"SWAT": "water saturation", "SGAS": "gas saturation", "SOIL": "oil saturation"}
_PRESSURE_UNITS = {"m": "bar", "ft": "psi", "cm": "atm"}


def survey_chart(result: Result, one: Observed, detail: int, shown_for: Sequence[str]) -> Chart:
    """One well's survey on one day, which ends its key."""
    depths = np.concatenate([data.places for data in one.parts])
    order = np.argsort(depths, kind="stable")[spread(len(depths), detail)]
    depths, simulated = depths[order], np.hstack([data.simulated for data in one.parts])[:, order]
    marks = [Mark("line", "best", depths, simulated[0]), *data_marks(one)]
    if several := len(one.ensemble) > 1:
        low, high = np.quantile(simulated[one.ensemble], [0.1, 0.9], axis=0)
        marks.insert(0, Mark("bars", "range", depths, low, high))
    unit, quantity = result.grid.length_unit, one.keyword.removeprefix(RFT)
    label = _QUANTITIES.get(quantity, quantity)
    if quantity == "PRESSURE":
        label = f"pressure ({_PRESSURE_UNITS.get(unit, 'as in the deck')})"
    day = float(one.key.partition(" (data ")[0].rpartition(":")[2])
    return chart(
        f"{one.well}, {date_text(result, day)}",
        marks,
        f"true vertical depth ({unit})",
        label,
        note=misfit_note(one.matched) if one.matched else "held out",
        detail=detail,
        downwards=True,
        members=(depths, simulated[:MAX_MEMBERS]) if several else None,
        shown_for=shown_for,
    )


def survey_legend(result: Result, surveys: Sequence[Observed]) -> list[Key]:
    keys = [Key("observed", "point observed")] * any(one.matched for one in surveys)
    keys += [Key("held out", "point held")] * any(one.held_out for one in surveys)
    keys += [Key("P90 to P10", "range")] * (len(result.ensemble) > 1)
    return [*keys, Key(chosen_member(result), "best")]


def breakthroughs(result: Result, arrivals: Sequence[Observed]) -> Group:
    several = len(result.ensemble) > 1
    rows: list[list[Text]] = []
    for one in sorted(arrivals, key=lambda one: natural(one.key)):
        for data in one.parts:
            name = one.key.removeprefix(BREAKTHROUGH) + " (held out)" * (data is one.held_out)
            for value, error, days in zip(data.values, data.errors, data.simulated.T, strict=True):
                cases = np.quantile(days[one.ensemble], [0.1, 0.5, 0.9]) if several else ()
                own = ByMember([number(day) for day in days[:MAX_MEMBERS].tolist()])
                rows.append([name, *map(number, (value, error, *cases)), own])
    titles = ["P90 (early)", "P50", "P10 (late)"] * several
    header: list[Text] = ["Of", "Observed", "Error", *titles, chosen_member(result, "Member ")]
    return Group("Breakthrough", "In days since the start.", table=Table(header, rows))
