"""The day at which a summary key first reaches a threshold, and its slopes."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.model.arrays import Array
from mpshm.model.states import States

_SATURATIONS = {"W": "water_saturation", "G": "gas_saturation"}
LEAST_GAIN = 0.01
"""Of saturation. A smaller gain may be mere compression, and marks no front."""
NEARNESS_POWER = 4
"""Of the inverse distance by which flooded cells count, so that the nearest count most."""


@dataclass(frozen=True)
class Arrival:
    """A `day`, with its slopes by the series and, if any, by each cell's gain in saturation."""

    day: float
    by_series: Array
    by_gain: Array | None = None


class Breakthrough:
    """The series of `key` is taken at `days`: the deck's report days, and those around the date.

    It is linear between them, and starts from zero. If it never reaches the `threshold`, the day is

        T (1 + shortfall * distance),

    where T is the last day, the shortfall is the share of the threshold that the series lacks, and
    the distance is that from the wells to the front. The series alone would be flat at zero.
    `state` names the front's saturation, if the key is of water or gas.
    """

    def __init__(self, deck: Deck, key: str, threshold: float, day: float, error: float) -> None:
        self.key, self.threshold, self._active = key, threshold, deck.grid.active
        self.days = deck.report_days_with([day - error, day, day + error])
        self._wells = _well_cells(deck, key)
        known = len(self._wells) and key[0] in "WGF"
        self.state = _SATURATIONS.get(key[1]) if known else None

    def arrival(self, series: Array, states: States) -> Arrival:
        """`states` holds those of day 0 and of the last day, if there is a `state`."""
        slopes = np.zeros(len(series))
        if len(reached := np.flatnonzero(series >= self.threshold)):
            n = reached[0]
            before, start = (series[n - 1], self.days[n - 1]) if n else (0.0, 0.0)
            rise, step = series[n] - before, self.days[n] - start
            share = (self.threshold - before) / rise
            slopes[n] = -step * share / rise
            slopes[max(n - 1, 0) : n] = -step * (1 - share) / rise
            return Arrival(start + share * step, slopes)
        end, peak = float(self.days[-1]), int(np.argmax(series))
        shortfall, distance, by_gain = 1 - series[peak] / self.threshold, 1.0, None
        if self.state:
            distance, by_gain = self._distance(states[end][self.state] - states[0][self.state])
            by_gain *= end * shortfall
        slopes[peak] = -end * distance / self.threshold
        return Arrival(end * (1 + shortfall * distance), slopes, by_gain)

    def _distance(self, gains: Array) -> tuple[float, Array]:
        """A smooth least distance to a flooded cell, and its slopes by the gains.

        It is counted in cells, as a share of their mean distance, and is at most 2.
        """
        from scipy.ndimage import distance_transform_edt  # slow to import

        elsewhere = np.ones(gains.shape, bool)
        elsewhere[tuple(self._wells.T)] = False
        distances = 1 + distance_transform_edt(elsewhere)
        weights = (distances / distances[self._active].mean()) ** -NEARNESS_POWER
        flooded = np.maximum(gains - LEAST_GAIN, 0)
        nearness = float(np.sum(weights * flooded**2)) + 2.0**-NEARNESS_POWER
        distance = nearness ** (-1 / NEARNESS_POWER)
        return distance, -distance / (NEARNESS_POWER * nearness) * 2 * weights * flooded


def _well_cells(deck: Deck, key: str) -> Array:
    """`(n, 3)`: those of the key's well, or of the producers of its group or of the field."""
    owner = key.partition(":")[2] or "FIELD"
    names = {owner} if key[0] == "W" else set()
    for period in deck.periods if key[0] != "W" else ():
        producers = (well for well in period.wells.values() if not well.injector)
        names |= {w.name for w in producers if owner == "FIELD" or owner in dict(w.groups)}
    cells = [deck.grid.wells[name] for name in sorted(names) if name in deck.grid.wells]
    return np.concatenate([np.empty((0, 3), int), *cells])
