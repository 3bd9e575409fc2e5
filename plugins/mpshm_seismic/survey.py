"""The observed stacks as the model uses them: live traces, windowed, with wavelets and errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import mpshm
from mpshm.formats import Headers, Traces

from . import wavelets
from .recordings import Recording, read_recordings
from .reflection import Method
from .settings import SeismicSettings, Stack
from .structure import gap_error, horizon, top_depths
from .wavelets import Wavelet
from .well_tie import Tie

RELATIVE_ERROR = 0.2


@dataclass(frozen=True)
class Survey:
    """`data` is `(traces, stacks, samples)`, at the zero-based `(traces, 2)` grid `columns`.

    `start` and `top` are the times of each trace's first sample and of the grid's top, and
    `top_depths` is that top in the grid's unit.
    """

    columns: np.ndarray
    data: np.ndarray
    errors: np.ndarray
    angles: np.ndarray
    wavelets: tuple[Wavelet, ...]
    dt: float
    start: np.ndarray
    top: np.ndarray
    top_depths: np.ndarray
    headers: Headers | None

    @cached_property
    def duration(self) -> float:
        """That of the longest wavelet."""
        return max(wavelet.duration() for wavelet in self.wavelets)


def load_survey(settings: SeismicSettings, grid: mpshm.Grid, method: Method) -> Survey:
    stacks, recordings = settings.each_stack(), read_recordings(settings, grid)
    live = grid.active.any(axis=2).ravel()
    for recording in recordings:
        live &= np.isfinite(recording.traces.values).all(axis=1)
        if not (live.any() and recording.traces.values.size):
            raise mpshm.InputError(f"{recording.name} leaves no live trace over an active cell.")
    if dead := int(grid.active.any(axis=2).sum() - live.sum()):
        mpshm.note(f"{recordings[0].name}: no live trace lies over {dead:,} of the active columns.")
    axis, headers = recordings[0].traces, recordings[0].headers
    first_time = axis.start if settings.dt else 0.0  # data in depth begin half a layer down
    given = first_time if settings.top_time is None else settings.top_time
    lines = _line_numbers(headers, live, grid)
    times = horizon("time", given, settings, grid, lines).ravel()
    live = _picked(live, times, given, grid)
    columns, top = np.argwhere(live.reshape(grid.shape[:2])), times[live]
    depths = top_depths(settings, grid, columns, lines)
    if (
        settings.top_depth is not None
        and settings.contact is None
        and not any(s.well for s in stacks)
    ):
        mpshm.note("The seismic top_depth is passed over: only contact and well use it.")
    first, count = _window(settings.window, recordings[0], top)
    tie = Tie(grid, columns, top, depths)
    data, errors, shapes = np.empty((len(columns), len(stacks), count)), [], []
    for s, (stack, recording) in enumerate(zip(stacks, recordings, strict=True)):
        traces = replace(recording.traces, values=recording.traces.values[live])
        data[:, s] = np.take_along_axis(traces.values, first[:, None] + np.arange(count), axis=1)
        errors.append(_error(stack, recording.name, data[:, s]))
        shapes.append(_wavelet(settings.band, stack, traces, tie, method))
        if not settings.band:
            _check_amplitudes(recording.name, data[:, s], shapes[-1])
    angles = np.array([stack.angle for stack in stacks])
    start = axis.start + first * axis.dt
    headers = None if headers is None else headers[live]
    return Survey(
        columns, data, np.array(errors), angles, (*shapes,), axis.dt, start, top, depths, headers
    )


def _line_numbers(headers: Headers | None, live: np.ndarray, grid: mpshm.Grid) -> np.ndarray | None:
    """`(nx, ny, 2)`: the inline and crossline of each column's live trace, or NaN."""
    if headers is None:
        return None
    lines = np.where(live[:, None], np.c_[headers.inlines, headers.crosslines], np.nan)
    return lines.reshape(*grid.shape[:2], 2)


def _picked(live: np.ndarray, times: np.ndarray, given: object, grid: mpshm.Grid) -> np.ndarray:
    """The live traces that the horizon ties to the grid. Most of them must be."""
    gaps = np.argwhere((live & ~np.isfinite(times)).reshape(grid.shape[:2]))
    if 2 * len(gaps) > live.sum():
        raise gap_error("top_time", given, gaps[0])
    if len(gaps):
        mpshm.note(
            f"top_time has no value at {len(gaps):,} of the columns, such as "
            f"{tuple((gaps[0] + 1).tolist())}, so their traces are passed over."
        )
    return live & np.isfinite(times)


def _window(
    window: tuple[float, float] | None, recording: Recording, top: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each trace's first sample, and the count of samples."""
    axis = recording.traces
    samples = axis.values.shape[1]
    if window is None:
        return np.zeros(len(top), int), samples
    first = np.round((top + window[0] - axis.start) / axis.dt)
    count = round((window[1] - window[0]) / axis.dt) + 1
    if first.min() < 0 or first.max() + count > samples:
        raise mpshm.InputError(
            f"{recording.name} has {recording.sampling()}, but top_time and window ask for "
            f"{top.min() + window[0]:g} to {top.max() + window[1]:g} s. Give both in seconds; "
            "the window counts from top_time."
        )
    return first.astype(int), count


def _error(stack: Stack, name: str, data: np.ndarray) -> float:
    error = stack.error or (stack.relative_error or RELATIVE_ERROR) * float(data.std())
    if not error:
        raise mpshm.InputError(f"{name} is constant, so it has no relative error; give `error`.")
    return error / np.sqrt(stack.weight)


def _wavelet(
    band: tuple[float, float] | None, stack: Stack, traces: Traces, tie: Tie, method: Method
) -> Wavelet:
    highest = band[1] if band else stack.frequency or 0.0
    if highest * traces.dt > 0.5:
        raise mpshm.InputError(
            f"{highest:g} Hz is past the {0.5 / traces.dt:g} Hz that samples {traces.dt:g} s apart "
            "can hold. Lower the frequency, or check dt."
        )
    if band:
        wavelet = wavelets.step_response(*band)
    elif stack.frequency:
        wavelet = wavelets.from_ricker(stack.frequency)
    elif stack.well:
        wavelet = tie.wavelet(stack.well, traces, stack.angle, method)
    elif isinstance(stack.wavelet, Path):
        wavelet = wavelets.from_file(stack.wavelet, traces.dt)
    else:
        wavelet = wavelets.from_samples(np.asarray(stack.wavelet), traces.dt)
    if np.ptp(wavelet.times) / traces.dt > wavelets.MAX_SAMPLES:
        raise mpshm.InputError(
            f"The wavelet spans over {wavelets.MAX_SAMPLES:,} samples; check dt."
        )
    return Wavelet(wavelet.times, stack.gain * wavelet.amplitudes)


def _check_amplitudes(name: str, data: np.ndarray, wavelet: Wavelet) -> None:
    """Reflection coefficients are below 1, and recorded amplitudes come on any scale."""
    spread, peak = data.std(), np.abs(wavelet.amplitudes).max()
    if spread > 3 * peak:
        raise mpshm.InputError(
            f"{name} has amplitudes of about {spread:.3g}, which a wavelet of peak {peak:.3g} "
            "cannot make. Set `gain` to scale the wavelet, or estimate it at a `well`."
        )
