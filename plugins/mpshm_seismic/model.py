"""The `seismic` forward model: rock physics, reflectivity, depth to time and convolution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

import mpshm

from . import outputs
from .attributes import Attributes
from .dates import survey_dates
from .earth import Columns, Earth
from .maps import load_maps, with_named_maps
from .noise import CorrelatedNoise, IndependentNoise
from .run import Run
from .settings import SeismicSettings
from .survey import Survey, load_survey
from .synthesis import Synthesis
from .windows import Measurement, Windows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties: TypeAlias = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class SeismicResponse(mpshm.Response):
    layers: np.ndarray | None = None


class SeismicModel(mpshm.ForwardModel):
    """Values run over `(live traces, stacks, samples)`, unless `noise` combines them.

    Either way, `cubes` puts them on the grid.
    """

    name = "seismic"
    Settings = SeismicSettings
    gradients = True
    dense_data = True

    def __init__(self, settings: SeismicSettings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        if context.grid is None:
            raise mpshm.InputError("Model 'seismic' needs a grid; add a [grid] table or a deck.")
        settings, self._listings = with_named_maps(settings)
        self._table, self.has_maps, grid = settings, settings.has_maps, self.grid
        self.dates = dates = survey_dates(settings, context.states)
        self.state_days = dates.days
        oblique = any(stack.angle for stack in settings.each_stack())
        method = settings.reflectivity or ("aki_richards" if oblique else "normal")
        survey = load_maps(settings, grid) if self.has_maps else load_survey(settings, grid, method)
        self.survey = survey
        self.earth = earth = Earth(
            settings, context, survey.rays, method != "normal", bool(dates.days)
        )
        self.rock, self.properties, self.own_properties = earth.rock, earth.names, earth.fixed
        self._measurement: Measurement = (
            Attributes(settings, grid, survey, dates)
            if self.has_maps
            else Windows(settings, survey, dates, earth.metres)
        )
        self._check_contrasts()
        wanted = self._measurement.outputs, self._measurement.axis
        self._synthesis = Synthesis(settings, survey, method, *wanted, earth.metres)
        self._noise = (
            CorrelatedNoise(settings, grid, survey, dates)
            if settings.noise
            else IndependentNoise(survey, dates)
        )
        self.observations = self._noise.observations

    def _check_contrasts(self) -> None:
        earth, band = self.earth, self.settings.band
        if self.grid.shape[2] == 1 and earth.over is None and earth.under is None and not band:
            raise mpshm.InputError(
                "The grid has one layer, so nothing reflects. Give the overburden and underburden, "
                "or for a vertical section a grid of shape [nx, 1, nz]."
            )
        impedances = [vp * density for vp, _, density in earth.rocks.values()] or [0.0]
        contrast = abs(self.settings.each_stack()[0].gain) * np.ptp(impedances)
        spread = np.nanstd(self.survey.data) if band and not self.state_days else 0.0
        if 0 < spread < contrast / 500:
            raise mpshm.InputError(
                f"The observed impedance varies by {spread:.3g}, the facies' by {contrast:.3g} "
                "kg/(m2 s). Set `gain` to convert: 0.001 for m/s times g/cm3."
            )

    def _read(self, properties: Properties) -> Properties:
        every = {**self.own_properties, **properties}
        self.rock.require(every, "Match it, or give it in the seismic table's `properties`.")
        return {name: every[name] for name in self.properties if name in every}

    def _cells(self, properties: Properties) -> list[Columns]:
        """Along the rays, on each day."""
        take, filling = self.earth.rays.take, self.earth.filling
        rock = {n: take(self.grid.field(one, n)) for n, one in self._read(properties).items()}
        if filling is None:
            return [rock]
        return [rock | filling.cells(properties, day) for day in range(len(self.state_days))]

    def _run(self, properties: Properties) -> Run:
        if self.state_days and "pressure" not in properties:
            raise mpshm.InputError("Dated surveys are simulated together with a deck's model.")
        given = [name for name in self.properties if name in properties]
        return Run(self.earth, self._synthesis, self._measurement, self._cells(properties), given)

    def simulate(self, properties: Properties) -> mpshm.Response:
        run = self._run(properties)
        values, many = self._noise.reduce(run.data), partial(self._gradients, run)

        def pullback(weights: np.ndarray) -> Properties:
            return {name: rows[0] for name, rows in many(np.reshape(weights, (1, -1))).items()}

        if not self.state_days:
            return SeismicResponse(values, pullback, layers=run.layers[0])
        return SeismicResponse(
            values, pullback, pullback_many=many, pullback_to_states=many, layers=run.layers[0]
        )

    def _gradients(self, run: Run, weights: np.ndarray, day: int | None = None) -> Properties:
        """`(k, nx, ny, nz)`: by the states of the n-th day, or with none by the cell properties."""
        given = np.asarray(weights, float), self._noise.pull, self.grid.active.size
        found = run.by_properties(*given) if day is None else run.by_states(*given, day)
        return {name: rows.reshape(-1, *self.grid.shape) for name, rows in found.items()}

    def column_data(
        self, i: int, j: int, columns: Properties
    ) -> tuple[np.ndarray, np.ndarray] | None:
        if self.has_maps or self.state_days or self.settings.smoothing or self.settings.noise:
            return None
        count, own = len(next(iter(columns.values()))), self.own_properties
        columns = {name: np.tile(own[name][i, j], (count, 1)) for name in own} | dict(columns)
        traces = np.flatnonzero(np.all(self.survey.columns == (i, j), axis=1))
        if not len(traces):
            return np.empty((count, 0)), np.empty(0, int)
        # Where a trace strays into the next column, the same layer of its own stands in.
        layers, rows = self.earth.rays.cells[traces[0]] % self.grid.shape[2], traces.repeat(count)
        cells = {n: np.asarray(one, float)[:, layers] for n, one in self._read(columns).items()}
        out = np.empty((count, *self.survey.data.shape[1:]))
        self._synthesis.traces([self.earth.layers(cells, rows)], rows, out)
        return out.reshape(count, -1), traces[0] * out[0].size + np.arange(out[0].size)

    def cubes(self, values: np.ndarray) -> np.ndarray:
        """Values as `(stacks, nx, ny, samples)`, NaN where there is none. Maps have 1 sample."""
        return outputs.cubes(self.survey, self.grid, self._noise.expand(values))

    def interface_times(self, properties: Properties) -> np.ndarray:
        """`(live traces, cells + 1)`: the two-way time of each cell's top, and of the base."""
        return self._times(self.earth.layers(self._cells(properties)[0], slice(None)))

    def _times(self, layers: np.ndarray) -> np.ndarray:
        delays = 2 * self.earth.metres * self._synthesis.slowness(layers)
        return np.cumsum(np.column_stack([self.survey.top, delays[self.survey.at]]), axis=1)

    def _as_matched(self, values: np.ndarray) -> tuple[Survey, np.ndarray]:
        """The survey and a synthetic, with no more detail than the misfit sees."""
        observed = self._noise.expand(self.observations.values)
        return replace(self.survey, data=observed), self._noise.expand(values)

    def with_observations(
        self, observations: mpshm.Observations, held_out: mpshm.Observations | None
    ) -> Self:
        twin = super().with_observations(observations, held_out)
        twin.survey = replace(self.survey, data=self._noise.expand(observations.values))
        return twin

    def misfit_map(self, response: mpshm.Response, kind: str) -> np.ndarray:
        survey, synthetic = self._as_matched(response.values)
        layers = None if self.has_maps else getattr(response, "layers", None)
        if kind == "correlation" and not self.has_maps:
            misfits = outputs.decorrelation(survey, synthetic)
        else:
            times = None if layers is None else self._times(layers)
            misfits = outputs.local_residuals(survey, synthetic, times)
        # Nothing speaks for or against a cell with no trace.
        return survey.rays[survey.at].on_grid(misfits, self.grid, misfits.mean())

    def diagnose(self, properties: Properties, response: mpshm.Response) -> list[str]:
        sentences = []
        if not self.has_maps:
            sentences = outputs.remarks(self.survey, self.grid, self.interface_times(properties))
        if self.state_days and not self.settings.noise:
            sentences.append(
                f"All {len(self.observations):,} seismic values count as independent. Real noise "
                "is correlated, and the surveys then outweigh the wells: describe it in `noise`."
            )
        return sentences

    def input_files(self) -> list[Path]:
        maps = [(stack.observations, stack.boundary) for stack in self._table.each_stack()]
        listed = [path for pair in maps for path in pair if isinstance(path, Path)]
        return list(dict.fromkeys([*super().input_files(), *self._listings, *listed]))

    def export(self, properties: Properties, folder: Path) -> None:
        if not self.state_days:
            self._write(self._run(properties).data, folder)

    def export_values(self, values: np.ndarray, folder: Path) -> None:
        if self.state_days:
            self._write(self._noise.expand(values), folder)

    def _write(self, data: np.ndarray, folder: Path) -> None:
        stems = [folder / name for name in outputs.file_names(self._table)]
        if self.has_maps:
            outputs.export_maps(self._table, self.survey, self.grid, data, stems)
        else:
            outputs.export_traces(self.survey, self.grid, data, stems)

    def figures(self, properties: Properties, response: mpshm.Response) -> "dict[str, Figure]":
        from .map_views import map_views  # matplotlib is slow to import
        from .sections import sections

        survey, synthetic = self._as_matched(response.values)
        labels, figures = outputs.labels(self._table, self.dates), {}
        if self.has_maps or self.state_days:
            figures = map_views(self._table, survey, self.grid, synthetic, labels)
        if not self.has_maps:
            times = self.interface_times(properties)
            figures |= sections(survey, synthetic, times, self.settings.kind, labels)
        return figures
