"""Observations that no summary holds: RFT data and breakthrough times, worked out from a run."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from mpshm.deck.breakthrough import Breakthrough
from mpshm.deck.deck import Deck
from mpshm.formats.reading import BREAKTHROUGH
from mpshm.formats.rft import RftKey
from mpshm.model.arrays import Array, Properties, Shape
from mpshm.model.observations import Observations
from mpshm.model.states import States, StateWeights

_WATER, _GAS = "water_saturation", "gas_saturation"
_SATURATIONS = {"SWAT": {_WATER: 1.0}, "SGAS": {_GAS: 1.0}, "SOIL": {_WATER: -1.0, _GAS: -1.0}}
_Entries = list[tuple[Array, Array, Array]]
"""Parts of a sparse matrix: values, rows and columns."""


@dataclass(frozen=True)
class DerivedSlopes:
    """Of N values: `by_summary` is `(N, summary data)`, and `by_state[day][state]` `(N, cells)`."""

    by_summary: csr_array
    by_state: dict[float, dict[str, csr_array]]
    shape: Shape

    def state_weights(
        self, weights: Array, others: StateWeights | None, offered: Container[float]
    ) -> StateWeights:
        """What `(k, N)` weights of the values put on the states, added to the `others`.

        Those know only the days that are `offered`.
        """
        last_days = np.full(len(weights), -1.0)
        for day, matrices in sorted(self.by_state.items()):
            data = np.concatenate([matrix.nonzero()[0] for matrix in matrices.values()])
            last_days[weights[:, np.unique(data)].any(axis=1)] = day

        def at(day: float, rows: Array) -> Properties:
            found = dict(others.at(day, rows)) if others and day in offered else {}
            for name, matrix in self.by_state.get(day, {}).items():
                own = (weights[rows] @ matrix).reshape(len(rows), *self.shape)
                found[name] = own + found.get(name, 0.0)
            return found

        return StateWeights(np.maximum(last_days, others.last_days) if others else last_days, at)


class DerivedData:
    """The `observed` data, from the values of `summary_data` and the states at `state_days`.

    `thresholds` has that of each breakthrough time. The first summary data are those observed.
    """

    def __init__(self, deck: Deck, observed: Observations, thresholds: Array) -> None:
        assert observed.keys and observed.days is not None and observed.cells is not None
        self._count, self._shape = len(observed), deck.grid.shape
        self._rft: dict[tuple[float, str], _Entries] = defaultdict(list)
        self._constants, self._breakthroughs = np.zeros(len(observed)), {}
        plain = []
        for n, (key, day) in enumerate(zip(observed.keys, observed.days.tolist(), strict=True)):
            if point := RftKey.parse(key):
                factors = _SATURATIONS.get(point.quantity, {"pressure": 1 / deck.units.pressure})
                cell = np.ravel_multi_index(tuple(observed.cells[n].astype(int)), self._shape)
                self._constants[n] = point.quantity == "SOIL"
                for state, factor in factors.items():
                    self._rft[day, state].append(_row(n, np.array([cell]), np.array([factor])))
            elif key.startswith(BREAKTHROUGH):
                series = key.removeprefix(BREAKTHROUGH)
                error = observed.errors[n]
                self._breakthroughs[n] = Breakthrough(deck, series, thresholds[n], day, error)
            else:
                plain.append(n)
        self._plain, every = np.array(plain, int), self._breakthroughs.values()
        keys = [observed.keys[n] for n in plain] + [one.key for one in every for _ in one.days]
        days = np.concatenate([observed.days[self._plain], *(one.days for one in every)])
        if not keys:  # A simulator is always asked for something.
            keys, days = ["FPR"], np.array([observed.days.max() or deck.report_days[0]])
        self.summary_data = Observations(np.zeros(len(keys)), 1.0, keys=keys, days=days)
        ends = [0.0, float(deck.report_days[-1])] * any(one.state for one in every)
        self.state_days = sorted({*(day for day, _ in self._rft), *ends})

    def linearised(self, summary: Array, states: States) -> tuple[Array, DerivedSlopes]:
        """The values in the order of the observations, and their slopes."""
        values, first = self._constants.copy(), len(self._plain)
        values[self._plain] = summary[:first]
        by_summary: _Entries = [(np.ones(first), self._plain, np.arange(first))]
        by_state = defaultdict(list, {place: list(rows) for place, rows in self._rft.items()})
        for (day, state), entries in self._rft.items():
            for factor, datum, cell in entries:
                values[datum] += factor * states[day][state].flat[cell]
        for n, one in self._breakthroughs.items():
            own = np.arange(first, first + len(one.days))
            arrival, first = one.arrival(summary[own], states), first + len(own)
            values[n] = arrival.day
            by_summary.append(_row(n, own, arrival.by_series))
            if one.state and arrival.by_gain is not None:
                cells = np.flatnonzero(arrival.by_gain)
                for day, sign in ((0.0, -1), (float(one.days[-1]), 1)):
                    by_state[day, one.state].append(
                        _row(n, cells, sign * arrival.by_gain.flat[cells])
                    )
        matrices: dict[float, dict[str, csr_array]] = defaultdict(dict)
        for (day, state), entries in by_state.items():
            matrices[day][state] = self._matrix(entries, int(np.prod(self._shape)))
        slopes = DerivedSlopes(self._matrix(by_summary, len(summary)), dict(matrices), self._shape)
        return values, slopes

    def _matrix(self, entries: _Entries, width: int) -> csr_array:
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((values, (rows, columns)), shape=(self._count, width))


def is_derived(key: str) -> bool:
    """Whether an observation's key is that of an RFT or of a breakthrough."""
    return key.startswith(("RFT_", BREAKTHROUGH))


def _row(datum: int, columns: Array, values: Array) -> tuple[Array, Array, Array]:
    return values, np.full(len(columns), datum), columns
