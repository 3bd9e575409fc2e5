"""The interval of each attribute map, in time after the grid's top."""

from dataclasses import dataclass

import numpy as np

import mpshm

from .settings import SeismicSettings
from .structure import gap_error, horizon
from .subtables import Edge
from .survey import Survey


@dataclass(frozen=True)
class Interval:
    """Its upper and lower end lie `offsets + paths . slowness` seconds after the grid's top.

    `offsets` is `(traces, 2)`, and `paths` is `(traces, 2, m)`: metres, down and back.
    """

    offsets: np.ndarray
    paths: np.ndarray

    def times(self, slowness: np.ndarray | float) -> np.ndarray:
        """`(traces, 2)`, for one slowness or for `(traces, m)` of them."""
        each = np.broadcast_to(slowness, self.paths[:, 0].shape)
        return self.offsets + np.einsum("tem,tm->te", self.paths, each)


def intervals(
    settings: SeismicSettings, grid: mpshm.Grid, survey: Survey, vp: float
) -> list[Interval]:
    """One for each stack. `vp` is a typical velocity, for telling that one is upside down."""
    found = []
    for s, stack in enumerate(settings.each_stack()):
        if settings.window and stack.given("upper", "lower"):
            raise mpshm.InputError("window and upper or lower are both given; keep one of them.")
        if settings.window:
            ends = [
                _end("upper", Edge(shift=one), settings, grid, survey, s) for one in settings.window
            ]
        else:
            given = {"upper": stack.upper, "lower": stack.lower}
            ends = [
                _end(key, one or Edge(), settings, grid, survey, s) for key, one in given.items()
            ]
        offsets, lengths = (np.stack(both, axis=1) for both in zip(*ends, strict=True))
        found.append(Interval(offsets, 2 * grid.metres_per_unit * lengths))
        if np.mean(np.diff(found[-1].times(1 / vp)) < -1e-9) > 0.5:
            raise mpshm.InputError(f"The upper horizon of {survey.names[s]} lies under its lower.")
    return found


def _end(
    key: str, edge: Edge, settings: SeismicSettings, grid: mpshm.Grid, survey: Survey, stack: int
) -> tuple[np.ndarray, np.ndarray]:
    """`(traces,)` seconds, and the `(traces, m)` thickness of the pieces that lie above it."""
    rays, nz = survey.rays[survey.at], grid.shape[2]
    offsets = np.full(len(rays.top), edge.shift)

    def picked(given: object, kind: str, elsewhere: np.ndarray) -> np.ndarray:
        what = f"{key}.{kind}"
        values = horizon("time" if kind == "time" else "depth", given, settings, grid, key=what)
        values = values[tuple(rays.columns.T)]
        for t in np.flatnonzero(np.isnan(values) & ~np.isnan(survey.data[:, stack, 0]))[:1]:
            raise gap_error(what, given, rays.columns[t])
        return np.where(np.isnan(values), elsewhere, values)

    if edge.time is not None:
        if not settings.given("top_time", "datum"):
            raise mpshm.InputError(f"{key}.time needs top_time or datum, to tie the grid to it.")
        return offsets + picked(edge.time, "time", survey.top) - survey.top, 0 * rays.thickness
    if edge.depth is not None:
        below_top = picked(edge.depth, "depth", rays.top) - rays.top
        lengths = rays.above(rays.top + below_top)
        # Beyond the grid, the velocity is that of its outermost cell.
        lengths[:, 0] += np.minimum(below_top, 0)
        lengths[:, -1] += np.maximum(below_top - rays.thickness.sum(axis=1), 0)
        return offsets, lengths
    if edge.layer and edge.layer > nz:
        raise mpshm.InputError(f"{key}.layer is {edge.layer}, but the grid has {nz} layers.")
    layers_above = (edge.layer or 1) - 1 if key == "upper" else edge.layer or nz
    passed = np.logical_or.accumulate(rays.cells % nz >= layers_above, axis=1)
    return offsets, ~passed * rays.thickness
