"""How the misfits fell."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mpshm.study.member import Member
from mpshm.study.report.charts import Mark, chart
from mpshm.study.report.parts import Group, Key, Table, counted, number
from mpshm.study.result import Result

MAX_HISTORIES = 30
MAX_STAGES = 12


def history(result: Result) -> Iterator[Group]:
    best = result.best
    if not (result.data and best.history):
        return
    others = [member for member in result.ranked if member is not best][:MAX_HISTORIES]
    # On a proxy, many iterations pass between two runs.
    proxied = best.proxy_simulations > 0
    by_runs = not proxied and best.history[-1].simulations > best.history[0].simulations

    def lines(misfit: str) -> list[Mark]:
        return [
            Mark(
                "line",
                "best" if member is best else "other",
                [p.simulations if by_runs else n for n, p in enumerate(member.history, 1)],
                np.array([getattr(point, misfit) for point in member.history], dtype=float),
            )
            for member in (*others, best)
        ]

    x_label = "forward runs" if by_runs else "iteration"
    marks = [Mark("level", "limit", y=result.observations), *lines("data_misfit")]
    charts = [chart("Data misfit", marks, x_label, "", log="y", zero="x")]
    if any((point.prior_misfit or 0) > 0 for point in best.history):
        charts.append(chart("Prior misfit", lines("prior_misfit"), x_label, "", log="y", zero="x"))
    legend = [Key(f"member {best.name}", "best"), Key("number of data", "limit")]
    legend += [Key(counted(len(others), "other member"), "other")] * bool(others)
    text = "Between forward runs, the data misfit is the proxy's estimate." if proxied else ""
    yield Group(text=text, legend=legend, panels=charts, size="large", table=_stages(best))
    if curve := best.statistics.get("l_curve"):
        yield _l_curve(curve)


def _stages(member: Member) -> Table | None:
    stages = [list(points) for _, points in groupby(member.history, lambda point: point.stage)]
    rows = [[end.stage, *map(number, (end.simulations, end.data_misfit))] for *_, end in stages]
    header = ["Stage", "Runs by its end", "Data misfit at its end"]
    return Table(header, rows) if 1 < len(rows) <= MAX_STAGES else None


def _l_curve(curve: dict) -> Group:
    weights = np.array(curve["weights"], dtype=float)
    x, y = (np.array(curve[key], dtype=float) for key in ("prior_misfits", "data_misfits"))
    chosen = curve["chosen"]
    marks = [
        Mark("line", "best", x, y),
        Mark("points", "point series0", x, y),
        Mark("points", "point reference", x[chosen], y[chosen]),
    ]
    return Group(
        "L-curve",
        f"Each point is one weight of the prior, from {number(weights.min())} to "
        f"{number(weights.max())}. The corner balances the two misfits.",
        [Key(f"chosen weight, {number(weights[chosen])}", "point reference")],
        [chart("Data misfit against prior misfit", marks, "prior misfit", "data misfit", log="xy")],
        size="large",
    )
