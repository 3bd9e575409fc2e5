"""End-point scaling: ENDSCALE and SCALECRS, with SWL, SWCR, KRW, KRWR, PCW and their like."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from mpshm.deck.physics.saturation_tables import Tables
from mpshm.model.arrays import Array
from mpshm.numerics import Curves, Dual, clip, where

SATURATIONS = ("SWL", "SWCR", "SWU", "SGL", "SGCR", "SGU", "SOWCR", "SOGCR")
HEIGHTS = {
    "krw": ("KRWR", "KRW"),
    "krow": ("KRORW", "KRO"),
    "krg": ("KRGR", "KRG"),
    "krog": ("KRORG", "KRO"),
    "pcw": ("", "PCW"),
    "pcg": ("", "PCG"),
}
"""The keywords for each curve's value where the other phase stops flowing, and for its largest."""


class ScaledCurve:
    """One saturation function in each of n cells. Call it with the phase's own saturation.

    tables:        `(rows, 2)` for each region.
    regions:       `(n,)`, zero-based.
    points:        `(3, n)` saturations: where the curve starts, where the other phase stops
                   flowing, and where it ends. They are mapped to `table_points`, the middle one
                   only if `three_point`.
    factor:        `(n,)` or 1, on the table's values; up to the middle point if there is a `top`.
    top:           for three-point vertical scaling, `(4, n)`: the table's values at the middle
                   and last points, then the cell's.
    """

    def __init__(self, tables: list[Array], regions: Array, points: Array) -> None:
        self.tables, self.regions = tables, regions
        self.points = self.table_points = points
        self.three_point = False
        self.factor: Array | float = 1.0
        self.top: Array | None = None
        self._curves = Curves(tables, flat_ends=True)

    def __call__(self, saturation: Dual) -> Dual:
        """The curve's value in each cell."""
        moved = self._move(saturation, self.points, self.table_points)
        (value,) = self._curves(self.regions, moved)
        if self.top is None:
            return value * self.factor
        table_middle, table_last, middle, last = self.top
        start, end = np.minimum(*self.points[1:]), self.points[2]
        share = where(
            table_last > table_middle,
            (value - table_middle) * _quotient(1.0, table_last - table_middle),
            where(end > start, (saturation - start) * _quotient(1.0, end - start), 1.0),
        )
        return where(
            saturation.value > start, share * (last - middle) + middle, value * self.factor
        )

    def at(self, saturation: Array) -> Array:
        """The values alone."""
        return self(Dual.constant(saturation)).value

    def inverse(self, value: Dual) -> Dual:
        """The saturation at which a relative permeability has this value."""
        factor = self.factor if self.top is None else _quotient(self.top[3], self.top[1])
        (saturation,) = self._inverses(self.regions, value * _quotient(1.0, factor))
        return self._move(saturation, self.table_points, self.points)

    @cached_property
    def _inverses(self) -> Curves:
        rising = [table[table[:, 0] >= _critical(table), ::-1] for table in self.tables]
        return Curves(rising, flat_ends=True)

    def _move(self, saturation: Dual, source: Array, target: Array) -> Dual:
        if source is target:
            return saturation
        s = saturation.value
        if not self.three_point:
            slope = _quotient(target[2] - target[0], source[2] - source[0])
            return saturation.chain(target[0] + slope * (s - source[0]), slope)
        lower = s < np.minimum(source[1], source[2])
        (s0, s1), (t0, t1) = (np.where(lower, ends[:2], ends[1:]) for ends in (source, target))
        slope = _quotient(np.maximum(t1 - t0, 0), s1 - s0)
        moved = clip(saturation.chain(t0 + slope * (s - s0), slope), target[0], t1)
        return where(s < source[2], moved, target[2])


def scaled_curves(
    tables: Tables, regions: Array, given: Mapping[str, Array] | None, three_point: bool
) -> dict[str, ScaledCurve]:
    """Each curve in cells with these regions, and the end points `given` by keyword, if any."""
    own = {name: values[regions] for name, values in _table_end_points(tables).items()}
    curves = {name: ScaledCurve(tables[name], regions, _points(name, own)) for name in tables}
    if given is None:
        return curves
    ends = own | dict(given)
    for name, curve in curves.items():
        middle, largest = HEIGHTS[name]
        table_middle = curve.at(curve.table_points[1])
        if not np.array_equal(points := _points(name, ends), curve.points):
            curve.points, curve.three_point = points, three_point and name.startswith("kr")
        if middle in given:
            curve.factor = _quotient(given[middle], table_middle)
            curve.top = np.array([table_middle, own[largest], given[middle], ends[largest]])
        elif largest in given:
            curve.factor = _quotient(given[largest], own[largest])
    return curves


def _table_end_points(tables: Tables) -> dict[str, Array]:
    """By keyword and region. A phase that the deck lacks has zeros."""
    ends = dict.fromkeys(SATURATIONS, np.zeros(len(next(iter(tables.values())))))
    for name in sorted(tables):  # krow comes after krog, and its largest value is KRO
        first, last = (np.array([table[row] for table in tables[name]]).T for row in (0, -1))
        ends[HEIGHTS[name][1]] = first[1] if name == "pcw" else last[1]
        if name.startswith("kr"):
            ends[f"S{name[2:].upper()}CR"] = np.array([_critical(t) for t in tables[name]])
        if name in ("krw", "krg"):
            ends[f"S{name[2].upper()}L"], ends[f"S{name[2].upper()}U"] = first[0], last[0]
    return ends


def _points(curve: str, ends: Mapping[str, Array]) -> Array:
    swl, swcr, swu, sgl, sgcr, sgu, sowcr, sogcr = (ends[name] for name in SATURATIONS)
    return np.array(
        {
            "krw": (swcr, 1 - sowcr - sgl, swu),
            "krow": (sowcr, 1 - swcr - sgl, 1 - swl - sgl),
            "krg": (sgcr, 1 - sogcr - swl, sgu),
            "krog": (sogcr, 1 - sgcr - swl, 1 - swl - sgl),
            "pcw": (swl, swu, swu),
            "pcg": (sgl, sgu, sgu),
        }[curve]
    )


def _critical(table: Array) -> float:
    return float(table[table[:, 1] <= 0, 0].max(initial=table[0, 0]))


def _quotient(above: Array | float, below: Array | float) -> Array:
    """One where `below` is zero, which leaves what it scales as it is."""
    return np.where(below != 0, above / np.where(below != 0, below, 1.0), 1.0)
