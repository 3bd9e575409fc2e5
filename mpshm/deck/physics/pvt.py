"""Shrinkage b = 1/B and b/viscosity of each phase, interpolated the way Flow does."""

from collections.abc import Sequence

import numpy as np

from mpshm.model.arrays import Array
from mpshm.numerics import Curves, Dual


def expansion(strain: Dual) -> Dual:
    """The second-order form of `exp(strain)` that decks prescribe for rock and liquids."""
    x = strain.value
    return strain.chain(1 + x * (1 + x / 2), 1 + x)


class CompressibleLiquid:
    """PVTW or PVCDO."""

    def __init__(self, tables: Sequence[Array]) -> None:
        self._items = np.array([np.ravel(table)[:5] for table in tables]).T

    def __call__(self, regions: Array, pressure: Dual, ratio: Dual | None) -> list[Dual]:
        reference, volume, compressibility, viscosity, viscosibility = self._items.take(regions, 1)
        excess = pressure - reference
        return [
            expansion(excess * compressibility) / volume,
            expansion(excess * (compressibility - viscosibility)) / (volume * viscosity),
        ]


class DeadFluid:
    """PVDO or PVDG."""

    def __init__(self, tables: Sequence[Array]) -> None:
        self._curves = Curves([_inverted(table) for table in tables])

    def __call__(self, regions: Array, pressure: Dual, ratio: Dual | None) -> list[Dual]:
        return self._curves(regions, pressure)


class LiveFluid:
    """PVTO, with rows `(Rs, p, B, viscosity)`, or PVTG, with rows `(p, Rv, B, viscosity)`.

    Rows that share their first item form a branch, which starts at the saturated state. Between
    two branches, interpolation runs parallel to the saturated line. With no ratio given, as in a
    deck without DISGAS or VAPOIL, the table is read at a ratio of zero.
    """

    def __init__(self, tables: Sequence[Array], *, is_oil: bool) -> None:
        self._is_oil = is_oil
        saturated, branches = [], []
        for table in tables:
            own = np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1)
            saturated.append(np.array([branch[0, :2] for branch in own]))
            branches += _completed([branch[:, 1:] for branch in own])
        self._heads = Curves(saturated)
        self._branches = Curves([_inverted(branch) for branch in branches])
        self._saturated = Curves([rows[:, ::-1] if is_oil else rows for rows in saturated])
        self.typical_ratio = float(self._saturated.y.max()) or 1.0

    def saturated_ratio(self, regions: Array, pressure: Dual) -> Dual:
        """The most Rs or Rv that the phase can hold."""
        return self._saturated(regions, pressure)[0]

    def __call__(self, regions: Array, pressure: Dual, ratio: Dual | None) -> list[Dual]:
        ratio = pressure.zeros() if ratio is None else ratio
        across, along = (ratio, pressure) if self._is_oil else (pressure, ratio)
        below = self._heads.segments(regions, across.value)
        place, start = self._heads.x, self._heads.y[0]
        share = (across - place[below]) / (place[below + 1] - place[below])
        shift = start[below + 1] - start[below]
        if not self._is_oil:  # the lines of interpolation fan out from dry gas
            richest = share * shift + start[below]
            shift = along * shift / (richest + (richest.value <= 0))
        on_lower = along - share * shift
        lower = self._branches(below, on_lower)
        upper = self._branches(below + 1, on_lower + shift)
        return [a + (b - a) * share for a, b in zip(lower, upper, strict=True)]


def _inverted(rows: Array) -> Array:
    x, volume, viscosity = rows.T
    return np.column_stack([x, 1 / volume, 1 / (volume * viscosity)])


def _completed(branches: list[Array]) -> list[Array]:
    """Give a branch of one row the relative changes of the next longer one."""
    result, model = [], branches[-1]
    for branch in reversed(branches):
        if len(branch) > 1:
            model = branch
        scaled = model[:, 1:] * (branch[0, 1:] / model[0, 1:])
        result.append(np.column_stack([model[:, 0] - model[0, 0] + branch[0, 0], scaled]))
    return result[::-1]
