"""What to distrust in a run, as far as the run itself can tell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpshm.formats.text import listing
from mpshm.solvers.sampling.diagnostics import Pooled
from mpshm.study.report import chains
from mpshm.study.report.curves import Curves
from mpshm.study.report.parameters import stated_priors
from mpshm.study.report.parts import counted, number, percent
from mpshm.study.report.series import Series, values_at
from mpshm.study.report.well_map import POOR_FIT
from mpshm.study.report.wells import well_fits
from mpshm.study.result import Result
from mpshm.study.summaries import CAVEAT

ENOUGH_MEMBERS = 20
MOST_NAMED = 5
_Z_OF_P10 = 1.2816
_LEAST_COVERAGE = 0.6
_FEWEST_FOR_PRIOR_TEST = 10
_BEYOND_PRIOR = 4.0
"""Standard deviations, of the draws and the error together."""
_TAIL_SCORE = 2.33
"""Of the outer 1% of a prior, at either end."""


@dataclass(frozen=True)
class Caution:
    """`section` is the title of the part of the page that shows more."""

    level: Literal["warning", "limit", "passed"]
    title: str
    text: str
    section: str = ""


def cautions(curves: Curves, pooled: Pooled | None) -> list[Caution]:
    """Warnings first, then limits of the run, then the tests that it passed."""
    result = curves.result
    found = [Caution("warning", "Unusual geology.", text, "Geology") for text in result.warnings]
    if result.data:
        found = [
            *_match(result),
            *_held_out(curves),
            *_poor_fits(curves),
            *_outliers(result),
            *_beyond_prior(curves),
            *_parameters(result),
            *found,
            *_sampling(result, pooled),
        ]
    return sorted(found, key=lambda one: ("warning", "limit", "passed").index(one.level))


def _match(result: Result) -> Iterator[Caution]:
    best, count = result.best, len(result.members)
    statuses = [member.status for member in result.members]
    matched, failed = statuses.count("matched"), statuses.count("failed")
    if any(member.status != "matched" for member in result.ensemble):
        title = "Only one member fits the data." if matched else "No member fits the data."
        text = "The forecast and maps come from models that contradict the history."
        yield Caution("warning", title, text, "Members")
    elif matched < count:
        title = f"{count - matched} of {count} members are left out."
        text = f"Unmatched: {count - matched - failed}. Failed: {failed}. The band has only the "
        text += "others, so it may favour rock that is easy to match."
        yield Caution("warning" if matched < 0.8 * count else "limit", title, text, "Members")
    size, misfit = result.observations, np.median([m.data_misfit or 0 for m in result.ensemble])
    if size >= 30 and misfit < size / 8:
        text = f"A misfit of {number(misfit)} is far below the {number(size / 2)} that the truth "
        text += "would score. Errors that are too large make the band too wide."
        yield Caution("limit", "The fit is better than the errors allow.", text, "Data fit")
    if best.status == "matched" and (best.rounded_data_misfit or 0) > size:
        text = (
            f"Member {best.name} scores {number(best.rounded_data_misfit)} as pure facies, where "
        )
        text += f"{size:,} is a match. Its match relies on rock that varies within the facies."
        yield Caution("limit", "Pure facies do not match.", text, "Members")


def _held_out(curves: Curves) -> Iterator[Caution]:
    scores = []
    for one in curves.observed:
        if data := one.held_out:
            values = data.simulated[one.ensemble]
            variance = values.var(axis=0, ddof=1) if len(values) > 1 else 0
            scores.append((data.values - values.mean(axis=0)) / np.sqrt(variance + data.errors**2))
    z = np.concatenate([[], *scores])
    if len(z := z[np.isfinite(z)]):
        share = float(np.mean(np.abs(z) <= _Z_OF_P10))
        text = f"{percent(share)} of {len(z):,} data that were never matched lie in the band, once "
        text += "it is widened by their errors. About 80% should, and under 60% is a warning."
        if share < _LEAST_COVERAGE:
            yield Caution("warning", "The forecast misses held-out data.", text, "Wells")
        else:
            yield Caution("passed", "The forecast passes on held-out data.", text, "Wells")
    elif any(map(curves.reaches_on, curves.series)):
        text = "No data were held out. Set hold_out_after, or run mpshm validate on the case."
        yield Caution("limit", "The forecast is untested.", text)
    elif np.isfinite(curves.history_end):
        text = "The curves end with the history. Run mpshm forecast with a longer schedule."
        yield Caution("limit", "There is no forecast yet.", text)


def _poor_fits(curves: Curves) -> Iterator[Caution]:
    fits = well_fits(curves.observed)
    if poor := [fit.name for fit in fits if fit.median > POOR_FIT]:
        title = f"Poor match in {len(poor)} of {counted(len(fits), 'well')}."
        text = f"Residuals are over twice the errors in {listing(poor, MOST_NAMED)}. "
        text += "Distrust forecasts there."
        yield Caution("warning", title, text, "Wells")
    elif len(fits) > 1:
        text = f"The worst, {fits[0].name}, has a misfit of {number(fits[0].median)} per datum."
        yield Caution("passed", "No well is far off.", text, "Wells")


def _outliers(result: Result) -> Iterator[Caution]:
    keys = []
    for one, fit in zip(result.data, result.best.fits, strict=True):
        data = one.observations
        if (stated := data.series_errors) and data.keys:
            beyond = np.abs(data.whitened(fit.values)) > stated.outliers_beyond
            keys += [data.keys[n] for n in np.flatnonzero(beyond & (stated.outliers_beyond > 0))]
    if keys:
        title = f"Outliers: {len(keys):,} of {result.observations:,} data."
        text = f"They count for less in the match. They are in {listing(keys, MOST_NAMED)}."
        yield Caution("limit", title, text, "Wells")


def _beyond_prior(curves: Curves) -> Iterator[Caution]:
    if keys := [one.key for one in curves.series if _is_beyond_prior(one)]:
        text = f"Most data of {listing(keys, MOST_NAMED)} lie far from every model before "
        text += "matching. The prior may lack an uncertainty, and the match then bends the others."
        yield Caution("warning", "The prior does not cover the data.", text, "Wells")


def _is_beyond_prior(one: Series) -> bool:
    if not one.matched or len(one.starts) < _FEWEST_FOR_PRIOR_TEST:
        return False
    data, draws = one.matched, values_at(one.matched.places, one.starts)
    reach = _BEYOND_PRIOR * np.sqrt(draws.var(axis=0, ddof=1) + data.errors**2)
    return bool(np.mean(np.abs(data.values - draws.mean(axis=0)) > reach) > 0.5)


def _parameters(result: Result) -> Iterator[Caution]:
    pushed = []
    for name, prior in stated_priors(result).items():
        low, high = prior.at(np.array([-_TAIL_SCORE, _TAIL_SCORE]))
        if not low <= np.median([member.parameters[name] for member in result.ensemble]) <= high:
            pushed.append(name)
    if pushed:
        text = f"The members put {listing(pushed, MOST_NAMED)} in the outer 1% of the prior. "
        text += "Either that is too narrow, or the value makes up for what the case lacks."
        yield Caution("warning", "A parameter is pushed to its limit.", text, "Parameters")


def _sampling(result: Result, pooled: Pooled | None) -> Iterator[Caution]:
    count = len(result.ensemble)
    if pooled and (doubt := chains.doubt(pooled)):
        yield Caution("warning", "The chains have not converged.", doubt, "Posterior")
    if count == 1:
        text = "Other models fit the data as well and forecast otherwise. Set members in [solver]."
        if not pooled:
            yield Caution("warning", "One model shows no uncertainty.", text)
        return
    if not result.is_sample:
        yield Caution("warning", "The band may be too narrow.", CAVEAT)
    if count < ENOUGH_MEMBERS:
        # The expected coverage of quantiles that interpolate linearly between the members.
        share = 0.8 * (count - 1) / (count + 1)
        text = "Even for a perfect method, their P90 to P10 would hold the truth about "
        text += f"{percent(share)} of the time, not 80%. Use {ENOUGH_MEMBERS} or more."
        level: Literal["warning", "limit"] = "warning" if count < ENOUGH_MEMBERS / 2 else "limit"
        yield Caution(level, f"Only {count} members make the band.", text)
