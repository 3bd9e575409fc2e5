"""Transport along streamlines, in time of flight.

Lines run downstream from the wells' outflow faces and upstream from their inflow faces. On each,
`dS/dt + df/dtau = 0` takes implicit upwind steps, a segment for each cell crossed. A cell's
saturation then changes by the mean over its segments, weighted by their volumes. A well's cell
mixes all that its lines bring.
"""

from typing import NamedTuple

import numpy as np

from mpshm import UnsupportedError
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.fluids import Tables, displace
from mpshm_streamline.mesh import Mesh, Rock
from mpshm_streamline.pollock import Path, empty_path, trace, trace_back
from mpshm_streamline.pressure import Adjoint, Field
from mpshm_streamline.schedule import Stage
from mpshm_streamline.seeds import Seeds, sides, sow

_THIN_COVER = 0.2
"""A cell whose segments fill less of it than this follows them only in part."""
_MOST_FLUSH = 1e8


class Flow(NamedTuple):
    """What a stage's lines are traced and flooded on."""

    speeds: Array  # (cells, 6): the flux through each side, along its axis
    faces: Array
    neighbours: Array
    mixer: Array  # by cell: its place among those with an open well, or -1
    volume: Array
    injection: Array
    saturation: Array
    steps: Array


class Tape(NamedTuple):
    start: Array
    change: Array  # by cell
    cover: Array  # by cell: the volume of its segments
    mixed: Array  # (mixers, steps + 1, 4): S, f, f' and the inflow


class Streamlines:
    def __init__(self, mesh: Mesh, tables: Tables, lines_per_cell: int = 10) -> None:
        if mesh.offset.any():
            raise UnsupportedError(
                "its faults join cells that are not neighbours, and lines are not traced there"
            )
        self._mesh, self._tables = mesh, tables
        self._faces, self._neighbours = sides(mesh)
        self._seeds = sow(mesh, self._neighbours, lines_per_cell)
        self._longest = 4 * sum(mesh.deck.grid.shape)

    def flow(self, rock: Rock, stage: Stage, field: Field, start: Array) -> tuple[Flow, Seeds]:
        opened = np.unique(self._mesh.perforated[stage.controls.share > 0])
        mixer = np.full(len(start), -1)
        mixer[opened] = np.arange(len(opened))
        speeds = np.append(field.flux, 0.0)[self._faces]
        rest = (mixer, rock.volume, field.injection, start, stage.steps)
        live = (mixer[self._seeds.cell] >= 0) & (speeds[self._seeds.cell, self._seeds.side] != 0)
        seeds = Seeds(*(column[live] for column in self._seeds))
        return Flow(speeds, self._faces, self._neighbours, *rest), seeds

    def path(self) -> Path:
        return empty_path(self._longest)

    def advance(self, rock: Rock, stage: Stage, field: Field, start: Array) -> tuple[Array, Tape]:
        flow, seeds = self.flow(rock, stage, field, start)
        change, cover = np.zeros((2, len(start)))
        mixed = np.zeros((flow.mixer.max() + 1, len(stage.steps) + 1, 4))
        _flood(self._tables, flow, seeds, self.path(), change, cover, mixed)
        change /= np.hypot(cover, _THIN_COVER * rock.volume)
        after = start + change
        after[flow.mixer >= 0] = mixed[:, -1, 0]
        return after, Tape(start, change, cover, mixed)

    def pull_back(self, rock: Rock, stage: Stage, field: Field, tape: Tape, bar: Adjoint) -> None:
        flow, seeds = self.flow(rock, stage, field, tape.start)
        by_mixing = _mix_back(flow, tape.mixed, bar.saturation, bar.injection, bar.rock.volume)
        norm = np.hypot(tape.cover, _THIN_COVER * rock.volume)
        by_change = bar.saturation * ((flow.mixer < 0) / norm)[:, None]
        bar.rock.volume[:] -= (
            by_change * (tape.change * _THIN_COVER**2 * rock.volume / norm)[:, None]
        )
        _flood_back(
            self._tables,
            flow,
            seeds,
            self.path(),
            tape.change * tape.cover / norm,
            tape.mixed,
            by_mixing,
            by_change,
            bar.saturation,
            bar.flux,
            bar.injection,
            bar.rock.volume,
        )


@kernel
def follow(flow: Flow, seeds: Seeds, n: int, path: Path) -> tuple[float, float, int]:
    """Trace seed n. Gives the line's flux, 1 if it leaves the well or else -1, and its segments."""
    cell, side = seeds.cell[n], seeds.side[n]
    outflow = flow.speeds[cell, side] * (2 * (side & 1) - 1)
    sense = 1.0 if outflow > 0 else -1.0
    count = trace(flow.speeds, flow.neighbours, cell, side, seeds.place[n], sense, path)
    return abs(outflow) * seeds.share[n], sense, count


@kernel
def _displace_line(
    tables: Tables, flow: Flow, path: Path, count: int, sense: float, line: Array
) -> None:
    """Fill `line[segment, step + 1]` with S, f, f' and the f that came in."""
    rows, hint, region, _ = tables
    cells, flights = path.cell, path.flight
    volume, injection, steps = flow.volume, flow.injection, flow.steps
    first, stop, stride = (0, count, 1) if sense > 0 else (count - 1, 0, -1)
    for n in range(first, stop, stride):
        c = cells[n]
        passing = min(1 / (flights[n] * volume[c]), _MOST_FLUSH / steps[-1])
        source = injection[c] / volume[c] if injection[c] else 0.0
        line[n, 0, 0] = flow.saturation[c]
        for m in range(1, len(steps) + 1):
            inflow = line[n, m, 3] = line[n - stride, m, 1] if n != first else 0.0
            if source:
                inflow = (passing * inflow + source) / (passing + source)
            line[n, m, 0], line[n, m, 1], line[n, m, 2] = displace(
                rows, hint, region[c], line[n, m - 1, 0], (passing + source) * steps[m - 1], inflow
            )


@kernel
def _flood(
    tables: Tables, flow: Flow, seeds: Seeds, path: Path, change: Array, cover: Array, mixed: Array
) -> None:
    rows, hint, region, _ = tables
    cells, flights, steps, volume = path.cell, path.flight, flow.steps, flow.volume
    line = np.empty((len(cells), len(steps) + 1, 4))
    for seed in range(len(seeds.cell)):
        flux, sense, count = follow(flow, seeds, seed, path)
        _displace_line(tables, flow, path, count, sense, line)
        for n in range(1, count - 1):
            weight = flux * flights[n] * volume[cells[n]]
            cover[cells[n]] += weight
            change[cells[n]] += weight * (line[n, len(steps), 0] - line[n, 0, 0])
        if sense < 0:
            for m in range(1, len(steps) + 1):
                mixed[flow.mixer[cells[0]], m, 1] += flux * line[1, m, 1]
                mixed[flow.mixer[cells[0]], m, 3] += flux
    for c in range(len(volume)):
        w = flow.mixer[c]
        if w >= 0:
            mixed[w, 0, 0] = flow.saturation[c]
            for m in range(1, len(steps) + 1):
                total = mixed[w, m, 3] = mixed[w, m, 3] + flow.injection[c]
                inflow = (mixed[w, m, 1] + flow.injection[c]) / max(total, 1e-300)
                flush = total * steps[m - 1] / volume[c]
                mixed[w, m, 0], mixed[w, m, 1], mixed[w, m, 2] = displace(
                    rows, hint, region[c], mixed[w, m - 1, 0], flush, inflow
                )


def _mix_back(
    flow: Flow, mixed: Array, by_saturation: Array, by_injection: Array, by_volume: Array
) -> Array:
    """Step the wells' cells back; gives the derivatives by their water inflow at each step."""
    cells = np.flatnonzero(flow.mixer >= 0)
    by_inflow = np.empty((len(cells), len(flow.steps), by_saturation.shape[1]))
    for m in range(len(flow.steps) - 1, -1, -1):
        saturation, fraction, slope, inflow = mixed[:, m + 1].T[:, :, None]
        holding = flow.volume[cells, None] / flow.steps[m]
        by_inflow[:, m] = by_saturation[cells] / (holding + inflow * slope)
        by_saturation[cells] = holding * by_inflow[:, m]
        by_injection[cells] += (1 - fraction) * by_inflow[:, m]
        by_volume[cells] -= (saturation - mixed[:, m, :1]) / flow.steps[m] * by_inflow[:, m]
    return by_inflow


@kernel
def _flood_back(
    tables: Tables,
    flow: Flow,
    seeds: Seeds,
    path: Path,
    mean_change: Array,
    mixed: Array,
    by_mixing: Array,
    by_change: Array,
    by_saturation: Array,
    by_flux: Array,
    by_injection: Array,
    by_volume: Array,
) -> None:
    cells, flights, steps, volume = path.cell, path.flight, flow.steps, flow.volume
    width = by_flux.shape[1]
    line = np.empty((len(cells), len(steps) + 1, 4))
    by_flight, by_place = np.empty((len(cells), width)), np.empty((3, width))
    by_inflow, by_line, carry = np.empty((len(steps), width)), np.empty(width), np.empty(width)
    for seed in range(len(seeds.cell)):
        flux, sense, count = follow(flow, seeds, seed, path)
        _displace_line(tables, flow, path, count, sense, line)
        by_line[:], by_inflow[:] = 0.0, 0.0
        if sense < 0:
            w = flow.mixer[cells[0]]
            for m in range(len(steps)):
                for k in range(width):
                    by_inflow[m, k] = flux * by_mixing[w, m, k]
                    by_line[k] += (line[1, m + 1, 1] - mixed[w, m + 1, 1]) * by_mixing[w, m, k]
        first, stop, stride = (count - 1, -1, -1) if sense > 0 else (1, count, 1)
        for n in range(first, stop, stride):
            c, crossed = cells[n], flights[n] < np.inf
            time = flights[n] * volume[c] if crossed else 0.0
            passing = min(1 / time, _MOST_FLUSH / steps[-1]) if crossed else 0.0
            source = flow.injection[c] / volume[c]
            excess = line[n, len(steps), 0] - line[n, 0, 0] - mean_change[c]
            # Until the last loop, `by_flight` is by the time of flight.
            for k in range(width):
                carry[k] = flux * time * by_change[c, k]
                by_flight[n, k] = flux * excess * by_change[c, k]
                by_line[k] += time * excess * by_change[c, k]
            for m in range(len(steps) - 1, -1, -1):
                fraction, slope, dt = line[n, m + 1, 1], line[n, m + 1, 2], steps[m]
                scale = 1 / (1 + (passing + source) * dt * slope)
                per_time = dt * passing**2 * (fraction - line[n, m + 1, 3])
                for k in range(width):
                    carry[k] = scale * (carry[k] + slope * by_inflow[m, k])
                    by_inflow[m, k] = passing * dt * carry[k]
                    by_flight[n, k] += per_time * carry[k]
                if source:
                    per_injection = dt * (1 - fraction) / volume[c]
                    for k in range(width):
                        by_injection[c, k] += per_injection * carry[k]
                        by_volume[c, k] -= per_injection * source * carry[k]
            for k in range(width):
                by_saturation[c, k] += carry[k] - flux * time * by_change[c, k]
            flight, pores = time / volume[c], volume[c]
            for k in range(width):
                by_volume[c, k] += flight * by_flight[n, k]
                by_flight[n, k] *= pores
        trace_back(flow.speeds, flow.faces, sense, path, count, by_flight, by_place, by_flux)
        face, side = flow.faces[cells[0], seeds.side[seed]], seeds.side[seed]
        for k in range(width):
            by_flux[face, k] += sense * (2 * (side & 1) - 1) * seeds.share[seed] * by_line[k]
