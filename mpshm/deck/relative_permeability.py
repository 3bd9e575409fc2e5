"""Corey and LET curves, written into a deck's own saturation tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import PositiveInt, model_validator

from mpshm.deck.editing import make_room_for, saturation_regions
from mpshm.deck.source import Keyword
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.placeholders import Placeholder, fill_setting
from mpshm.model.settings import Settings

Value = float | Placeholder | None
POINTS = 25
"""Rows across the mobile range of each curve."""
# For each keyword: the phase of its first column, its number of columns, and its curves' columns.
_LAYOUTS = {
    "SWOF": ("w", 4, {"w": 1, "ow": 2}),
    "SGOF": ("g", 4, {"g": 1, "og": 2}),
    "SWFN": ("w", 3, {"w": 1}),
    "SGFN": ("g", 3, {"g": 1}),
    "SOF3": ("o", 3, {"ow": 1, "og": 2}),
    "SOF2": ("o", 2, {"ow": 1, "og": 1}),
}
_OTHER_OIL_TABLES = {"SLGOF", "SWOFLET", "SGOFLET"}
# For each curve: the keys of its critical saturation and of its end value.
_END_POINTS = {
    "w": ("swcr", "krwend"),
    "ow": ("sorw", "kroend"),
    "g": ("sgcr", "krgend"),
    "og": ("sorg", "kroend"),
}


class RelativePermeability(Settings):
    """Curves for one SATNUM `region`, or for all. What is left out stays as the deck has it.

    `nw` is the Corey exponent of water and `lw`, `ew`, `tw` are its LET parameters. Those of oil
    against water end in `ow`, those of gas in `g`, and those of oil against gas in `og`.
    """

    region: PositiveInt | None = None
    swcr: Value = None
    sorw: Value = None
    sgcr: Value = None
    sorg: Value = None
    krwend: Value = None
    kroend: Value = None
    krgend: Value = None
    nw: Value = None
    now: Value = None
    ng: Value = None
    nog: Value = None
    lw: Value = None
    ew: Value = None
    tw: Value = None
    low: Value = None
    eow: Value = None
    tow: Value = None
    lg: Value = None
    eg: Value = None
    tg: Value = None
    log: Value = None
    eog: Value = None
    tog: Value = None

    @model_validator(mode="after")
    def _one_shape_a_curve(self) -> Self:
        for curve in _END_POINTS:
            let = [letter + curve for letter in "let"]
            given = [key for key in let if getattr(self, key) is not None]
            if given and (given != let or getattr(self, f"n{curve}") is not None):
                raise ValueError(f"give either n{curve} (Corey) or all of {', '.join(let)} (LET).")
        return self


@dataclass(frozen=True)
class _Curve:
    """kr against its own phase's saturation: 0 up to `critical`, and `end` at `full`."""

    saturations: Array
    values: Array
    critical: float
    full: float
    end: float

    def __call__(self, saturations: Array) -> Array:
        return np.interp(saturations, self.saturations, self.values)


def with_curves(
    keywords: list[Keyword], curves: RelativePermeability, parameters: Mapping[str, float]
) -> list[Keyword]:
    """The deck with its saturation tables rewritten. Capillary pressures are kept."""
    given = fill_setting(curves.model_dump(exclude_none=True, exclude={"region"}), parameters)
    _check_values(given)
    names = {keyword.name for keyword in keywords}
    if "kroend" in given and (others := sorted(names & _OTHER_OIL_TABLES)):
        raise InputError(f"relative_permeability: kroend cannot be written into {others[0]}.")
    used = names & _LAYOUTS.keys() - ({"SOF2"} if "SOF3" in names else set())
    stated = saturation_regions(keywords)  # a slash after the last table is no further one
    tables = {k.name: _read_tables(k)[:stated] for k in keywords if k.name in used}
    if not tables:
        raise InputError(
            f"relative_permeability needs the deck's tables in one of {', '.join(_LAYOUTS)}."
        )
    count = min(len(regions) for regions in tables.values())
    if (curves.region or 1) > count:
        raise InputError(f"relative_permeability: region is {curves.region}; the deck has {count}.")
    for region in [curves.region - 1] if curves.region else range(count):
        own = {name: regions[region] for name, regions in tables.items()}
        for name, table in _reshaped(own, given).items():
            tables[name][region] = table
    rows = max(len(table) for regions in tables.values() for table in regions)
    written = [
        replace(k, text=_text(k.name, tables[k.name])) if k.name in tables else k for k in keywords
    ]
    make_room_for(rows, written)
    return written


def tables_in(keywords: Iterable[Keyword]) -> list[Keyword]:
    """The keywords that `with_curves` may rewrite."""
    return [keyword for keyword in keywords if keyword.name in _LAYOUTS]


def _check_values(given: Mapping[str, float]) -> None:
    for key, value in given.items():
        valid, allowed = {
            "s": (0 <= value < 1, "from 0 to below 1"),
            "k": (0 < value <= 1, "above 0 and at most 1"),
        }.get(key[0], (0 < value < np.inf, "above 0"))
        if not valid:
            raise InputError(f"relative_permeability: {key} is {value:g}; it must be {allowed}.")


def _read_tables(keyword: Keyword) -> list[Array]:
    """An empty record repeats the table before it; defaulted items are interpolated."""
    tables: list[Array] = []
    for items in keyword.records():
        try:
            if not items:
                tables.append(tables[-1])
                continue
            numbers = [np.nan if i == "1*" else float(i.upper().replace("D", "E")) for i in items]
            table = np.reshape(numbers, (-1, _LAYOUTS[keyword.name][1]))
            for column in table.T[1:]:
                known = ~np.isnan(column)
                column[:] = np.interp(table[:, 0], table[known, 0], column[known])
        except (ValueError, IndexError):
            raise InputError(
                f"{keyword.where}: table {len(tables) + 1} of {keyword.name} is not rows of "
                f"{_LAYOUTS[keyword.name][1]} numbers."
            ) from None
        tables.append(table)
    return tables


def _reshaped(tables: Mapping[str, Array], given: Mapping[str, float]) -> dict[str, Array]:
    phases = {_LAYOUTS[name][0]: table for name, table in tables.items()}
    swl = phases["w"][0, 0] if "w" in phases else 0.0

    def own_saturation(name: str, curve: str, first_column: Array) -> Array:
        """From a table's first column to the curve's phase, and back: it is its own inverse."""
        phase = _LAYOUTS[name][0]
        return first_column if phase == curve[0] else 1 - (phase == "g") * swl - first_column

    columns = [
        (name, curve, column)
        for name in tables
        for curve, column in _LAYOUTS[name][2].items()
        if curve[-1] in phases
    ]
    points = {}
    for name, curve, column in columns:
        saturations = own_saturation(name, curve, tables[name][:, 0])
        order = np.argsort(saturations)
        points[curve] = saturations[order], tables[name][order, column]
    curves = _new_curves(points, swl, given)

    result = {}
    for name, table in tables.items():
        own = [(curve, column) for holder, curve, column in columns if holder == name]
        nodes = [own_saturation(name, curve, curves[curve].saturations) for curve, _ in own]
        first = np.clip(np.concatenate([table[:, 0], *nodes]), table[0, 0], table[-1, 0])
        first = np.unique(first.round(9))
        rows = np.column_stack([np.interp(first, table[:, 0], values) for values in table.T])
        for curve, column in own:
            rows[:, column] = curves[curve](own_saturation(name, curve, first).round(9))
        result[name] = rows
    return result


def _new_curves(
    points: Mapping[str, tuple[Array, Array]], swl: float, given: Mapping[str, float]
) -> dict[str, _Curve]:
    usable = {key for c in points for key in (*_END_POINTS[c], *(x + c for x in "nlet"))}
    for key in given.keys() - usable:
        raise InputError(f"relative_permeability: the deck's tables have no curve for {key}.")
    before = {curve: float(s[kr <= 0].max(initial=s[0])) for curve, (s, kr) in points.items()}
    after = {curve: given.get(_END_POINTS[curve][0], before[curve]) for curve in points}

    def full(curve: str, critical: Mapping[str, float]) -> float:
        """Oil reaches its end at connate water; the others where oil stops flowing."""
        connate = 0.0 if curve == "w" else swl
        return min(1 - connate - critical.get(f"o{curve}", 0.0), float(points[curve][0][-1]))

    curves = {}
    for curve, (saturations, values) in points.items():
        own_full = full(curve, before)
        own_end = float(np.interp(own_full, saturations, values))
        own = _Curve(saturations, values, before[curve], own_full, own_end)
        curves[curve] = _new_curve(curve, own, after[curve], full(curve, after), given)
    return curves


def _new_curve(
    name: str, own: _Curve, critical: float, full: float, given: Mapping[str, float]
) -> _Curve:
    critical_key, end_key = _END_POINTS[name]
    if not own.saturations[0] - 1e-9 <= critical < full or own.end <= 0:
        raise InputError(
            f"relative_permeability: {critical_key} is {critical:g}, which leaves its phase no "
            f"mobile range. It must lie from {own.saturations[0]:g} to below {full:g}."
        )
    mobile = np.linspace(0, 1, POINTS)
    if f"n{name}" in given:
        shape = mobile ** given[f"n{name}"]
    elif f"l{name}" in given:
        rising = mobile ** given[f"l{name}"]
        shape = rising / (rising + given[f"e{name}"] * (1 - mobile) ** given[f"t{name}"])
    else:
        span = own.full - own.critical
        mobile = np.unique(np.clip(np.append((own.saturations - own.critical) / span, 1), 0, 1))
        shape = own(own.critical + mobile * span) / own.end
    end = given.get(end_key, own.end)
    # Past the mobile range, the curve keeps the deck's points, or stays level if they lie lower.
    beyond = own.saturations > max(full, own.full) + 1e-9
    saturations = np.append(critical + mobile * (full - critical), own.saturations[beyond])
    values = np.append(end * shape, np.maximum(own.values[beyond], end))
    return _Curve(saturations.round(9), values, critical, full, end)


def _text(name: str, tables: list[Array]) -> str:
    records = ("\n".join(" ".join(f"{x:.10g}" for x in row) for row in table) for table in tables)
    return f"{name}\n" + "".join(f"{record} /\n" for record in records) + "\n"
