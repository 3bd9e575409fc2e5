"""Transport along the streamtubes, in time of flight, and its adjoint.

`dS/dt + df/dtau = 0` takes implicit upwind steps, downstream from the injectors:

    (S - S_old) / dt + sum(share * (f - f_up)) / tau = 0

for each tube, which has one unknown once those that feed it are done. Tubes mix where they meet
on a face, and a cell's saturation is their mean by volume. A link that is cut to open a loop
takes `f_up` from the start of the step.
"""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.darcy import Network
from mpshm_streamline.mesh import Mesh, RockCoefficients
from mpshm_streamline.routing import AXIS, CUT, FACE, OTHER, Routes, link_cells, route
from mpshm_streamline.schedule import Stage
from mpshm_streamline.segregation import Segregation
from mpshm_streamline.state import Adjoint
from mpshm_streamline.tables import FRACTION, Tables, displace, look_up
from mpshm_streamline.tubes import VOLUME, trace_tubes, tube_slopes

_DRY = 1e-13
"""Less movable water than this, as a saturation, is none: cells ahead of the front are skipped."""


class Streamtubes(NamedTuple):
    """The flow field that a stage's steps share."""

    routes: Routes
    tubes: Array
    stirred: Array
    volume: Array
    flux: Array
    injection: Array


class Step(NamedTuple):
    segregated: Array
    start: Array  # the cells' saturation after that
    ends: Array  # (cells, 3, 3): S, f and f' at the end of each tube
    wet: Array  # the cells in which water moves, in downstream order
    seconds: float


class Transport:
    """Gravity acts first in each step, so that the wells see cells that the flow has flushed.

    `fed` are the cells that an aquifer feeds.
    """

    def __init__(self, mesh: Mesh, tables: Tables, network: Network, fed: Array) -> None:
        self._segregation = Segregation(network, tables)
        self._perforated, self._fed, self._tables = mesh.perforated, fed, tables
        self._links = link_cells(mesh.pairs, mesh.axis, mesh.size)

    def flow(
        self, rock: RockCoefficients, stage: Stage, flux: Array, injection: Array
    ) -> Streamtubes:
        routes, stirred = route(*self._links, flux), np.zeros(len(rock.volume), bool)
        stirred[self._perforated[stage.controls.share > 0]] = stirred[self._fed] = True
        tubes = trace_tubes(routes.flows, stirred)
        return Streamtubes(routes, tubes, stirred, rock.volume, flux, injection)

    def advance(
        self, rock: RockCoefficients, flow: Streamtubes, saturation: Array, steps: Array
    ) -> tuple[Array, list[Step]]:
        taken = []
        for seconds in steps:
            saturation, moved = self._segregation.advance(rock, saturation, seconds)
            after, ends, wet = _step(self._tables, flow, saturation, seconds)
            taken.append(Step(moved, saturation, ends, wet, seconds))
            saturation = after
        return saturation, taken

    def pull_back(
        self, rock: RockCoefficients, flow: Streamtubes, steps: list[Step], bar: Adjoint, width: int
    ) -> None:
        """In `width` columns: take `saturation` back to the start, and add to the other arrays."""
        wet = np.zeros(len(flow.volume), bool)
        for step in steps:
            wet[step.wet] = True
        slopes = tube_slopes(flow.routes.flows, flow.stirred | ~wet, flow.tubes)
        targets = (bar.fraction, bar.saturation, bar.carrying, bar.injecting, bar.rock.volume)
        for step in reversed(steps):
            _step_back(self._tables, flow, slopes, step, width, *targets)
            self._segregation.pull_back(rock, step.start, step.seconds, step.segregated, bar, width)


@kernel
def _step(
    tables: Tables, flow: Streamtubes, start: Array, seconds: float
) -> tuple[Array, Array, Array]:
    rows, hint, region, mobile = tables
    (order, _, first, turn, links, flows), tubes, _, volume, flux, injection = flow
    after, ends, water = np.empty(len(start)), np.zeros((len(start), 3, 3)), np.empty(3)
    wet, count = np.empty(len(start), np.int64), 0
    for c in order:
        water[0] = water[1] = water[2] = 0.0
        for i in range(first[c], turn[c]):
            up, axis = links[i, OTHER], links[i, AXIS]
            fraction = ends[up, axis, 1]
            if links[i, CUT]:
                fraction = look_up(rows, hint, region[up], FRACTION, start[up])[0]
            water[axis] += abs(flux[links[i, FACE]]) * fraction
        after[c], per_flux = start[c], seconds / volume[c]
        if (
            start[c] <= mobile[region[c], 0] + _DRY
            and (injection[c] + water[0] + water[1] + water[2]) * per_flux <= _DRY
        ):
            continue
        wet[count], count = c, count + 1
        for a in range(3):
            if tubes[c, a, VOLUME] > 0:
                total = brought = injection[c]
                for b in range(3):
                    total += tubes[c, a, b] * flows[c, b]
                    brought += tubes[c, a, b] * water[b]
                ends[c, a, 0], ends[c, a, 1], ends[c, a, 2] = displace(
                    rows, hint, region[c], start[c], total * per_flux, brought / max(total, 1e-300)
                )
                after[c] += tubes[c, a, VOLUME] * (ends[c, a, 0] - start[c])
    return after, ends, wet[:count]


@kernel
def _step_back(
    tables: Tables,
    flow: Streamtubes,
    slopes: Array,
    step: Step,
    width: int,
    by_fraction: Array,
    by_saturation: Array,
    by_flux: Array,
    by_injection: Array,
    by_volume: Array,
) -> None:
    rows, hint, region, _ = tables
    (_, cut, first, turn, links, flows), tubes, _, volume, flux, injection = flow
    _, start, ends, wet, seconds = step
    # A cell holds rows of `by_fraction` only until its turn, so that few are in use, and in cache.
    held, spare = np.full(len(start), -1), np.arange(1, len(start) + 2)
    spare[-1] = 0
    # Rows 0-2 are the multipliers of the tubes' equations, and row 3 the cell's derivative.
    terms, factors, by_cut = np.empty((4, width)), np.empty(4), np.zeros((len(cut), width))
    water, upstream = np.empty(3), np.empty((len(links), 2))
    for c in wet[::-1]:
        water[0] = water[1] = water[2] = 0.0
        for i in range(first[c], turn[c]):
            up, axis = links[i, OTHER], links[i, AXIS]
            # A dry cell is not visited, and so could not clear what it was given.
            fraction, slope = ends[up, axis, 1], 1.0 if ends[up, axis, 2] else 0.0
            if links[i, CUT]:
                fraction, slope = look_up(rows, hint, region[up], FRACTION, start[up])
            upstream[i - first[c], 0], upstream[i - first[c], 1] = fraction, slope
            water[axis] += abs(flux[links[i, FACE]]) * fraction

        holding, own_rows = volume[c] / seconds, _hold(held, spare, c)
        for k in range(width):
            terms[3, k] = by_saturation[c, k]
        for a in range(3):
            total, share, slope = injection[c], tubes[c, a, VOLUME], ends[c, a, 2]
            for b in range(3):
                total += tubes[c, a, b] * flows[c, b]
            scale = 1 / (holding + total * slope)
            for k in range(width):
                terms[a, k] = scale * (share * terms[3, k] + slope * by_fraction[own_rows + a, k])
                by_fraction[own_rows + a, k] = 0.0
        spare[held[c]], spare[-1] = spare[-1], held[c]
        for k in range(width):
            by_saturation[c, k] = holding * (terms[0, k] + terms[1, k] + terms[2, k])
        factors[3] = 0.0
        for a in range(3):
            factors[a] = (start[c] - ends[c, a, 0]) / seconds
        if len(by_volume):
            _add(by_volume, c, factors, terms)
        if injection[c] > 0:
            for a in range(3):
                factors[a] = 1 - ends[c, a, 1]
            _add(by_injection, c, factors, terms)

        for i in range(first[c], first[c + 1]):
            face, up, axis, enters = links[i, FACE], links[i, OTHER], links[i, AXIS], i < turn[c]
            j, sense = axis + 3 * (not enters), np.sign(flux[face])
            factors[3] = 0.0
            for a in range(3):
                own, gain = ends[c, a, 1], 0.0
                for b in range(3):
                    gain += slopes[c, j, a, b] * (water[b] - flows[c, b] * own)
                if enters:
                    gain += tubes[c, a, axis] * (upstream[i - first[c], 0] - own)
                factors[a] = sense * gain * (tubes[c, a, VOLUME] > 0)
                factors[3] += sense * slopes[c, j, a, VOLUME] * (ends[c, a, 0] - start[c])
            _add(by_flux, face, factors, terms)
            if enters and upstream[i - first[c], 1]:
                factors[3] = 0.0
                for a in range(3):
                    factors[a] = tubes[c, a, axis] * abs(flux[face]) * upstream[i - first[c], 1]
                if links[i, CUT]:
                    _add(by_cut, links[i, CUT] - 1, factors, terms)
                else:
                    _add(by_fraction, _hold(held, spare, up) + axis, factors, terms)
    for n in range(len(cut)):
        for k in range(width):
            by_saturation[cut[n], k] += by_cut[n, k]


@inlined
def _hold(held: Array, spare: Array, cell: int) -> int:
    """The first of a cell's three rows. `spare` chains the free places, from its last item on."""
    if held[cell] < 0:
        held[cell] = spare[-1]
        spare[-1] = spare[held[cell]]
    return 3 * held[cell]


@inlined
def _add(target: Array, row: int, factors: Array, terms: Array) -> None:
    p, q, r, s = factors[0], factors[1], factors[2], factors[3]
    if p != 0 or q != 0 or r != 0 or s != 0:
        for k in range(terms.shape[1]):
            target[row, k] += p * terms[0, k] + q * terms[1, k] + r * terms[2, k] + s * terms[3, k]
