"""The `seismic` forward model: rock physics, reflectivity, depth to time and convolution."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numba
import numpy as np

import mpshm

from . import outputs
from .convolution import Operator, synthesise, synthesise_pullback, wavelet_table
from .earth import Columns, Earth, Rows
from .reflection import IMPEDANCE_STEP, METHODS, VP
from .settings import SeismicSettings
from .survey import load_survey
from .wavelets import gaussian_mapping

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties: TypeAlias = Mapping[str, np.ndarray]
BLOCK_CELLS = 16_000
"""Traces go through all steps in blocks of about this many cells, which stay in cache."""
SLOWEST = 1000.0
"""The lowest vp of a rock, in m/s, for judging whether the data can show the grid."""


@dataclass(frozen=True)
class SeismicResponse(mpshm.Response):
    cells: Columns | None = None


class SeismicModel(mpshm.ForwardModel):
    """Values run over `(live traces, stacks, samples)`; `cubes` puts them on the grid."""

    name = "seismic"
    Settings = SeismicSettings
    gradients = True
    dense_data = True

    def __init__(self, settings: SeismicSettings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        if context.grid is None:
            raise mpshm.InputError("Model 'seismic' needs a grid; add a [grid] table or a deck.")
        oblique = any(stack.angle for stack in settings.each_stack())
        method = settings.reflectivity or ("aki_richards" if oblique else "normal")
        self.survey = survey = load_survey(settings, self.grid, method)
        self.earth = Earth(settings, context, survey, shear=method != "normal")
        self.rock, self.properties = self.earth.rock, self.earth.names
        self.own_properties = self.earth.fixed
        self.observations = mpshm.Observations(survey.data, survey.errors[:, None])
        self._flat = np.ravel_multi_index(tuple(survey.columns.T), self.grid.shape[:2])
        self._tops = (survey.top - survey.start) / survey.dt
        self._paths = 2 * self.earth.metres / survey.dt
        self._check_overlap()
        self._check_contrasts()
        wavelets = list(survey.wavelets)
        if settings.time_mapping == "gaussian":
            wavelets = [gaussian_mapping(wavelet, survey.dt) for wavelet in wavelets]
        self._operator = Operator(
            IMPEDANCE_STEP if settings.band else METHODS[method],
            np.sin(np.radians(survey.angles)) ** 2,
            *wavelet_table(wavelets, survey.dt),
            level=settings.each_stack()[0].gain if settings.band and not settings.band[0] else 0.0,
            velocity=float(settings.velocity or 0),
            nearest=settings.time_mapping == "nearest",
        )

    def _check_overlap(self) -> None:
        survey, samples = self.survey, self.survey.data.shape[2]
        bases = self._tops + self._paths.sum(axis=1) / (self.settings.velocity or SLOWEST)
        if (missed := (self._tops > samples) | (bases < 0)).any():
            t = int(np.argmax(missed))
            raise mpshm.InputError(
                f"top_time is {survey.top[t]:g} s at column {(survey.columns[t] + 1).tolist()}, "
                f"but the trace there runs from {survey.start[t]:g} to "
                f"{survey.start[t] + (samples - 1) * survey.dt:g} s and misses the grid. "
                "Give top_time and start_time as two-way times in seconds."
            )

    def _check_contrasts(self) -> None:
        earth, band = self.earth, self.settings.band
        if self.grid.shape[2] == 1 and earth.over is None and earth.under is None and not band:
            raise mpshm.InputError(
                "The grid has one layer, so nothing reflects. Give the overburden and underburden, "
                "or for a vertical section a grid of shape [nx, 1, nz]."
            )
        impedances = [vp * density for vp, _, density in earth.rocks.values()] or [0.0]
        contrast = abs(self.settings.each_stack()[0].gain) * np.ptp(impedances)
        if band and 0 < (spread := self.survey.data.std()) < contrast / 500:
            raise mpshm.InputError(
                f"The observed impedance varies by {spread:.3g}, the facies' by {contrast:.3g} "
                "kg/(m2 s). Set `gain` to convert: 0.001 for m/s times g/cm3."
            )

    def _read(self, properties: Properties) -> Properties:
        every = {**self.own_properties, **properties}
        self.rock.require(every, "Match it, or give it in the seismic table's `properties`.")
        return {name: every[name] for name in self.properties if name in every}

    def _cells(self, properties: Properties) -> Columns:
        nz = self.grid.shape[2]
        return {
            name: self.grid.field(values, name).reshape(-1, nz).take(self._flat, axis=0)
            for name, values in self._read(properties).items()
        }

    def _in_blocks(self, cells: Columns, work: Callable[[Columns, slice], None]) -> None:
        size = max(BLOCK_CELLS // self.grid.shape[2], 1)

        def block(first: int) -> None:
            rows = slice(first, first + size)
            work({name: values[rows] for name, values in cells.items()}, rows)

        firsts = range(0, len(self._flat), size)
        if len(firsts) == 1 or numba.get_num_threads() == 1:
            list(map(block, firsts))
        else:
            with ThreadPoolExecutor(min(numba.get_num_threads(), len(firsts))) as pool:
                list(pool.map(block, firsts))

    def _synthesise(self, cells: Columns, rows: Rows, out: np.ndarray) -> None:
        layers = self.earth.layers(cells, rows)
        synthesise(self._operator, layers, self._tops[rows], self._paths[rows], out)

    def simulate(self, properties: Properties) -> mpshm.Response:
        cells = self._cells(properties)
        values = np.empty(self.survey.data.shape)
        self._in_blocks(cells, lambda some, rows: self._synthesise(some, rows, values[rows]))
        given = [name for name in cells if name in properties]
        return SeismicResponse(values.ravel(), partial(self._pullback, cells, given), cells=cells)

    def _pullback(self, cells: Columns, names: Sequence[str], weights: np.ndarray) -> Properties:
        weights = np.ascontiguousarray(weights, dtype=float).reshape(self.survey.data.shape)
        gradient = {name: np.zeros(self.grid.shape) for name in names}

        def work(some: Columns, rows: slice) -> None:
            layers = self.earth.layers(some, rows)
            by_layers = synthesise_pullback(
                self._operator, layers, self._tops[rows], self._paths[rows], weights[rows]
            )
            for name, values in self.earth.pullback(some, rows, by_layers, names).items():
                gradient[name].reshape(-1, self.grid.shape[2])[self._flat[rows]] = values

        self._in_blocks(cells, work)
        return gradient

    def column_data(self, i: int, j: int, columns: Properties) -> tuple[np.ndarray, np.ndarray]:
        count, own = len(next(iter(columns.values()))), self.own_properties
        columns = {name: np.tile(own[name][i, j], (count, 1)) for name in own} | dict(columns)
        cells = {name: np.asarray(values, float) for name, values in self._read(columns).items()}
        flat = i * self.grid.shape[1] + j
        trace = int(self._flat.searchsorted(flat))
        if trace == len(self._flat) or self._flat[trace] != flat:
            return np.empty((count, 0)), np.empty(0, int)
        out = np.empty((count, *self.survey.data.shape[1:]))
        self._synthesise(cells, np.full(count, trace), out)
        return out.reshape(count, -1), np.arange(trace * out[0].size, (trace + 1) * out[0].size)

    def cubes(self, values: np.ndarray) -> np.ndarray:
        """Values as `(stacks, nx, ny, samples)`, NaN where there is no live trace."""
        return outputs.cubes(self.survey, self.grid, values)

    def interface_times(self, properties: Properties) -> np.ndarray:
        """`(live traces, nz + 1)`: the two-way time of each cell's top, and of the base."""
        return self._times(self._cells(properties))

    def _times(self, cells: Columns) -> np.ndarray:
        vp = self.settings.velocity or self.earth.layers(cells, slice(None))[:, VP, 1:-1]
        steps = np.column_stack([self.survey.top, 2 * self.earth.metres / vp])
        return np.cumsum(steps, axis=1)

    def misfit_map(self, response: mpshm.Response, kind: str) -> np.ndarray:
        if kind == "correlation":
            misfits = outputs.decorrelation(self.survey, response.values)
        else:
            cells = getattr(response, "cells", None)
            times = None if cells is None else self._times(cells)
            misfits = outputs.local_residuals(self.survey, response.values, times)
        # Nothing speaks for or against a column with no trace.
        result = np.full(self.grid.shape, misfits.mean())
        result[tuple(self.survey.columns.T)] = misfits
        return result

    def diagnose(self, properties: Properties, response: mpshm.Response) -> list[str]:
        return outputs.remarks(self.survey, self.grid, self.interface_times(properties))

    def export(self, properties: Properties, folder: Path) -> None:
        outputs.export(self.survey, self.grid, self.simulate(properties).values, folder)

    def figures(self, properties: Properties, response: mpshm.Response) -> "dict[str, Figure]":
        from .sections import sections  # matplotlib is slow to import

        times = self.interface_times(properties)
        return sections(self.survey, response.values, times, self.settings.kind)
