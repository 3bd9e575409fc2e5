"""The deck's own historical rates and pressures (WCONHIST, WCONINJH), as observations."""

from collections import defaultdict
from collections.abc import Iterable
from math import prod

from mpshm.deck.deck import Deck
from mpshm.deck.keys import key_matches
from mpshm.deck.units import DAY
from mpshm.deck.wells import Period, Well
from mpshm.formats.reading import Reading
from mpshm.model.errors import InputError, suggestion

Series = dict[str, dict[int, float]]
"""By key, the value at each report step (from 1) that has one, in the deck's units."""

_Owner = tuple[str, str]
"""W, G or F, and the well's or group's name."""

_PRODUCED = {"OPR": ("ORAT", "oil"), "WPR": ("WRAT", "water"), "GPR": ("GRAT", "gas")}
_MEASURED = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR", "WBHP")


def history_series(deck: Deck) -> Series:
    """The history's series of wells, groups and the field, with their ratios and totals."""
    series: Series = defaultdict(dict)
    totals: dict[str, float] = defaultdict(float)
    for step, period in enumerate(deck.periods, start=1):
        for (kind, owner), (values, share) in _rates(period, deck.phases).items():
            for name, rate in _with_ratios(values).items():
                key = f"{kind}{name}:{owner}" if owner else f"{kind}{name}"
                series[key][step] = rate / deck.units.factor(key)
                if name[1:] in ("PR", "IR"):
                    total = f"{key[:3]}T{key[4:]}"
                    totals[total] += rate * share * (period.end - period.start) * DAY
                    series[total][step] = totals[total] / deck.units.factor(total)
    return dict(series)


def history_readings(deck: Deck, patterns: Iterable[str] | None) -> list[Reading]:
    """The series that match `patterns` (`WOPR`, `WBHP:P*`), or else each well's measurements."""
    series = history_series(deck)
    if not series:
        raise InputError(
            f"{deck.path} has no historical rates (WCONHIST, WCONINJH) to match. "
            'Add observations = "FILE" to the [[data]] table.'
        )
    patterns = measured_keywords(deck, series) if patterns is None else patterns
    keys = [key for pattern in patterns for key in matching_series(pattern, series, "history")]
    return [
        Reading(key, deck.periods[step - 1].end, value, f"{deck.path}, history of {key}")
        for key in dict.fromkeys(keys)
        for step, value in series[key].items()
    ]


def matching_series(pattern: str, series: Series, where: str) -> list[str]:
    """The keys of `series` that fit a pattern, of which there must be one. Groups need a G."""
    named = (key for key in series if key[0] != "G" or pattern.lstrip()[:1] in ("G", "g"))
    if keys := [key for key in named if key_matches(key, pattern)]:
        return keys
    choices = series if ":" in pattern else {key.partition(":")[0] for key in series}
    raise InputError(
        f"{where}: the deck's WCONHIST and WCONINJH give no history of '{pattern[:80]}'. "
        f"{suggestion(pattern, choices)}"
    )


def measured_keywords(deck: Deck, series: Series) -> list[str]:
    """A rate that every WCONHIST record leaves out was not measured, though it counts as zero."""
    records = deck.records("WCONHIST")
    stated = {key[:4] for key in series} - {
        f"W{name}"
        for name, (item, _) in _PRODUCED.items()
        if all(item in record["defaulted"] for record in records)
    }
    return [keyword for keyword in _MEASURED if keyword in stated]


def _rates(period: Period, phases: frozenset[str]) -> dict[_Owner, tuple[dict[str, float], float]]:
    """The values of each flowing history well, group and the field, and its share of the time."""
    flowing = [well for well in period.wells.values() if well.status == "OPEN"]
    found = {("W", w.name): (_well_values(w, phases), w.efficiency) for w in flowing if w.history}
    # A well in prediction mode adds to the rates of its groups, but has no history.
    incomplete = {
        (group, "IR" if well.injector else "PR")
        for well in flowing
        if not well.history
        for group, _ in well.groups
    }
    for well in (well for well in flowing if well.history):
        values, factors = found["W", well.name][0], [factor for _, factor in well.groups]
        for level, (group, _) in enumerate(well.groups):
            # A group's own efficiency factor counts in its totals, but not in its rates.
            share = 1.0 if group == "FIELD" else prod(factors[level:])
            sums = found.setdefault(("G", group), (defaultdict(float), share))[0]
            for name, rate in values.items():
                if share and name[1:] in ("PR", "IR") and (group, name[1:]) not in incomplete:
                    sums[name] += rate * well.efficiency / share
    return found | {("F", ""): found.get(("G", "FIELD"), ({}, 1.0))}


def _well_values(well: Well, phases: frozenset[str]) -> dict[str, float]:
    if well.injector:
        rates = {f"{well.phase[0].upper()}IR": well.observed["RATE"]}
    else:
        rates = {n: well.observed[item] for n, (item, p) in _PRODUCED.items() if p in phases}
    if well.control != "BHP" and not any(rates.values()):
        return {}  # the well stands still, whatever the rock
    return rates | {name: well.observed[name] for name in ("BHP", "THP") if name in well.observed}


def _with_ratios(values: dict[str, float]) -> dict[str, float]:
    result = dict(values)
    if "OPR" in values and "WPR" in values:
        result["LPR"] = values["OPR"] + values["WPR"]
        if result["LPR"] > 0:
            result["WCT"] = values["WPR"] / result["LPR"]
    if values.get("OPR") and "GPR" in values:
        result["GOR"] = values["GPR"] / values["OPR"]
    return result
