"""One pass from cell properties to a survey's data, and the way back."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from .earth import Columns, Earth, Rows, some
from .filling import INITIAL_PRESSURE, WET_ROCK
from .synthesis import Synthesis
from .windows import Measurement

BLOCK_CELLS = 16_000
"""Traces go through the steps in blocks of about this many cells, which stay in cache."""
SAMPLES_AT_ONCE = 2_000_000
"""Of the synthetics, times the gradients that are worked out together."""


class Run:
    """`cells` hold the properties along the rays on each day; those in `given` are matched.

    `data` has the shape of the survey's.
    """

    def __init__(
        self,
        earth: Earth,
        synthesis: Synthesis,
        measurement: Measurement,
        cells: Sequence[Columns],
        given: Sequence[str],
    ) -> None:
        self._earth, self._synthesis, self._cells, self._given = earth, synthesis, cells, given
        self._kept_slopes: dict[int, dict[str, np.ndarray]] = {}
        rays, pieces = earth.metres.shape
        self.layers = layers = [np.empty((rays, 3, pieces + 2)) for _ in cells]
        traces = np.empty((rays, synthesis.outputs, synthesis.axis.samples))

        def work(rows: slice) -> None:
            for of_day, properties in zip(layers, cells, strict=True):
                of_day[rows] = earth.layers(some(properties, rows), rows)
            synthesis.traces([of_day[rows] for of_day in layers], rows, traces[rows])

        self._in_blocks(rays, work)
        self._rows_at_once = max(SAMPLES_AT_ONCE // traces.size, 1)
        self.data, self._pull = measurement.measure(traces, lambda n: synthesis.slowness(layers[n]))

    def by_properties(
        self, weights: np.ndarray, to_data: Callable[[np.ndarray], np.ndarray], size: int
    ) -> dict[str, np.ndarray]:
        """`(k, size)` gradients on the flattened grid. `to_data` puts the weights on the data."""
        wanted = dict.fromkeys(range(len(self._cells)), self._given)
        return self._gradients(weights, to_data, size, wanted) if self._given else {}

    def by_states(
        self, weights: np.ndarray, to_data: Callable[[np.ndarray], np.ndarray], size: int, day: int
    ) -> dict[str, np.ndarray]:
        """As `by_properties`, by the states of one day. The first day's pressure acts on all."""
        wanted = {n: [INITIAL_PRESSURE] for n in range(len(self._cells)) if day == 0}
        wanted[day] = [*WET_ROCK, *wanted.get(day, ())]
        found = self._gradients(weights, to_data, size, wanted)
        found["pressure"] += found.pop(INITIAL_PRESSURE, 0.0)
        return found

    def _gradients(
        self,
        weights: np.ndarray,
        to_data: Callable[[np.ndarray], np.ndarray],
        size: int,
        wanted: Mapping[int, Sequence[str]],
    ) -> dict[str, np.ndarray]:
        parts = [
            self._some_gradients(to_data(weights[first : first + self._rows_at_once]), size, wanted)
            for first in range(0, len(weights), self._rows_at_once)
        ]
        if len(parts) == 1:
            return parts[0]
        return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}

    def _some_gradients(
        self, weights: np.ndarray, size: int, wanted: Mapping[int, Sequence[str]]
    ) -> dict[str, np.ndarray]:
        """Only the pairs of a gradient and a ray that have a weight are followed."""
        earth, (by_traces, by_slowness) = self._earth, self._pull(weights)
        sums, rays = np.nonzero(by_traces.any(axis=(2, 3)))
        is_whole = len(weights) == 1 and len(rays) == len(earth.metres)
        shape = (len(rays), earth.metres.shape[1])
        found = {name: np.zeros(shape) for names in wanted.values() for name in names}
        for day in wanted if earth.filling else ():
            self._keep_slopes(day)

        def work(pairs: slice) -> None:
            # One gradient along every ray is the usual case, and slices spare it the copies.
            rows = pairs if is_whole else rays[pairs]
            at = (0 if is_whole else sums[pairs], rows)
            layers = [of_day[rows] for of_day in self.layers]
            direct = {day: values[at] for day, values in by_slowness.items()}
            by_layers = self._synthesis.pullback(layers, rows, by_traces[at], direct, wanted)
            for day, names in wanted.items():
                by_cells = earth.by_cells(by_layers[day])
                for name, slopes in zip(names, self._slopes(day, rows, names), strict=True):
                    found[name][pairs] += np.einsum("pqm,pqm->pm", by_cells, slopes)

        self._in_blocks(len(rays), work)
        places, total = (sums[:, None] * size + earth.rays.cells[rays]).ravel(), len(weights) * size
        return {
            name: np.bincount(places, values.ravel(), total)
            .astype(float, copy=False)
            .reshape(-1, size)
            for name, values in found.items()
        }

    def _keep_slopes(self, day: int) -> None:
        """The fluids' correlations are dear, and a simulator's adjoint asks for many gradients."""
        if day not in self._kept_slopes:
            names = [*self._given, *WET_ROCK, INITIAL_PRESSURE]
            slopes = self._earth.slopes(self._cells[day], slice(None), names)
            self._kept_slopes[day] = dict(zip(names, slopes, strict=True))

    def _slopes(self, day: int, rows: Rows, names: Sequence[str]) -> list[np.ndarray]:
        if day in self._kept_slopes:
            return [self._kept_slopes[day][name][rows] for name in names]
        return list(self._earth.slopes(some(self._cells[day], rows), rows, names))

    def _in_blocks(self, count: int, work: Callable[[slice], None]) -> None:
        size = max(BLOCK_CELLS // self._earth.metres.shape[1], 1)
        blocks = [slice(first, first + size) for first in range(0, count, size)]
        if len(blocks) <= 1 or numba.get_num_threads() == 1:
            list(map(work, blocks))
        else:
            with ThreadPoolExecutor(min(numba.get_num_threads(), len(blocks))) as pool:
                list(pool.map(work, blocks))
