"""Synthetic traces, or differences of them, from the elastic layers of each day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .convolution import Operator, synthesise, synthesise_pullback, wavelet_table
from .earth import Rows
from .reflection import IMPEDANCE_STEP, METHODS, VP, Method
from .settings import SeismicSettings
from .survey import Survey
from .wavelets import gaussian_mapping


class Term(NamedTuple):
    """One survey's part in a trace, with the angle and the wavelet of `stack`.

    `day` is the index of its layers, and `timing` that of the layers that give its travel times.
    """

    sign: int
    day: int
    timing: int
    stack: int


@dataclass(frozen=True)
class TimeAxis:
    """`samples` that are `dt` apart. `tops` is `(rays,)`: where the grid's top lies among them."""

    dt: float
    samples: int
    tops: np.ndarray


@dataclass(frozen=True)
class _Vintage:
    """The traces of one day. `signs` is `(outputs, its own stacks)`."""

    day: int
    timing: int
    operator: Operator
    signs: np.ndarray


class Synthesis:
    """Makes `(rays, outputs, samples)`. Each of the `outputs` is a sum of terms."""

    def __init__(
        self,
        settings: SeismicSettings,
        survey: Survey,
        method: Method,
        outputs: Sequence[Sequence[Term]],
        axis: TimeAxis,
        metres: np.ndarray,
    ) -> None:
        self.axis, self.outputs = axis, len(outputs)
        self._paths, self._velocity = 2 * metres / axis.dt, settings.velocity
        self._plain = all(terms == [Term(1, 0, 0, n)] for n, terms in enumerate(outputs))
        self._vintages = []
        for when in sorted({(term.day, term.timing) for terms in outputs for term in terms}):
            signs = np.zeros((len(outputs), len(survey.angles)))
            for output, terms in enumerate(outputs):
                for sign, day, timing, stack in terms:
                    # Differences from one base share its synthetic.
                    first = stack if self._plain else survey.first_alike(stack)
                    signs[output, first] += sign * ((day, timing) == when)
            stacks = np.flatnonzero(signs.any(axis=0))
            operator = _operator(settings, survey, method, stacks, axis.dt)
            self._vintages.append(_Vintage(*when, operator, signs[:, stacks]))

    def slowness(self, layers: np.ndarray) -> np.ndarray:
        """`(n, m)`, in s/m: that which turns depth into time."""
        vp = layers[:, VP, 1:-1]
        return np.full(vp.shape, 1 / self._velocity) if self._velocity else 1 / vp

    def traces(self, layers: Sequence[np.ndarray], rows: Rows, out: np.ndarray) -> None:
        """Fill `out` for the rays `rows`, from their layers on each day."""
        for number, vintage in enumerate(self._vintages):
            own = out if self._plain else np.empty((len(out), vintage.signs.shape[1], out.shape[2]))
            delays = self._paths[rows] * self.slowness(layers[vintage.timing])
            synthesise(vintage.operator, layers[vintage.day], self.axis.tops[rows], delays, own)
            if not self._plain:
                out[:] = vintage.signs @ own + (out if number else 0)

    def pullback(
        self,
        layers: Sequence[np.ndarray],
        rows: Rows,
        weights: np.ndarray,
        by_slowness: dict[int, np.ndarray],
        days: Collection[int],
    ) -> dict[int, np.ndarray]:
        """`d(weights . traces + by_slowness . slowness) / d layers`, for each of these days."""
        gradients = {day: np.zeros(layers[day].shape) for day in days}
        by_slowness = dict(by_slowness)
        for vintage in self._vintages:
            day, timing = vintage.day, vintage.timing
            if day not in days and timing not in days:
                continue
            own = weights if self._plain else vintage.signs.T @ weights
            if not own.any():
                continue
            paths = self._paths[rows]
            delays = paths * self.slowness(layers[timing])
            by_layers, by_delays = synthesise_pullback(
                vintage.operator, layers[day], self.axis.tops[rows], delays, own
            )
            by_slowness[timing] = by_slowness.get(timing, 0) + by_delays * paths
            if day in days:
                gradients[day] += by_layers
        for day in () if self._velocity else by_slowness.keys() & set(days):
            gradients[day][:, VP, 1:-1] -= by_slowness[day] / layers[day][:, VP, 1:-1] ** 2
        return gradients


def _operator(
    settings: SeismicSettings, survey: Survey, method: Method, stacks: np.ndarray, dt: float
) -> Operator:
    wavelets = [survey.wavelets[s] for s in stacks]
    if settings.time_mapping == "gaussian":
        wavelets = [gaussian_mapping(wavelet, dt) for wavelet in wavelets]
    gains = np.array([stack.gain for stack in settings.each_stack()])[stacks]
    return Operator(
        IMPEDANCE_STEP if settings.band else METHODS[method],
        np.sin(np.radians(survey.angles[stacks])) ** 2,
        *wavelet_table(wavelets, dt),
        levels=gains * bool(settings.band and not settings.band[0]),
        nearest=settings.time_mapping == "nearest",
    )
