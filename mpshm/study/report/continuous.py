"""What the data did to continuous properties and to parameters."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from mpshm.model.arrays import Array
from mpshm.model.facies import LOGARITHMIC
from mpshm.priors.distributions import Constant, Distribution, distribution_from
from mpshm.study.member import Member
from mpshm.study.report.charts import Chart, Mark, chart
from mpshm.study.report.geology import map_groups, orientation, property_title
from mpshm.study.report.maps import Scale, value_scale
from mpshm.study.report.parts import Group, Key, Table, counted, percent
from mpshm.study.result import Result
from mpshm.study.summaries import Moments

MAX_PARAMETER_CHARTS = 60
FEWEST_FOR_SPREAD = 3
_SCORES = np.linspace(-4.5, 4.5, 361)
_P90_P50_P10 = np.array([-1.2816, 0.0, 1.2816])


def properties(result: Result) -> Iterator[Group]:
    """For each property: the best member before and after, and the ensemble's change and spread."""
    best, members = result.best, result.ensemble
    if result.fields:
        yield Group(text=f"{_explanation(result)} {orientation(result)}")
    for name in result.fields:
        title, active = property_title(name), result.grid.active
        after = _shown(name, best.properties[name])
        before = _shown(name, best.start_properties.get(name, best.properties[name]))
        scale = value_scale(title, *np.quantile([before[active], after[active]], [0.002, 0.998]))
        layers: dict[str, tuple[Array, Scale]] = {f"Member {best.name}": (after, scale)}
        if name in best.start_properties:
            layers = {"Its start": (before, scale)} | layers | _changes(name, members, active)
        yield from map_groups(result, title, "", layers)


def _explanation(result: Result) -> str:
    if not result.best.start_properties:
        return "One model is shown."
    text = (
        f"The mean change is over {counted(len(result.ensemble), 'member')}, each from its own "
        "draw from the prior."
    )
    if len(result.ensemble) >= FEWEST_FOR_SPREAD:
        text += (
            " The spread kept is their standard deviation as a share of their draws': near 0 the "
            "data have settled the rock, and near 1 they say nothing of it."
        )
    return text


def _shown(name: str, values: Array) -> Array:
    return np.log10(np.maximum(values, 1e-3)) if name in LOGARITHMIC else values


def _changes(name: str, members: Sequence[Member], active: Array) -> dict[str, tuple[Array, Scale]]:
    before = Moments(_shown(name, member.start_properties[name]) for member in members)
    after = Moments(_shown(name, member.properties[name]) for member in members)
    change = after.mean - before.mean
    reach = float(np.quantile(np.abs(change[active]), 0.998)) or 1.0
    layers = {"Mean change": (change, value_scale("mean change", -reach, reach, "RdBu_r"))}
    if len(members) >= FEWEST_FOR_SPREAD:
        varied = before.sd > 1e-6 * np.abs(before.mean)
        kept = np.divide(after.sd, before.sd, out=np.full(change.shape, np.nan), where=varied)
        layers["Spread kept"] = (kept, value_scale("spread kept", 0, 1.25, "magma"))
    return layers


def parameters(result: Result) -> Iterator[Group]:
    stated = result.settings.get("parameters", {})
    priors = {name: distribution_from(table, name) for name, table in stated.items()}
    priors = {name: one for name, one in priors.items() if not isinstance(one, Constant)}
    if not priors:
        return
    members = result.ensemble
    values = {name: np.array([m.parameters[name] for m in members]) for name in priors}
    rows = [_row(name, prior, values[name]) for name, prior in priors.items()]
    header = [
        *("Parameter", "Prior", "Prior P90", "Prior P50", "Prior P10"),
        *("Members' P90", "Members' P50", "Members' P10", "Spread kept"),
    ]
    charts = [_chart(n, priors[n], values[n]) for n in list(priors)[:MAX_PARAMETER_CHARTS]]
    text = (
        f"Each prior is drawn beside the values of {counted(len(members), 'member')}. P90 is the "
        "low value and P10 the high one. The spread kept is the members' standard deviation as a "
        "share of the prior's, in the logarithm for a logarithmic prior."
    )
    legend = [
        Key("prior", "band prior"),
        Key("members", "band"),
        Key("one member", "point series0"),
    ]
    yield Group(text=text, legend=legend, panels=charts, table=Table(header, rows))


def _on_axis(prior: Distribution, values: Array) -> Array:
    return np.log10(values) if prior.logarithmic else values


def _row(name: str, prior: Distribution, values: Array) -> list[str]:
    scaled, weights = _on_axis(prior, prior.at(_SCORES)), np.exp(-(_SCORES**2) / 2)
    sd = np.sqrt(np.cov(scaled, aweights=weights, ddof=0))
    enough = len(values) >= FEWEST_FOR_SPREAD
    kept = float(_on_axis(prior, values).std(ddof=1) / sd) if enough else None
    quantiles = [*prior.at(_P90_P50_P10), *np.quantile(values, [0.1, 0.5, 0.9])]
    # A contact at 2,010.4 m needs more digits than a multiplier.
    digits = 3 if prior.logarithmic else 3 + int(np.log10(max(abs(prior.median) / sd, 1)))
    return [name, prior.distribution, *(f"{q:,.{digits}g}" for q in quantiles), percent(kept)]


def _chart(name: str, prior: Distribution, values: Array) -> Chart:
    """The share of the prior and of the members in each of some equal bins."""
    own, quantiles = _on_axis(prior, values), _on_axis(prior, prior.at(_SCORES))
    low, high = _on_axis(prior, prior.at(np.array([-3.0, 3.0])))
    edges = np.linspace(min(low, own.min()), max(high, own.max()), 21)
    expected = np.diff(np.interp(edges, quantiles, ndtr(_SCORES)))
    found = np.histogram(own, edges)[0] / len(own)
    steps = np.repeat(10**edges if prior.logarithmic else edges, 2)[1:-1]
    marks = [
        Mark("band", style, steps, 0 * steps, np.repeat(shares, 2))
        for style, shares in (("band prior", expected), ("band", found))
    ]
    marks.append(Mark("points", "point series0", values, 0 * values))
    return chart(name, marks, "", "share", log="x" * prior.logarithmic, zero="y")
