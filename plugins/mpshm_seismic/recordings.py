"""Each stack's traces on the grid's columns, from SEG-Y, .npy files or arrays."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from mpshm.formats import Headers, Traces, read_headers, read_npy, read_traces

from .geometry import NO_TRACE, match_traces
from .settings import SeismicSettings

SAME_PLACE = 1.0
"""Metres between two surveys' traces that rounding in their headers can explain."""


@dataclass(frozen=True)
class Recording:
    """A trace for every column, j fastest, NaN where there is none. SEG-Y brings `headers`.

    `across` is `(nx, ny, 2)`: each trace's place in its column. `base` holds the traces that were
    subtracted, if they were given.
    """

    name: str
    traces: Traces
    across: np.ndarray | float = 0.5
    headers: Headers | None = None
    base: Traces | None = None

    def sampling(self) -> str:
        samples = self.traces.values.shape[1]
        return f"{samples} samples, {self.traces.dt:g} s apart, from {self.traces.start:g} s"


def read_recordings(settings: SeismicSettings, grid: mpshm.Grid) -> list[Recording]:
    recordings: list[Recording] = []
    for number, stack in enumerate(settings.each_stack(), 1):
        listed = settings.stacks or settings.surveys
        name = f"Stack {number}" if listed else "The observations array"
        own = _read(stack.observations, name, settings, grid)
        if stack.base_observations is not None:
            base = _read(stack.base_observations, "The base_observations array", settings, grid)
            _require_same_times(own, base)
            _require_same_places(own, base, grid)
            difference = replace(own.traces, values=own.traces.values - base.traces.values)
            own = replace(own, traces=difference, base=base.traces)
        recordings.append(own)
        _require_same_times(own, recordings[0])
        if stack.date is not None:
            _require_same_places(own, recordings[0], grid)
    unused = settings.geometry.model_fields_set - {"origin", "rotation"}
    if unused and all(recording.headers is None for recording in recordings):
        mpshm.note(f"The seismic geometry's {', '.join(sorted(unused))} applies to SEG-Y only.")
    return recordings


def _read(source: Any, array_name: str, settings: SeismicSettings, grid: mpshm.Grid) -> Recording:
    if not isinstance(source, Path):
        return _from_array(array_name, source, settings, grid)
    if source.suffix.lower() == ".npy":
        return _from_array(str(source), read_npy(source), settings, grid)
    return _from_segy(source, settings, grid)


def _require_same_times(one: Recording, other: Recording) -> None:
    if one.sampling() != other.sampling():
        raise mpshm.InputError(
            f"{one.name} has {one.sampling()}, but {other.name} has {other.sampling()}. "
            "Resample the stacks to one time axis."
        )


def _require_same_places(one: Recording, other: Recording, grid: mpshm.Grid) -> None:
    """By their coordinates; where a file has none, by their line numbers."""
    if one.headers is None or other.headers is None:
        return
    shared = np.flatnonzero(np.isfinite(one.traces.values[:, 0] + other.traces.values[:, 0]))
    both = one.headers[shared], other.headers[shared]
    if all(headers.x.any() or headers.y.any() for headers in both):
        what, places = "x and y", [np.c_[h.x, h.y] for h in both]
        units = [mpshm.Grid((1, 1), length_unit=h.unit or grid.length_unit) for h in both]
        first, second = (p * unit.metres_per_unit for p, unit in zip(places, units, strict=True))
        apart = np.hypot(*(first - second).T) > SAME_PLACE
    else:
        what, places = "inline and crossline", [np.c_[h.inlines, h.crosslines] for h in both]
        apart = np.any(places[0] != places[1], axis=1)
    for at in np.flatnonzero(apart)[:1]:
        i, j = divmod(int(shared[at]), grid.shape[1])
        here, there = (f"{p[at, 0]:.10g}, {p[at, 1]:.10g}" for p in places)
        raise mpshm.InputError(
            f"{one.name} and {other.name} are on different geometries: over column ({i + 1}, "
            f"{j + 1}) their traces have the {what} ({here}) and ({there}). Regrid the surveys "
            "to the same bins."
        )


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
    if settings.given("start_time", "top_time", "datum", "thickness"):
        raise mpshm.InputError(
            f"{name} has no dt, so its samples are the layers; remove start_time, top_time, datum "
            "and thickness, or give dt."
        )
    dt = 2 * grid.cell_size[2] * grid.metres_per_unit / settings.velocity
    return Recording(name, Traces(values, dt, dt / 2))


def _from_segy(path: Path, settings: SeismicSettings, grid: mpshm.Grid) -> Recording:
    geometry = settings.geometry
    at = (geometry.inline_byte, geometry.crossline_byte, geometry.x_byte, geometry.y_byte)
    headers = read_headers(path, at, [geometry.line_width] * 2 + [geometry.coordinate_width] * 2)
    if not settings.given("top_time", "datum"):
        raise mpshm.InputError(
            f"{path} needs top_time, the two-way time of the grid's top in s; or a datum."
        )
    found_at, across = match_traces(path, headers, grid, geometry)
    chosen = found_at.ravel()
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
    return Recording(str(path), Traces(values, found.dt, start), across, headers[chosen])
