"""What a twin experiment forecasts, and how each figure is read from a model's results."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, nan

import numpy as np

from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array
from mpshm.model.observations import Observations
from mpshm.priors.distributions import Constant, Distribution
from mpshm.study.plan import Plan
from mpshm.study.summaries import DAY_DECIMALS

CURVES, HELD_OUT, PARAMETERS, HISTORY = "curves", "held-out data", "parameters", "matched data"
MOST_DATA = 500
"""Of a table's data, no more than this many are scored, evenly spread."""
_TOTAL = re.compile(r"[WGF][OWGLV][PI]T(:|$)")


@dataclass(frozen=True)
class Simulated:
    """A model's results without noise. The sequences have an entry for each `[[data]]` table."""

    values: Sequence[Array]
    held_out: Sequence[Array | None]
    curves: Sequence[Mapping[str, Curve]]
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Quantity:
    """One number that is forecast. Those of one `kind` have one unit, and are scaled alike."""

    group: str
    kind: str
    name: str
    day: float | None
    read: Callable[[Simulated], float]


def quantities(plan: Plan, example: Simulated) -> list[Quantity]:
    """All that lies beyond the matched data. Where nothing does, those data without their noise."""
    models = [term.model for term in plan.job.terms]
    days = [one.observations.days for one in models if one.observations.days is not None]
    last_seen = max((float(np.nanmax(own, initial=-inf)) for own in days), default=-inf)
    found = [*_curves(example, last_seen)]
    for table, model in enumerate(models):
        if model.held_out is not None and example.held_out[table] is not None:
            found += _data(HELD_OUT, table, model.held_out)
    found += (
        Quantity(PARAMETERS, name, f"normal score of {name}", None, partial(_score, name, prior))
        for name, prior in plan.parameters.items()
        if not isinstance(prior, Constant)
    )
    return found or [
        one
        for table, model in enumerate(models)
        for one in _data(HISTORY, table, model.observations)
    ]


def _curves(example: Simulated, last_seen: float) -> Iterator[Quantity]:
    """Each curve's last value. Of a total, only what it gains after the last observation."""
    for table, curves in enumerate(example.curves):
        for key, curve in curves.items():
            if len(curve.days) and (end := float(curve.days[-1])) > last_seen + 10**-DAY_DECIMALS:
                since = last_seen if _TOTAL.match(key) and last_seen >= curve.days[0] else None
                name = key if since is None else f"{key} since day {since:g}"
                read = partial(_on_curve, table, key, since, end)
                yield Quantity(CURVES, _kind(table, key), name, end, read)


def _data(group: str, table: int, data: Observations) -> Iterator[Quantity]:
    for at in np.linspace(0, len(data) - 1, min(len(data), MOST_DATA)).round().astype(int).tolist():
        key = data.keys[at] if data.keys else ""
        name = key or f"datum {at + 1} of table {table + 1}"
        day = None if data.days is None else float(data.days[at])
        yield Quantity(group, _kind(table, key), name, day, partial(_datum, group, table, at))


def _kind(table: int, key: str) -> str:
    return f"{key.partition(':')[0]} {table}"


def _on_curve(table: int, key: str, since: float | None, end: float, model: Simulated) -> float:
    if (curve := model.curves[table].get(key)) is None:
        return nan
    before = 0.0 if since is None else np.interp(since, curve.days, curve.values)
    return float(np.interp(end, curve.days, curve.values) - before)


def _datum(group: str, table: int, at: int, model: Simulated) -> float:
    values = (model.held_out if group == HELD_OUT else model.values)[table]
    return nan if values is None else float(values[at])


def _score(name: str, prior: Distribution, model: Simulated) -> float:
    return prior.score(model.parameters[name])
