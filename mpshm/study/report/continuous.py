"""What the data did to continuous properties and to parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import ndtr

from mpshm.model.arrays import Array
from mpshm.model.facies import LOGARITHMIC
from mpshm.priors.distributions import Constant, Distribution, distribution_from
from mpshm.study.member import Member
from mpshm.study.report.charts import Chart, Mark, chart
from mpshm.study.report.geology import map_groups, orientation
from mpshm.study.report.maps import Scale, value_scale
from mpshm.study.report.parts import Group, Key, Table, counted, number, percent
from mpshm.study.result import Result
from mpshm.study.summaries import Moments

MAX_PARAMETER_CHARTS = 60
MAX_DECIMALS = 8
FEWEST_FOR_SPREAD = 3
FEWEST_FOR_STEADY_SPREAD = 10
_ROUGH = " With so few members it is a rough figure."
_SCORES = np.linspace(-4.5, 4.5, 361)
_P90_P50_P10 = np.array([-1.2816, 0.0, 1.2816])


def properties(result: Result) -> Iterator[Group]:
    """For each property: the best member before and after, and the ensemble's change and spread."""
    best, members, active = result.best, result.ensemble, result.grid.active
    if result.fields:
        yield Group(text=f"{_explanation(result)} {orientation(result)}")
    for name in result.fields:
        after = _shown(name, best.properties[name])
        before = _shown(name, best.start_properties.get(name, best.properties[name]))
        ends = np.quantile([before[active], after[active]], [0.002, 0.998])
        scale = _scale(name, (name, f"{name} in mD, log scale"), *ends)
        layers: dict[str, tuple[Array, Scale]] = {f"Member {best.name}": (after, scale)}
        if name in best.start_properties:
            start = {f"Member {best.name} at its start": (before, scale)}
            layers = start | layers | _changes(name, members, active)
        yield from map_groups(result, name, "", layers)


def _explanation(result: Result) -> str:
    count = len(result.ensemble)
    if not result.best.start_properties:
        return f"Member {result.best.name} is shown."
    if count == 1:
        return "The member starts from a draw of the prior, and the change is what the data did."
    text = f"Each of {count} members starts from its own draw of the prior. "
    text += "Their mean change is what the data did."
    if count >= FEWEST_FOR_SPREAD:
        text += (
            " The spread kept is their standard deviation around a cell, divided by that of their "
            "starts: near 0 the data have settled the rock, and near 1 they say nothing of it. "
            "It is blank where the starts agree."
        )
        text += _ROUGH * (count < FEWEST_FOR_STEADY_SPREAD)
    return text


def _shown(name: str, values: Array) -> Array:
    return np.log10(np.maximum(values, 1e-3)) if name in LOGARITHMIC else values


def _scale(
    name: str, labels: tuple[str, str], low: float, high: float, colours: str = "viridis"
) -> Scale:
    """Of `_shown` values. A logarithm has the second label, and the values themselves as ends."""
    scale = value_scale(labels[0], low, high, colours)
    if name not in LOGARITHMIC:
        return scale
    return replace(scale, legend=value_scale(labels[1], 10**low, 10**high, colours).legend)


def _changes(name: str, members: Sequence[Member], active: Array) -> dict[str, tuple[Array, Scale]]:
    before = Moments(_shown(name, member.start_properties[name]) for member in members)
    after = Moments(_shown(name, member.properties[name]) for member in members)
    change = after.mean - before.mean
    reach = float(np.quantile(np.abs(change[active]), 0.998)) or 1.0
    scale = _scale(name, ("change", "change, as a factor"), -reach, reach, "RdBu_r")
    layers = {"Mean change" if len(members) > 1 else "Change": (change, scale)}
    if len(members) >= FEWEST_FOR_SPREAD:
        varied = active & (before.sd > 1e-6 * np.abs(before.mean))
        # One cell's ratio is mostly sampling error, so its neighbours in the layer count too.
        was, now = (uniform_filter(one.sd**2 * varied, (3, 3, 1)) for one in (before, after))
        kept = np.divide(now, was, out=np.full(change.shape, np.nan), where=varied)
        layers["Spread kept"] = (np.sqrt(np.abs(kept)), value_scale("spread kept", 0, 2, "PuOr_r"))
    return layers


def parameters(result: Result) -> Iterator[Group]:
    stated = result.settings.get("parameters", {})
    priors = {name: distribution_from(table, name) for name, table in stated.items()}
    priors = {name: one for name, one in priors.items() if not isinstance(one, Constant)}
    if not priors:
        return
    members = result.ensemble
    values = {name: np.array([m.parameters[name] for m in members]) for name in priors}
    best = result.best
    rows = [_row(n, prior, values[n], best.parameters[n]) for n, prior in priors.items()]
    header = [
        *("Parameter", "Prior", "Prior P90", "Prior P50", "Prior P10"),
        *("Members' P90", "Members' P50", "Members' P10", "Spread kept"),
        f"Member {best.name}",
    ]
    charts = [_chart(n, priors[n], values[n]) for n in list(priors)[:MAX_PARAMETER_CHARTS]]
    text = (
        f"Each prior is drawn beside the values of {counted(len(members), 'member')}, both scaled "
        "to a peak of 1. P90 is the low value and P10 the high one."
    )
    if len(members) >= FEWEST_FOR_SPREAD:
        text += (
            " The spread kept is the members' standard deviation as a share of the prior's, in the "
            "logarithm for a logarithmic prior."
        )
        text += _ROUGH * (len(members) < FEWEST_FOR_STEADY_SPREAD)
    legend = [
        Key("prior", "band prior"),
        Key("members", "band"),
        Key("one member", "point series0"),
    ]
    yield Group(text=text, legend=legend, panels=charts, table=Table(header, rows))


def _on_axis(prior: Distribution, values: Array) -> Array:
    return np.log10(values) if prior.logarithmic else values


def _row(name: str, prior: Distribution, values: Array, best: float) -> list[str]:
    scaled, weights = _on_axis(prior, prior.at(_SCORES)), np.exp(-(_SCORES**2) / 2)
    sd = np.sqrt(np.cov(scaled, aweights=weights, ddof=0))
    enough = len(values) >= FEWEST_FOR_SPREAD
    kept = float(_on_axis(prior, values).std(ddof=1) / sd) if enough else None
    quantiles = [*prior.at(_P90_P50_P10), *np.quantile(values, [0.1, 0.5, 0.9])]
    # A contact at 2,010.40 m needs more digits than a multiplier: enough to resolve the prior.
    decimals = max(2 - int(np.floor(np.log10(sd) + 0.5)), 0)
    plain = not prior.logarithmic and decimals <= MAX_DECIMALS
    *texts, own = (f"{q:,.{decimals}f}" if plain else number(q) for q in (*quantiles, best))
    return [name, prior.distribution, *texts, percent(kept), own]


def _chart(name: str, prior: Distribution, values: Array) -> Chart:
    """Histograms of the prior and of the members. Each has its own scale, or one would be flat."""
    own, quantiles = _on_axis(prior, values), _on_axis(prior, prior.at(_SCORES))
    low, high = _on_axis(prior, prior.at(np.array([-3.0, 3.0])))
    edges = np.linspace(min(low, own.min()), max(high, own.max()), 21)
    expected = np.diff(np.interp(edges, quantiles, ndtr(_SCORES)))
    found = np.histogram(own, edges)[0] / len(own)
    steps = np.repeat(10**edges if prior.logarithmic else edges, 2)[1:-1]
    marks = [
        Mark("band", style, steps, 0 * steps, np.repeat(shares / shares.max(), 2))
        for style, shares in (("band prior", expected), ("band", found))
    ]
    marks.append(Mark("points", "point series0", values, 0 * values))
    log = "x" * prior.logarithmic
    return chart(name, marks, "", "relative frequency", note=prior.distribution, log=log, zero="y")
