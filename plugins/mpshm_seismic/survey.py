"""The observed stacks as the model uses them: live traces, windowed, with wavelets and errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

import mpshm
from mpshm.formats import Headers

from . import wavelets
from .rays import Rays
from .recordings import Recording, read_recordings
from .reflection import Method
from .settings import SeismicSettings, Stack
from .structure import gap_error, horizon, times_from_datum, trace_rays
from .wavelets import Wavelet
from .well_tie import Tie

RELATIVE_ERROR = 0.2


@dataclass(frozen=True)
class Survey:
    """`data` is `(traces, stacks, samples)`, along the rays `at`.

    `errors` broadcasts to `(traces, stacks)`. `start` and `top` are the times of each trace's first
    sample and of the grid's top. `names` are those of the stacks' files.
    """

    rays: Rays
    at: np.ndarray
    data: np.ndarray
    errors: np.ndarray
    angles: np.ndarray
    wavelets: tuple[Wavelet, ...]
    names: Sequence[str]
    dt: float
    start: np.ndarray
    top: np.ndarray
    headers: Headers | None = None

    @cached_property
    def columns(self) -> np.ndarray:
        """`(traces, 2)`: the zero-based grid column of each trace."""
        return self.rays.columns[self.at]

    @cached_property
    def duration(self) -> float:
        """That of the longest wavelet."""
        return max(wavelet.duration() for wavelet in self.wavelets)

    def first_alike(self, stack: int) -> int:
        """The first stack that has this one's angle and wavelet."""
        own = vars(self.wavelets[stack]).values()
        return next(
            other
            for other, wavelet in enumerate(self.wavelets)
            if self.angles[other] == self.angles[stack]
            and all(map(np.array_equal, own, vars(wavelet).values()))
        )


def load_survey(settings: SeismicSettings, grid: mpshm.Grid, method: Method) -> Survey:
    stacks, recordings = settings.each_stack(), read_recordings(settings, grid)
    live, first = _live(recordings, grid), recordings[0]
    axis, lines = first.traces, _line_numbers(first.headers, live)
    # Data in depth begin half a layer down.
    live, top_of = top_times(settings, grid, live, axis.start if settings.dt else 0.0, lines)
    rays = trace_rays(settings, grid, live, np.broadcast_to(first.across, (*live.shape, 2)), lines)
    at = np.flatnonzero(live[tuple(rays.columns.T)])
    top = top_of(rays.top[at])
    _note_depths(settings, grid, rays.top[at])
    starts, count = _window(settings.window, first, top)
    tie = Tie(grid, rays.columns[at], top, rays.top[at])
    data, errors, shapes = np.empty((len(at), len(stacks), count)), [], []
    for s, (stack, recording) in enumerate(zip(stacks, recordings, strict=True)):
        values = recording.traces.values[live.ravel()]
        data[:, s] = np.take_along_axis(values, starts[:, None] + np.arange(count), axis=1)
        errors.append(error_of(stack, recording.name, data[:, s]))
        if stack.well:
            tied = replace(axis, values=_tied(stack, recording)[live.ravel()])
            shape = tie.wavelet(stack.well, tied, stack.angle, method)
            shapes.append(Wavelet(shape.times, stack.gain * shape.amplitudes))
        else:
            shapes.append(wavelet_of(settings.band, stack, axis.dt, axis.dt))
        if not settings.band:
            check_amplitudes(recording.name, data[:, s], shapes[-1])
    return Survey(
        rays,
        at,
        data,
        np.array(errors),
        np.array([stack.angle for stack in stacks]),
        (*shapes,),
        [recording.name for recording in recordings],
        axis.dt,
        axis.start + starts * axis.dt,
        top,
        None if first.headers is None else first.headers[live.ravel()],
    )


def _live(recordings: Sequence[Recording], grid: mpshm.Grid) -> np.ndarray:
    """`(nx, ny)`: the active columns that have a trace in every stack."""
    live = np.asarray(grid.active.any(axis=2))
    for recording in recordings:
        live &= np.isfinite(recording.traces.values).all(axis=1).reshape(live.shape)
        if not (live.any() and recording.traces.values.size):
            raise mpshm.InputError(f"{recording.name} leaves no live trace over an active cell.")
    if dead := int(grid.active.any(axis=2).sum() - live.sum()):
        mpshm.note(f"{recordings[0].name}: no live trace lies over {dead:,} of the active columns.")
    return live


def _line_numbers(headers: Headers | None, live: np.ndarray) -> np.ndarray | None:
    """`(nx, ny, 2)`: the inline and crossline of each column's live trace, or NaN."""
    if headers is None:
        return None
    lines = np.c_[headers.inlines, headers.crosslines].reshape(*live.shape, 2)
    return np.where(live[..., None], lines, np.nan)


def top_times(
    settings: SeismicSettings,
    grid: mpshm.Grid,
    live: np.ndarray,
    default: float,
    lines: np.ndarray | None,
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The live columns that are tied to a time, as most must be; and their times by depth."""
    if settings.datum:
        return live, partial(times_from_datum, settings, grid)
    given = default if settings.top_time is None else settings.top_time
    times = horizon("time", given, settings, grid, lines)
    gaps = np.argwhere(live & ~np.isfinite(times))
    if 2 * len(gaps) > live.sum():
        raise gap_error("top_time", given, gaps[0])
    if len(gaps):
        mpshm.note(
            f"top_time has no value at {len(gaps):,} of the columns, such as "
            f"{tuple((gaps[0] + 1).tolist())}, so their traces are passed over."
        )
    tied = live & np.isfinite(times)
    return tied, lambda depths: times[tied]


def _note_depths(settings: SeismicSettings, grid: mpshm.Grid, depths: np.ndarray) -> None:
    if settings.datum or settings.in_depth:
        return
    is_used = settings.contact is not None or any(stack.well for stack in settings.each_stack())
    if settings.top_depth is not None and not is_used:
        mpshm.note("The seismic top_depth is passed over: only contact, datum and well use it.")
    elif isinstance(settings.top_time, float | None) and np.ptp(depths) > grid.cell_size[2] / 2:
        mpshm.note(
            f"The grid's top lies from {depths.min():.6g} to {depths.max():.6g} {grid.length_unit} "
            "deep but at one time, so the traces are taken as flattened on it. If they are not, "
            "give a horizon as top_time, or a datum."
        )


def _tied(stack: Stack, recording: Recording) -> np.ndarray:
    """The traces that a well's logs explain: those of one survey."""
    if recording.base is None and stack.base not in (None, "none"):
        raise mpshm.InputError(
            f"{recording.name} is a difference, which ties to no well. Give base_observations "
            "with the monitor itself, or a wavelet."
        )
    return (recording.base or recording.traces).values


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


def error_of(stack: Stack, name: str, data: np.ndarray) -> float:
    """The standard deviation of a stack's noise, with its weight."""
    error = stack.error or (stack.relative_error or RELATIVE_ERROR) * float(data.std())
    if not error:
        raise mpshm.InputError(f"{name} is constant, so it has no relative error; give `error`.")
    return error / np.sqrt(stack.weight)


def wavelet_of(
    band: tuple[float, float] | None, stack: Stack, dt: float, own_dt: float | None
) -> Wavelet:
    """For samples `dt` apart. Those of a wavelet with no times are `own_dt` apart."""
    highest = band[1] if band else stack.frequency or 0.0
    if highest * dt > 0.5:
        raise mpshm.InputError(
            f"{highest:g} Hz is past the {0.5 / dt:g} Hz that samples {dt:g} s apart "
            "can hold. Lower the frequency, or check dt."
        )
    if band:
        wavelet = wavelets.step_response(*band)
    elif stack.frequency:
        wavelet = wavelets.from_ricker(stack.frequency)
    elif isinstance(stack.wavelet, Path):
        wavelet = wavelets.from_file(stack.wavelet, own_dt)
    elif own_dt is None:
        raise mpshm.InputError("The wavelet needs dt, the time between its samples.")
    else:
        wavelet = wavelets.from_samples(np.asarray(stack.wavelet), own_dt)
    if np.ptp(wavelet.times) / dt > wavelets.MAX_SAMPLES:
        raise mpshm.InputError(
            f"The wavelet spans over {wavelets.MAX_SAMPLES:,} samples; check dt."
        )
    return Wavelet(wavelet.times, stack.gain * wavelet.amplitudes)


def check_amplitudes(name: str, data: np.ndarray, wavelet: Wavelet) -> None:
    """Reflection coefficients are below 1, and recorded amplitudes come on any scale."""
    spread, peak = data.std(), np.abs(wavelet.amplitudes).max()
    if spread > 3 * peak:
        raise mpshm.InputError(
            f"{name} has amplitudes of about {spread:.3g}, which a wavelet of peak {peak:.3g} "
            "cannot make. Set `gain` to scale the wavelet, or estimate it at a `well`."
        )
