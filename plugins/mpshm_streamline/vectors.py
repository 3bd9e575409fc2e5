"""Summary keys at given days, from the wells' solutions at the stages.

A stage's solution has a row for each well: its reservoir rates of water and oil, and its
potential. One more row has the field's pressure in that last place.
"""

import re
from collections.abc import Sequence
from math import prod

import numpy as np
from scipy.sparse import csr_array

from mpshm_streamline.arrays import Array
from mpshm_streamline.liquids import Liquids
from mpshm_streamline.schedule import DAY, Stage
from mpshm_streamline.simulator import Record, Simulator
from mpshm_streamline.wells import Controls

_QUANTITY = "(?:[OWLG]P|[WG]I)[RT]|WCT|GOR"
_KEY = re.compile(f"F(?:{_QUANTITY}|PR)|[WG](?:{_QUANTITY}):.+|WBHP:.+")
_RATES, _PRESSURE, _COLUMNS = 3, 6, 7
"""The columns of a well or group: water and oil produced and water injected, as they count in
its totals; the three as they count in its rates; and its pressure."""


def is_known(key: str) -> bool:
    """Whether the model gives this summary key."""
    return _KEY.fullmatch(key) is not None


class Vectors:
    """Each value is a weighted sum over stages and columns, or the ratio of two such sums."""

    def __init__(self, simulator: Simulator, keys: Sequence[str], days: Array) -> None:
        self.days = days
        units, liquids = simulator.mesh.deck.units, simulator.fluids.liquids
        distinct, which = np.unique(keys, return_inverse=True)
        owners = [("W", name) for name in simulator.wells.names] + [("F", "")]
        groups = sorted({name for kind, name in map(_owner, distinct) if kind == "G"})
        owners += [("G", name) for name in groups]
        controls = [stage.controls for stage in simulator.stages]
        self._to_columns = np.array([_to_columns(each, liquids) for each in controls])
        self._to_groups = np.array([_to_groups(each, groups) for each in controls])
        self._datum_head = liquids.oil_gradient * np.array([each.datum for each in controls])

        chosen = np.zeros((len(distinct), 2, len(owners), _COLUMNS))
        for n, key in enumerate(distinct):
            chosen[n, :, owners.index(_owner(key))] = _selection(key, liquids.dissolved_gas)
            chosen[n, 0] /= units.factor(key)
        top, bottom = chosen.reshape(len(distinct), 2, -1).swapaxes(0, 1)
        self._top, self._bottom = csr_array(top)[which], csr_array(bottom)[which]
        self._is_ratio = bottom.sum(axis=1)[which] > 0
        is_total = np.array([key[3:4] == "T" for key in keys]) & ~self._is_ratio
        dates, when = np.unique(days, return_inverse=True)
        rates, totals = _time_weights(simulator.stages, dates)
        self._weights = np.where(is_total[:, None], totals[when], rates[when])

    def _sums(self, records: list[Record]) -> tuple[Array, Array]:
        count = len(records)
        solutions = np.zeros((count, self._to_columns.shape[1], 3))
        solutions[:, :-1] = [np.c_[r.field.rates, r.field.bottom_hole] for r in records]
        solutions[:, :-1, 2] += self._datum_head[:count]
        solutions[:, -1, 2] = [record.average_pressure for record in records]
        wells = np.einsum("swcq,swq->wcs", self._to_columns[:count], solutions)
        groups = np.zeros((self._to_groups.shape[1], _COLUMNS, count))
        pooled = np.einsum("sgtw,wps->gtps", self._to_groups[:count], wells[:-1, :_RATES])
        groups[:, :_PRESSURE] = pooled.reshape(-1, _PRESSURE, count)
        columns = np.r_[wells, groups].reshape(-1, count)
        top, bottom = (
            ((part @ columns) * self._weights[:, :count]).sum(axis=1)
            for part in (self._top, self._bottom)
        )
        # A well that makes under a millilitre a day has no water cut.
        return top, np.where(self._is_ratio, np.where(bottom > 1e-6 / DAY, bottom, np.inf), 1.0)

    def values(self, records: list[Record]) -> Array:
        """In the deck's units."""
        top, bottom = self._sums(records)
        return top / bottom

    def seeds(self, records: list[Record], weights: Array) -> Array:
        """For `(k, N)` weights, derivatives by the solutions: `(stages, wells + 1, 3, k)`."""
        top, bottom = self._sums(records)
        slopes = (self._top - self._bottom * (top / bottom)[:, None]) / bottom[:, None]
        by_datum, width, seeds = csr_array(slopes.T), len(weights), []
        for n in range(len(records)):
            by_column = (by_datum @ (weights * self._weights[:, n]).T).reshape(-1, _COLUMNS, width)
            wells, groups = np.split(by_column, [self._to_columns.shape[1]])
            pooled = groups[:, :_PRESSURE].reshape(-1, 2, _RATES, width)
            wells[:-1, :_RATES] += np.einsum("gtw,gtpk->wpk", self._to_groups[n], pooled)
            seeds.append(np.einsum("wcq,wck->wqk", self._to_columns[n], wells))
        result = np.array(seeds)
        # A dry well stays dry under a small change, so rows of its water alone need no sweep.
        result[:, :-1, 0][np.array([record.field.rates[:, 0] == 0 for record in records])] = 0.0
        return result


def _owner(key: str) -> tuple[str, str]:
    if key[0] == "F":
        return ("F", "") if key == "FPR" else ("G", "FIELD")
    return key[0], key.partition(":")[2]


def _to_columns(controls: Controls, liquids: Liquids) -> Array:
    """`(wells + 1, columns, 3)`: from a stage's solution."""
    matrix = np.zeros((len(controls.sign) + 1, _COLUMNS, 3))
    wells = matrix[:-1]
    wells[controls.sign > 0, 0, 0] = 1 / liquids.water.volume_factor
    wells[controls.sign > 0, 1, 1] = 1 / liquids.oil.volume_factor
    wells[controls.sign < 0, 2, :2] = -1 / liquids.water.volume_factor
    wells[:, _RATES:_PRESSURE] = wells[:, :_RATES] / controls.efficiency[:, None, None]
    wells[controls.sign != 0, _PRESSURE, 2] = matrix[-1, _PRESSURE, 2] = 1.0
    return matrix


def _to_groups(controls: Controls, groups: list[str]) -> Array:
    """`(groups, 2, wells)`: the weight of a well's totals in a group's totals, and in its rates.

    A group's rates leave out its own efficiency factor and those above it.
    """
    weights = np.zeros((len(groups), 2, len(controls.sign)))
    for well, chain in enumerate(controls.groups):
        for level, (name, _) in enumerate(chain):
            if name in groups:
                weights[groups.index(name), :, well] = 1, 1 / prod(f for _, f in chain[level:])
    return weights


def _selection(key: str, dissolved_gas: float) -> Array:
    """`(2, columns)`: the weights in a key's numerator and denominator."""
    word, chosen = key.partition(":")[0][1:], np.zeros((2, _COLUMNS))
    water, oil, injected = np.eye(3)
    flows = {"WP": water, "OP": oil, "LP": water + oil, "GP": dissolved_gas * oil, "WI": injected}
    if word in ("BHP", "PR"):
        chosen[0, _PRESSURE] = 1.0
    elif word in ("WCT", "GOR"):
        chosen[:, :_RATES] = (water, water + oil) if word == "WCT" else (flows["GP"], oil)
    else:
        start = _RATES if word.endswith("R") else 0
        chosen[0, start : start + _RATES] = flows.get(word[:2], 0.0)
    return chosen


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
