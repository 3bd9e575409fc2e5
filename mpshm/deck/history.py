"""The deck's own historical rates and pressures (WCONHIST, WCONINJH), as observations."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from mpshm.deck.units import DAY
from mpshm.deck.wells import Period, Well
from mpshm.formats.observations import Reading
from mpshm.model.errors import InputError, suggestion

if TYPE_CHECKING:
    from mpshm.deck.deck import Deck

Series = dict[str, dict[int, float]]
"""By key, the value at each report step (from 1) that has one, in the deck's units."""

RATE_ERROR = 0.1
PRESSURE_ERROR = 0.02
FLOOR = 0.01
"""The smallest error, as a share of the largest value of its keyword."""

_PRODUCED = {"OPR": ("ORAT", "oil"), "WPR": ("WRAT", "water"), "GPR": ("GRAT", "gas")}
_MEASURED = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR", "WBHP")


def history_series(deck: "Deck") -> Series:
    """Every series that the history gives: of wells, of the field, and their ratios and totals."""
    series: Series = defaultdict(dict)
    totals: dict[str, float] = defaultdict(float)
    for step, period in enumerate(deck.periods, start=1):
        for owner, (values, share) in _rates(period, deck.phases).items():
            for name, rate in _with_ratios(values).items():
                key = f"W{name}:{owner}" if owner else f"F{name}"
                series[key][step] = rate / deck.units.factor(key)
                if name[1:] in ("PR", "IR"):
                    total = f"{key[:3]}T{key[4:]}"
                    totals[total] += rate * share * (period.end - period.start) * DAY
                    series[total][step] = totals[total] / deck.units.factor(total)
    return dict(series)


def history_readings(deck: "Deck", patterns: Iterable[str] | None) -> list[Reading]:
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


def with_default_errors(readings: list[Reading]) -> list[Reading]:
    """Errors in proportion to each value, with a floor for the zeros before breakthrough."""
    largest: dict[str, float] = defaultdict(float)
    for reading in readings:
        largest[reading.key[:4]] = max(largest[reading.key[:4]], abs(reading.value))
    result = []
    for reading in readings:
        keyword = reading.key[:4]
        scale = largest[keyword] or largest[f"{keyword[0]}O{keyword[2:]}"] or 1.0
        relative = PRESSURE_ERROR if keyword.endswith("HP") else RATE_ERROR
        result.append(replace(reading, relative=relative, floor=FLOOR * scale))
    return result


def matching_series(pattern: str, series: Series, where: str) -> list[str]:
    keyword, colon, owner = (part.strip() for part in pattern.partition(":"))
    keyword = keyword.upper()[:4] if len(keyword) == 5 and keyword[4] in "Hh" else keyword.upper()
    if keys := [key for key in series if key_matches(key, keyword + colon + owner)]:
        return keys
    choices = series if colon else {key.partition(":")[0] for key in series}
    raise InputError(
        f"{where}: the deck's WCONHIST and WCONINJH give no history of '{pattern[:80]}'. "
        f"{suggestion(pattern, choices)}"
    )


def key_matches(key: str, pattern: str) -> bool:
    """A pattern is a key or a keyword, in any case, and may hold `*` and `?`."""
    subject = key if ":" in pattern else key.partition(":")[0]
    return fnmatchcase(subject.upper(), pattern.upper().replace("[", "[[]"))


def measured_keywords(deck: "Deck", series: Series) -> list[str]:
    """A rate that every WCONHIST record leaves out was not measured, though it counts as zero."""
    records = deck.records("WCONHIST")
    stated = {key[:4] for key in series} - {
        f"W{name}"
        for name, (item, _) in _PRODUCED.items()
        if all(item in record["defaulted"] for record in records)
    }
    return [keyword for keyword in _MEASURED if keyword in stated]


def _rates(period: Period, phases: frozenset[str]) -> dict[str, tuple[dict[str, float], float]]:
    """Each flowing history well's values and its share of the time; "" is the field."""
    flowing = [well for well in period.wells.values() if well.status == "OPEN"]
    found = {w.name: (_well_values(w, phases), w.efficiency) for w in flowing if w.history}
    field: dict[str, float] = defaultdict(float)
    # A well in prediction mode adds to the field's rate, but has no history.
    incomplete = {"IR" if w.injector else "PR" for w in flowing if not w.history}
    for values, share in found.values():
        for name, rate in values.items():
            if name[1:] in {"PR", "IR"} - incomplete:
                field[name] += rate * share
    return found | {"": (field, 1.0)}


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
