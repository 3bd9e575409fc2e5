"""A wavelet estimated from a well's logs and the trace beside it."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

import mpshm
from mpshm.formats import Traces, WellLog

from .logs import reflectivity
from .reflection import Method
from .subtables import Well
from .wavelets import Wavelet, estimate_wavelet, from_samples


@dataclass(frozen=True)
class Tie:
    """The grid, and for its `(n, 2)` columns that have traces, the top in time and in depth."""

    grid: mpshm.Grid
    columns: np.ndarray
    top_times: np.ndarray
    top_depths: np.ndarray

    def wavelet(self, well: Well, traces: Traces, angle: float, method: Method) -> Wavelet:
        log = WellLog(well.file)
        trace = self._trace_at(well, log)
        vp, density = log.velocity("vp"), log.density()
        vs = vp if method == "normal" else log.velocity("vs")
        logs = np.array([log.depth(self.grid), vp, vs, density])
        stated = log.time()
        log.note_reading()
        logs = logs if stated is None else np.vstack([logs, stated])
        logs = logs[:, np.isfinite(logs).all(axis=0)]
        depth, vp, vs, density, *time = logs[:, np.argsort(logs[0])]
        times = time[0] if time else self._times(well, depth, vp, trace)
        places = (times - traces.start) / traces.dt
        samples = np.arange(traces.values.shape[1])
        first, last = places.min(initial=np.inf), places.max(initial=0)
        samples = samples[(samples >= first) & (samples <= last)]
        length = 2 * round(well.length / traces.dt / 2) + 1
        if len(samples) < 1.5 * length:
            raise mpshm.InputError(
                f"{well.file}: its logs cover {len(samples) * traces.dt:g} s of the trace, too "
                f"little for a wavelet of {well.length:g} s. Give longer logs or less well.length."
            )
        sizes = reflectivity(vp, vs, density, [angle], method)[:, 0]
        # A sinc keeps each reflector's exact time within the band of the trace.
        middles = (places[:-1] + places[1:]) / 2
        series = [np.sinc(sample - middles) @ sizes for sample in samples]
        amplitudes = estimate_wavelet(series, traces.values[trace, samples], length)
        return from_samples(amplitudes, traces.dt)

    def _trace_at(self, well: Well, log: WellLog) -> int:
        column = np.subtract(well.column, 1) if well.column else log.column(self.grid)
        found = np.flatnonzero(np.all(self.columns == column, axis=1))
        if not len(found):
            raise mpshm.InputError(
                f"{well.file}: there is no live trace at column ({column[0] + 1:g}, "
                f"{column[1] + 1:g}). Give another as well.column."
            )
        return int(found[0])

    def _times(self, well: Well, depth: np.ndarray, vp: np.ndarray, trace: int) -> np.ndarray:
        """The integrated sonic, tied to the horizon."""
        top = self.top_depths[trace] * self.grid.metres_per_unit
        if len(depth) < 2 or not depth[0] <= top <= depth[-1]:
            raise mpshm.InputError(
                f"{well.file}: its logs do not span the top of the grid at {top:g} m, which ties "
                "them to top_time. Set top_depth, or add a TWT curve."
            )
        times = cumulative_trapezoid(2 / vp, depth, initial=0)
        return times - np.interp(top, depth, times) + self.top_times[trace]
