"""Data that are traces: the synthetics, smoothed if that is asked for, at the observed times."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

import mpshm

from .dates import Dates
from .reflection import kernel
from .settings import SeismicSettings
from .smoothing import Smoothing
from .survey import Survey
from .synthesis import Term, TimeAxis

SLOWEST = 1000.0
"""The lowest vp of a rock, in m/s, for judging how far in time the grid can reach."""
TAPS = 12
"""Of the windowed sinc that moves a trace by a part of a sample."""

Pull: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, dict[int, np.ndarray]]]
"""`(k, *data.shape)` weights, to those of the traces and, by day, of the slowness."""


class Measurement(Protocol):
    """What is observed of the synthetic traces `outputs`, which lie on `axis`."""

    axis: TimeAxis
    outputs: list[list[Term]]

    def measure(
        self, traces: np.ndarray, slowness: Callable[[int], np.ndarray]
    ) -> tuple[np.ndarray, Pull]:
        """Data in the shape of the survey's, and their pullback."""


def terms(settings: SeismicSettings, dates: Dates, stack: int) -> list[Term]:
    """The surveys that make up a stack."""
    return [
        Term(sign, day, day if settings.time_shifts else dates.reference(stack), stack)
        for sign, day in dates.surveys(stack)
    ]


class Windows:
    """For smoothing, all traces are made with the grid's top at one sample, and moved afterwards.

    So the average follows the structure, and a dipping reflector keeps its strength.
    """

    def __init__(
        self, settings: SeismicSettings, survey: Survey, dates: Dates, metres: np.ndarray
    ) -> None:
        self.outputs = [terms(settings, dates, stack) for stack in range(len(survey.angles))]
        tops, samples = (survey.top - survey.start) / survey.dt, survey.data.shape[2]
        _check_overlap(survey, 2 * metres[survey.at].sum(axis=1) / (settings.velocity or SLOWEST))
        self.axis, self._smoothing = TimeAxis(survey.dt, samples, tops), None
        if not settings.smoothing:
            return
        self._smoothing = Smoothing(survey.rays.xy, settings.smoothing)
        top = np.ceil(tops.max()) + TAPS // 2 - 1
        self._at, self._shape = survey.at, survey.data.shape
        self._first = np.floor(top - tops).astype(int) - (TAPS // 2 - 1)
        lags = (top - tops - self._first)[:, None] - np.arange(TAPS)
        taps = np.sinc(lags) * np.i0(6 * np.sqrt(np.maximum(1 - (2 * lags / TAPS) ** 2, 0)))
        self._taps = taps / taps.sum(axis=1, keepdims=True)
        length = int(self._first.max()) + samples + TAPS - 1
        self.axis = TimeAxis(survey.dt, length, np.full(len(metres), top))

    def measure(
        self, traces: np.ndarray, slowness: Callable[[int], np.ndarray]
    ) -> tuple[np.ndarray, Pull]:
        """See `Measurement`."""
        if (smoothing := self._smoothing) is None:
            return traces, lambda weights: (weights, {})
        shape, data = traces.shape, np.zeros(self._shape)
        _move(smoothing.apply(traces), data, self._at, self._first, self._taps, False)

        def pull(weights: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
            by_traces = np.zeros((len(weights), *shape))
            for aligned, moved in zip(by_traces, weights, strict=True):
                _move(aligned, moved, self._at, self._first, self._taps, True)
            return smoothing.pull(by_traces), {}

        return data, pull


@kernel
def _move(
    aligned: np.ndarray,
    moved: np.ndarray,
    at: np.ndarray,
    first: np.ndarray,
    taps: np.ndarray,
    transposed: bool,
) -> None:
    """Add the interpolated `aligned` traces to `moved`, or do the transpose of that."""
    traces, stacks, samples = moved.shape
    for t in range(traces):
        ray = at[t]
        for s in range(stacks):
            for tap in range(TAPS):
                share, lag = taps[t, tap], np.uint64(first[t] + tap)
                if transposed:
                    for n in range(np.uint64(samples)):
                        aligned[ray, s, lag + n] += share * moved[t, s, n]
                else:
                    for n in range(np.uint64(samples)):
                        moved[t, s, n] += share * aligned[ray, s, lag + n]


def _check_overlap(survey: Survey, longest: np.ndarray) -> None:
    ends = survey.start + survey.data.shape[2] * survey.dt
    for t in np.flatnonzero((survey.top > ends) | (survey.top + longest < survey.start))[:1]:
        raise mpshm.InputError(
            f"top_time is {survey.top[t]:g} s at column {(survey.columns[t] + 1).tolist()}, "
            f"but the trace there runs from {survey.start[t]:g} to {ends[t] - survey.dt:g} s and "
            "misses the grid. Give top_time and start_time as two-way times in seconds."
        )
