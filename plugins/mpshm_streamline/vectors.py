"""Summary keys at given days, from the wells' solutions at the stages."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from mpshm_streamline.arrays import Array
from mpshm_streamline.schedule import DAY, Stage
from mpshm_streamline.simulator import Record, Simulator

_QUANTITY = "(?:OP|WP|LP|WI)[RT]|WCT"
_KEY = re.compile(f"F(?:{_QUANTITY})|W(?:{_QUANTITY}|BHP):.+")
_PARTS = {"WP": (0,), "OP": (1,), "LP": (0, 1), "WI": (2,)}
_WHILE_OPEN, _BHP, _COLUMNS = 3, 6, 7
"""A well's columns: three surface rates with its efficiency, the three without, and its BHP."""


def is_known(key: str) -> bool:
    return _KEY.fullmatch(key) is not None


class Vectors:
    """Each value is a weighted sum over stages and columns; a water cut is a ratio of two."""

    def __init__(self, simulator: Simulator, keys: Sequence[str], days: Array) -> None:
        self.days = days
        units, names = simulator.mesh.deck.units, simulator.wells.names
        self._to_columns = np.array([_to_columns(s, simulator) for s in simulator.stages])
        self._datum_head = simulator.fluids.oil_gradient * np.array(
            [stage.controls.datum for stage in simulator.stages]
        )
        distinct, which = np.unique(keys, return_inverse=True)
        chosen = np.array([_selection(key, names) for key in distinct])
        scale = np.array([1 / units.factor(key) for key in distinct])
        self._top = csr_array(chosen[:, 0] * scale[:, None])[which]
        self._bottom = csr_array(chosen[:, 1])[which]
        self._is_cut = chosen[:, 1].sum(axis=1)[which] > 0
        is_total = np.array([key[3] == "T" for key in keys]) & ~self._is_cut
        dates, when = np.unique(days, return_inverse=True)
        rates, totals = _time_weights(simulator.stages, dates)
        self._weights = np.where(is_total[:, None], totals[when], rates[when])

    def _sums(self, records: list[Record]) -> tuple[Array, Array]:
        count = len(records)
        wells = np.array([np.c_[r.field.rates, r.field.bottom_hole] for r in records])
        wells[:, :, 2] += self._datum_head[:count]
        columns = np.einsum("swcq,swq->wcs", self._to_columns[:count], wells).reshape(-1, count)
        top, bottom = (
            ((part @ columns) * self._weights[:, :count]).sum(axis=1)
            for part in (self._top, self._bottom)
        )
        # A well that makes under a millilitre a day has no water cut.
        return top, np.where(self._is_cut, np.where(bottom > 1e-6 / DAY, bottom, np.inf), 1.0)

    def values(self, records: list[Record]) -> Array:
        top, bottom = self._sums(records)
        return top / bottom

    def seeds(self, records: list[Record], weights: Array) -> Array:
        """For `(k, N)` weights, derivatives by each well's solution: `(stages, wells, 3, k)`."""
        top, bottom = self._sums(records)
        slopes = (self._top - self._bottom * (top / bottom)[:, None]) / bottom[:, None]
        by_datum = csr_array(slopes.T)
        return np.array(
            [
                np.einsum(
                    "wcq,wck->wqk",
                    self._to_columns[n],
                    (by_datum @ (weights * self._weights[:, n]).T).reshape(
                        -1, _COLUMNS, len(weights)
                    ),
                )
                for n in range(len(records))
            ]
        )


def _to_columns(stage: Stage, simulator: Simulator) -> Array:
    """`(wells, columns, 3)`: from reservoir rates of water and oil, and BHP."""
    controls, fluids = stage.controls, simulator.fluids
    matrix = np.zeros((len(controls.sign), _COLUMNS, 3))
    matrix[controls.sign > 0, 0, 0] = 1 / fluids.water.volume_factor
    matrix[controls.sign > 0, 1, 1] = 1 / fluids.oil.volume_factor
    matrix[controls.sign < 0, 2, :2] = -1 / fluids.water.volume_factor
    matrix[:, _WHILE_OPEN:_BHP] = matrix[:, :_WHILE_OPEN] / controls.efficiency[:, None, None]
    matrix[controls.sign != 0, _BHP, 2] = 1.0
    return matrix


def _selection(key: str, names: list[str]) -> Array:
    """The columns in a key's numerator and denominator, `(2, wells * columns)`."""
    word, _, name = key.partition(":")
    chosen = np.zeros((2, len(names), _COLUMNS))
    wells = chosen[:, names.index(name), None] if name else chosen
    if word == "WBHP":
        wells[0, :, _BHP] = 1.0
    elif word.endswith("WCT"):
        wells[0, :, 0] = wells[1, :, :2] = 1.0
    else:
        shift = _WHILE_OPEN if name and word.endswith("R") else 0
        wells[0][:, np.add(_PARTS[word[1:3]], shift)] = 1.0
    return chosen.reshape(2, -1)


def _time_weights(stages: list[Stage], days: Array) -> tuple[Array, Array]:
    """`(days, stages)` weights of a rate and of a total.

    Rates are linear between pressure solves; as in Flow, a step counts at the rate of its end.
    """
    rates, totals = np.zeros((2, len(days), len(stages)))
    for n, stage in enumerate(stages):
        if not len(stage.steps):
            continue
        reached = (days - stages[n - 1].day) * DAY
        inside = (reached > 1.0) & (reached <= stage.span + 1.0)
        later = np.minimum(reached[inside] / stage.span, 1.0)
        rates[inside, n - 1], rates[inside, n] = 1 - later, later
        ends = stage.steps.cumsum()
        counted = np.clip(reached[:, None] - (ends - stage.steps), 0.0, stage.steps)
        totals[:, n - 1] += counted @ (1 - ends / stage.span)
        totals[:, n] += counted @ (ends / stage.span)
    return rates, totals
