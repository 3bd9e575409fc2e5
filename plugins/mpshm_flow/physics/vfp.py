"""VFPPROD and VFPINJ: bottom-hole pressure from rates and tubing-head pressure."""

from collections.abc import Mapping

import numpy as np

from mpshm.deck import Deck, Record, Timeline
from mpshm.numerics import Array, Dual, total, where
from mpshm_flow.keys import LETTERS, RATIOS

FRACTIONS = RATIOS | {"WOR": "WO"}


class VfpTable:
    """One table, linear along each axis and past its ends. `datum` is the depth that it is for."""

    def __init__(self, deck: Deck, records: list[Record]) -> None:
        header, *rest = records
        self.datum: float = header["DATUM_DEPTH"]
        self._units, self._rate = deck.units, header["RATE_TYPE"].upper()[0]
        self._fractions = [FRACTIONS[header[x].upper()] for x in ("WFR", "GFR") if x in header]
        axes = [np.atleast_1d(next(iter(r.values()))) for r in rest if "THP_INDEX" not in r]
        self._axes = [*axes[1:], axes[0]]
        self._values = np.zeros([len(axis) for axis in self._axes])
        for record in rest[len(axes) :]:
            place = tuple(value - 1 for name, value in record.items() if name.endswith("_INDEX"))
            self._values[place] = record["VALUES"]

    def __call__(self, rates: Mapping[str, Dual], tubing_pressure: Dual, lift: float) -> Dual:
        """For one well's positive surface rates by phase. All but `lift` is SI."""
        flow = self._sum(rates, self._rate)
        points = [tubing_pressure / self._units.pressure]
        for above, below in map(tuple, self._fractions):
            denominator = self._sum(rates, below)
            flows = denominator.value > 1e-12
            fraction = where(flows, self._sum(rates, above) / (denominator + ~flows), 0.0)
            # Below the table's first rate, Flow holds the fractions as they were.
            held = flow.value < self._axes[-1][0]
            points.append(where(held, fraction.value, fraction))
        points += [*([flow.zeros() + lift] if self._fractions else []), flow]

        corner, shares = self._values, []
        for axis, (nodes, point) in enumerate(zip(self._axes, points, strict=True)):
            low = max(min(int(np.searchsorted(nodes, point.value)) - 1, len(nodes) - 2), 0)
            pair = [low, min(low + 1, len(nodes) - 1)]
            corner = corner.take(pair, axis=axis)
            shares.append((point - nodes[low]) / (np.ptp(nodes[pair]) or np.inf))
        data: Array = Dual.constant(corner, len(flow.slopes)).data
        for share in shares:
            data = (Dual(data[:, 0]) + Dual(data[:, 1] - data[:, 0]) * share).data
        return Dual(data) * self._units.pressure

    def _sum(self, rates: Mapping[str, Dual], letter: str) -> Dual:
        """In the deck's units."""
        zero = next(iter(rates.values())).zeros()
        volume = total([rates.get(phase, zero) for phase in LETTERS[letter]])
        return volume / self._units.factor(f"W{letter}PR")


def read_vfp_tables(deck: Deck) -> Timeline[dict[tuple[bool, int], VfpTable]]:
    """The tables in force, by whether they are for injectors, and by number."""

    def update(tables: dict, name: str, records: list[Record]) -> dict:
        return tables | {(name == "VFPINJ", records[0]["TABLE"]): VfpTable(deck, records)}

    return Timeline(deck, {"VFPPROD", "VFPINJ"}, {}, update)
