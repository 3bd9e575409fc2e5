"""Data that are maps: an attribute of each synthetic trace between two horizons."""

from collections.abc import Callable
from math import ceil

import numpy as np

import mpshm

from .dates import Dates
from .intervals import Interval, intervals
from .settings import Attribute, SeismicSettings
from .smoothing import Smoothing
from .survey import Survey
from .synthesis import TimeAxis
from .windows import SLOWEST, Pull, terms

TYPICAL_VP = 2500.0
MOST_SAMPLES = 5000


class Attributes:
    """The traces are made with the grid's top at one time, and read at even steps of an interval.

    The steps move with the interval's ends, so an attribute is continuous in their times.
    """

    def __init__(
        self, settings: SeismicSettings, grid: mpshm.Grid, survey: Survey, dates: Dates
    ) -> None:
        self._at, self._stacks = survey.at, len(survey.angles)
        self._smoothing = Smoothing(survey.rays.xy, settings.smoothing)
        self.outputs, self._parts = [], []
        spans = intervals(settings, grid, survey, TYPICAL_VP)
        for s, stack in enumerate(settings.each_stack()):
            assert stack.attribute
            whole, apart = terms(settings, dates, s), stack.difference == "attributes"
            parts = [(t.sign, [t._replace(sign=1)]) for t in whole] if apart else [(1, whole)]
            for sign, output in parts:
                self.outputs.append(output)
                self._parts.append((s, sign, stack.attribute, spans[s], dates.reference(s)))
        reach = [span.times(slowness) for span in spans for slowness in (0.0, 1 / SLOWEST)]
        self._start = float(np.min(reach)) - survey.dt
        samples = ceil((np.max(reach) - self._start) / survey.dt) + 2
        if samples > MOST_SAMPLES:
            raise mpshm.InputError(
                f"The maps' horizons lie from {np.min(reach):.3g} to {np.max(reach):.3g} s after "
                "the grid's top. Give them in the grid's unit or in seconds, and check top_time."
            )
        tops = np.full(len(survey.rays.xy), -self._start / survey.dt)
        self.axis = TimeAxis(survey.dt, samples, tops)

    def measure(
        self, traces: np.ndarray, slowness: Callable[[int], np.ndarray]
    ) -> tuple[np.ndarray, Pull]:
        """See `Measurement`."""
        at, shape, smoothed = self._at, traces.shape, self._smoothing.apply(traces)
        data, slopes = np.zeros((len(at), self._stacks, 1)), []
        for output, (stack, sign, name, span, day) in enumerate(self._parts):
            ends = (span.times(slowness(day)[at]) - self._start) / self.axis.dt
            values, by_trace, by_ends = _between(
                smoothed[at, output], ends, name, self._steps(span)
            )
            data[:, stack, 0] += sign * values
            by_slowness = np.einsum("te,tem->tm", by_ends / self.axis.dt, span.paths)
            slopes.append((stack, day, sign * by_trace, sign * by_slowness))

        def pull(weights: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
            by_traces = np.zeros((len(weights), *shape))
            by_days: dict[int, np.ndarray] = {}
            for output, (stack, day, by_trace, by_slowness) in enumerate(slopes):
                by_traces[:, at, output] = weights[:, :, stack] * by_trace
                zeros = np.zeros((len(weights), shape[0], by_slowness.shape[1]))
                by_days.setdefault(day, zeros)[:, at] += weights[:, :, stack] * by_slowness
            return self._smoothing.pull(by_traces), by_days

        return data, pull

    def _steps(self, span: Interval) -> int:
        return max(ceil(np.diff(span.times(1 / TYPICAL_VP)).max() / self.axis.dt), 4)


def _between(
    traces: np.ndarray, ends: np.ndarray, name: Attribute, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The attribute of `(n, samples)` traces between `(n, 2)` ends; its slopes by each of them."""
    along = np.linspace(0, 1, steps + 1)
    shares = np.array([1 - along, along])
    places = np.clip(ends @ shares, 0, traces.shape[1] - 1)
    first = np.minimum(places.astype(int), traces.shape[1] - 2)
    left, right = (np.take_along_axis(traces, first + n, axis=1) for n in (0, 1))
    rest = places - first
    values, by_values = _attribute(left + rest * (right - left), name)
    flat = (first + traces.shape[1] * np.arange(len(traces))[:, None]).ravel()
    by_traces = np.bincount(flat, (by_values * (1 - rest)).ravel(), traces.size)
    by_traces += np.bincount(flat + 1, (by_values * rest).ravel(), traces.size)
    return values, by_traces.reshape(traces.shape), (by_values * (right - left)) @ shares.T


def _attribute(values: np.ndarray, name: Attribute) -> tuple[np.ndarray, np.ndarray]:
    """Of each row, with its slopes. Means are by the trapezoidal rule."""
    count = values.shape[1]
    if name in ("min", "max"):
        extreme = (values.argmin if name == "min" else values.argmax)(axis=1)
        slopes = 1.0 * (np.arange(count) == extreme[:, None])
    else:
        slopes = np.r_[0.5, np.ones(count - 2), 0.5] / (count - 1) * np.ones(values.shape)
    if name == "meanabs":
        slopes *= np.sign(values)
    elif name == "rms":
        size = np.sqrt(np.sum(slopes * values**2, axis=1, keepdims=True))
        slopes *= values / np.maximum(size, 1e-150)
    # Each of them doubles with the values, so it is the sum of the values times their slopes.
    return np.sum(slopes * values, axis=1), slopes
