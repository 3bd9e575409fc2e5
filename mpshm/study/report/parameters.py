"""What the data did to the parameters."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mpshm.model.arrays import Array
from mpshm.priors.distributions import Constant, Distribution, distribution_from
from mpshm.study.report.charts import Chart, Mark, chart
from mpshm.study.report.curves import chosen_member
from mpshm.study.report.parts import (
    MAX_MEMBERS,
    ByMember,
    Group,
    Key,
    Table,
    Text,
    counted,
    number,
    percent,
)
from mpshm.study.report.rock_fields import FEWEST_FOR_SPREAD
from mpshm.study.result import Result

MAX_PARAMETER_CHARTS = 60
MAX_DECIMALS = 8
FEWEST_FOR_STEADY_SPREAD = 10
_SCORES = np.linspace(-4.5, 4.5, 361)
_P90_P50_P10 = np.array([-1.2816, 0.0, 1.2816])


def stated_priors(result: Result) -> dict[str, Distribution]:
    """Of the parameters that are not constant."""
    stated = result.settings.get("parameters", {})
    priors = {name: distribution_from(table, name) for name, table in stated.items()}
    return {name: one for name, one in priors.items() if not isinstance(one, Constant)}


def parameters(result: Result) -> Iterator[Group]:
    if not (priors := stated_priors(result)):
        return
    members = result.ensemble
    values = {name: np.array([m.parameters[name] for m in members]) for name in priors}
    offered = {n: [m.parameters[n] for m in result.ranked[:MAX_MEMBERS]] for n in priors}
    rows = [_row(n, prior, values[n], offered[n]) for n, prior in priors.items()]
    header: list[Text] = [
        *("Parameter", "Prior", "Prior P90", "Prior P50", "Prior P10"),
        *("Members' P90", "Members' P50", "Members' P10", "Spread kept"),
        chosen_member(result, "Member "),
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
        if len(members) < FEWEST_FOR_STEADY_SPREAD:
            text += " With so few members it is a rough figure."
    if len(charts) < len(priors):
        text += f" The first {len(charts)} are drawn, and the table has all."
    legend = [
        Key("prior", "band prior"),
        Key("members", "band"),
        Key("one member", "point series0"),
    ]
    yield Group(text=text, legend=legend, panels=charts, table=Table(header, rows))


def _on_axis(prior: Distribution, values: Array) -> Array:
    return np.log10(values) if prior.logarithmic else values


def _row(name: str, prior: Distribution, values: Array, offered: list[float]) -> list[Text]:
    scaled, weights = _on_axis(prior, prior.at(_SCORES)), np.exp(-(_SCORES**2) / 2)
    sd = np.sqrt(np.cov(scaled, aweights=weights, ddof=0))
    enough = len(values) >= FEWEST_FOR_SPREAD
    kept = float(_on_axis(prior, values).std(ddof=1) / sd) if enough else None
    quantiles = [*prior.at(_P90_P50_P10), *np.quantile(values, [0.1, 0.5, 0.9])]
    # A contact at 2,010.40 m needs more digits than a multiplier: enough to resolve the prior.
    decimals = max(2 - int(np.floor(np.log10(sd) + 0.5)), 0)
    plain = not prior.logarithmic and decimals <= MAX_DECIMALS
    texts = [f"{q:,.{decimals}f}" if plain else number(q) for q in (*quantiles, *offered)]
    own = ByMember(texts[len(quantiles) :])
    return [name, prior.distribution, *texts[: len(quantiles)], percent(kept), own]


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
