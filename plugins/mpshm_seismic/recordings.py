"""Each stack's traces on the grid's columns, from SEG-Y, .npy files or arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from mpshm.formats import Headers, Traces, read_headers, read_npy, read_traces

from .geometry import NO_TRACE, match_traces
from .settings import SeismicSettings


@dataclass(frozen=True)
class Recording:
    """A trace for every column, j fastest, NaN where there is none. SEG-Y brings `headers`."""

    name: str
    traces: Traces
    headers: Headers | None = None

    def sampling(self) -> str:
        samples = self.traces.values.shape[1]
        return f"{samples} samples, {self.traces.dt:g} s apart, from {self.traces.start:g} s"


def read_recordings(settings: SeismicSettings, grid: mpshm.Grid) -> list[Recording]:
    recordings = []
    for number, stack in enumerate(settings.each_stack(), 1):
        source = stack.observations
        if not isinstance(source, Path):
            name = f"Stack {number}" if settings.stacks else "The observations array"
            recordings.append(_from_array(name, source, settings, grid))
        elif stack.is_segy:
            recordings.append(_from_segy(source, settings, grid))
        else:
            recordings.append(_from_array(str(source), read_npy(source), settings, grid))
        first, last = recordings[0], recordings[-1]
        if last.sampling() != first.sampling():
            raise mpshm.InputError(
                f"{last.name} has {last.sampling()}, but {first.name} has {first.sampling()}. "
                "Resample the stacks to one time axis."
            )
    unused = settings.geometry.model_fields_set - {"origin", "rotation"}
    if unused and all(recording.headers is None for recording in recordings):
        mpshm.note(f"The seismic geometry's {', '.join(sorted(unused))} applies to SEG-Y only.")
    return recordings


def _from_array(name: str, given: Any, settings: SeismicSettings, grid: mpshm.Grid) -> Recording:
    nx, ny, nz = grid.shape
    lateral, wanted = ([n for n in shape if n != 1] for shape in (given.shape[:-1], (nx, ny)))
    if given.dtype.kind not in "iuf" or given.ndim == 0 or lateral != wanted:
        raise mpshm.InputError(
            f"{name} has shape {given.shape}, but the grid has {nx}x{ny} columns. Give numbers of "
            f"shape ({nx}, {ny}, samples). A vertical section has a grid of shape [nx, 1, nz]."
        )
    values = given.reshape(nx * ny, given.shape[-1]).astype(float)
    start = settings.start_time or 0.0
    if settings.dt:
        return Recording(name, Traces(values, settings.dt, start))
    if not settings.velocity or given.shape[-1] != nz:
        raise mpshm.InputError(
            f"{name} needs dt, its sample interval in seconds. Data in depth need a `velocity` "
            f"instead, and a sample for each of the {nz} layers."
        )
    if settings.given("start_time", "top_time", "thickness"):
        raise mpshm.InputError(
            f"{name} has no dt, so its samples are the layers; remove start_time, top_time and "
            "thickness, or give dt."
        )
    dt = 2 * grid.cell_size[2] * grid.metres_per_unit / settings.velocity
    return Recording(name, Traces(values, dt, dt / 2))


def _from_segy(path: Path, settings: SeismicSettings, grid: mpshm.Grid) -> Recording:
    geometry = settings.geometry
    at = (geometry.inline_byte, geometry.crossline_byte, geometry.x_byte, geometry.y_byte)
    headers = read_headers(path, at, [geometry.line_width] * 2 + [geometry.coordinate_width] * 2)
    if settings.top_time is None:
        raise mpshm.InputError(f"{path} needs top_time: the two-way time of the grid's top, in s.")
    chosen = match_traces(path, headers, grid, geometry).ravel()
    if unused := len(headers.x) - int(np.sum(chosen != NO_TRACE)):
        mpshm.note(f"{path}: {unused:,} of its {len(headers.x):,} traces belong to no column.")
    found = read_traces(path, chosen[chosen != NO_TRACE], settings.dt)
    start = found.start if settings.start_time is None else settings.start_time
    if found.start and not np.isclose(start, found.start):
        raise mpshm.InputError(
            f"{path} starts at {found.start:g} s, but start_time is {start:g}. Remove start_time."
        )
    values = np.full((len(chosen), found.values.shape[1]), np.nan, np.float32)
    values[chosen != NO_TRACE] = found.values
    return Recording(str(path), Traces(values, found.dt, start), headers[chosen])
