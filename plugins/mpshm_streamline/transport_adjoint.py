"""The adjoint of a stage's transport.

Its coefficients are worked out once, in the order of their use, and then serve every batch of rows.
A tube's multiplier is scaled so that those of a cell add up to the derivative by its saturation.
"""

from typing import NamedTuple

import numpy as np

from mpshm.numerics.lanes import lanes
from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.mesh import RockCoefficients
from mpshm_streamline.routing import AXIS, CUT, FACE, OTHER, Routes
from mpshm_streamline.state import Adjoint
from mpshm_streamline.tables import FRACTION, Tables, look_up
from mpshm_streamline.transport import Flow, Steps, Transport
from mpshm_streamline.tubes import VALUE, VOLUME, differentiate_tubes, tube_room

_CELL, _ROW, _LINKS_END, _FEEDS_END, _INJECTS = range(5)
_PER_SATURATION, _PER_FRACTION, _BY_VOLUME, _BY_INJECTION = range(4)


class Visits(NamedTuple):
    """The cells in which water moves in any step, upstream from the producers.

    The derivatives by the fractional flow have a row for each cut link, then three for a cell.
    A cell holds its rows only until its turn, so that few are in use, and in cache.
    """

    cells: Array  # (n, 5): the cell, its first row, where its links and feeds end, if water enters
    faces: Array  # by link
    feeds: Array  # by link that flows in: the row of the fractional flow that it brings
    cut: Array


class TransportAdjoint:
    """`fraction` is zeroed room for the derivatives by the fractional flow, and is left so."""

    def __init__(
        self,
        transport: Transport,
        rock: RockCoefficients,
        flow: Flow,
        steps: Steps,
        fraction: Array,
    ) -> None:
        self._visits, self._fraction = _visits(flow.routes, steps.wet.max(axis=0)), fraction
        self._segregation, count = transport.segregation, len(steps.seconds)
        own = np.zeros((count, len(self._visits.cells), 4, 3), np.float32)
        links = np.zeros((count, len(self._visits.faces), 4), np.float32)
        feeds = np.zeros((count, len(self._visits.feeds), 3), np.float32)
        rooms = tube_room(), tube_room()
        _linearise(transport.tables, flow, steps, self._visits.cells, own, links, feeds, *rooms)
        exchanges = (
            self._segregation.linearise(rock, *step)
            for step in zip(steps.seconds, steps.start, steps.segregated, strict=True)
        )
        self._steps = list(zip(own, links, feeds, exchanges, strict=True))[::-1]

    def pull_back(self, bar: Adjoint) -> None:
        """Take `saturation` back to the stage's start, and add to the other arrays."""
        for own, links, feeds, exchanges in self._steps:
            _step_back(self._visits, own, links, feeds, self._fraction, bar)
            self._segregation.pull_back(exchanges, bar)


@kernel
def _visits(routes: Routes, wet: Array) -> Visits:
    order, cut, first, turn, links, _ = routes
    cells = np.empty((len(wet), 5), np.uint32)
    faces, feeds = np.empty(len(links), np.uint32), np.empty(len(links), np.uint32)
    held, spare = np.empty(len(wet), np.int64), np.empty(len(wet) + 1, np.int64)
    for c in range(len(wet)):
        held[c], spare[c] = -1, c + 1
    spare[-1] = count = linked = fed = 0
    for n in range(len(order) - 1, -1, -1):
        c = order[n]
        if not wet[c]:
            continue
        row = len(cut) + _hold(held, spare, c)
        spare[held[c]], spare[-1] = spare[-1], held[c]
        for i in range(first[c], first[c + 1]):
            faces[linked], linked = links[i, FACE], linked + 1
        for i in range(first[c], turn[c]):
            if links[i, CUT]:
                feeds[fed] = links[i, CUT] - 1
            elif wet[links[i, OTHER]]:
                feeds[fed] = len(cut) + _hold(held, spare, links[i, OTHER]) + links[i, AXIS]
            else:
                feeds[fed] = row  # it is given zero
            fed += 1
        cells[count, _CELL], cells[count, _ROW] = c, row
        cells[count, _LINKS_END], cells[count, _FEEDS_END] = linked, fed
        count += 1
    return Visits(cells[:count], faces[:linked], feeds[:fed], cut)


@inlined
def _hold(held: Array, spare: Array, cell: int) -> int:
    """The first of a cell's three rows. `spare` chains the free places, from its last item on."""
    if held[cell] < 0:
        held[cell] = spare[-1]
        spare[-1] = spare[held[cell]]
    return 3 * held[cell]


@kernel
def _linearise(
    tables: Tables,
    flow: Flow,
    steps: Steps,
    cells: Array,
    own: Array,
    by_link: Array,
    by_feed: Array,
    tubes: Array,
    gains: Array,
) -> None:
    """Fill, for each step, the factors on the tubes' multipliers and on the cell's derivative."""
    rows, hint, region, _ = tables
    (_, _, first, turn, links, flows), stirred, volume, flux, injection = flow
    seconds, _, start, ends, wet = steps
    slopes, by_flow, water = lanes(tubes), lanes(gains), np.empty(3)
    fractions = np.empty(len(links))
    for n in range(len(cells)):
        c = cells[n, _CELL]
        differentiate_tubes(flows, stirred, c, tubes)
        cells[n, _INJECTS], entering = injection[c] > 0, turn[c] - first[c]
        link, feed = (
            cells[n, _LINKS_END] - (first[c + 1] - first[c]),
            cells[n, _FEEDS_END] - entering,
        )
        for s in range(len(seconds)):
            if not wet[s, c]:
                own[s, n, _PER_SATURATION, 0] = 1.0
                continue
            per_flux = seconds[s] / volume[c]
            water[0] = water[1] = water[2] = 0.0
            for m in range(entering):
                i = first[c] + m
                up, axis, size = links[i, OTHER], links[i, AXIS], abs(flux[links[i, FACE]])
                fraction, slope = ends[s, up, axis, 1], 1.0 if wet[s, up] else 0.0
                if links[i, CUT]:
                    fraction, slope = look_up(rows, hint, region[up], FRACTION, start[s, up])
                fractions[m] = fraction
                water[axis] += size * fraction
                for a in range(3):
                    by_feed[s, feed + m, a] = tubes[4 * a + axis, VALUE] * (size * slope * per_flux)

            by_flow[3] = 0.0
            for a in range(3):
                change, fraction, slope = (
                    ends[s, c, a, 0] - start[s, c],
                    ends[s, c, a, 1],
                    ends[s, c, a, 2],
                )
                total, gain = injection[c], 0 * slopes[0]
                for b in range(3):
                    total += tubes[4 * a + b, VALUE] * flows[c, b]
                    gain += slopes[4 * a + b] * (water[b] - flows[c, b] * fraction)
                by_flow[a] = gain * per_flux
                by_flow[3] += slopes[4 * a + VOLUME] * change
                scale = 1 / (1 + total * per_flux * slope)
                own[s, n, _PER_SATURATION, a] = scale * tubes[4 * a + VOLUME, VALUE]
                own[s, n, _PER_FRACTION, a] = scale * slope
                own[s, n, _BY_VOLUME, a] = -change / volume[c]
                own[s, n, _BY_INJECTION, a] = (1 - fraction) * per_flux

            for m in range(first[c + 1] - first[c]):
                axis, along = links[first[c] + m, AXIS], flux[links[first[c] + m, FACE]]
                sense, j = np.sign(along), axis + 3 * (m >= entering)
                by_link[s, link + m, 3] = sense * gains[3, j]
                for a in range(3):
                    brought = gains[a, j]
                    if m < entering:
                        excess = fractions[m] - ends[s, c, a, 1]
                        brought += tubes[4 * a + axis, VALUE] * excess * per_flux
                    by_link[s, link + m, a] = sense * brought


@kernel
def _step_back(
    visits: Visits, own: Array, links: Array, feeds: Array, room: Array, bar: Adjoint
) -> None:
    cells, faces, rows, cut = visits
    fraction, saturation, volume = lanes(room), lanes(bar.saturation), lanes(bar.volume)
    flux, injection = lanes(bar.carrying), lanes(bar.injecting)
    link = feed = np.uint32(0)
    for n in range(len(cells)):
        c, row = cells[n, _CELL], cells[n, _ROW]
        after = saturation[c]
        x = own[n, _PER_SATURATION, 0] * after + own[n, _PER_FRACTION, 0] * fraction[row]
        y = own[n, _PER_SATURATION, 1] * after + own[n, _PER_FRACTION, 1] * fraction[row + 1]
        z = own[n, _PER_SATURATION, 2] * after + own[n, _PER_FRACTION, 2] * fraction[row + 2]
        fraction[row] = fraction[row + 1] = fraction[row + 2] = 0.0
        saturation[c] = x + y + z
        if len(bar.volume):
            volume[c] += own[n, _BY_VOLUME, 0] * x + own[n, _BY_VOLUME, 1] * y
            volume[c] += own[n, _BY_VOLUME, 2] * z
        if cells[n, _INJECTS]:
            injection[c] += own[n, _BY_INJECTION, 0] * x + own[n, _BY_INJECTION, 1] * y
            injection[c] += own[n, _BY_INJECTION, 2] * z
        for i in range(feed, cells[n, _FEEDS_END]):
            fraction[rows[i]] += feeds[i, 0] * x + feeds[i, 1] * y + feeds[i, 2] * z
        for i in range(link, cells[n, _LINKS_END]):
            flux[faces[i]] += (
                links[i, 0] * x + links[i, 1] * y + links[i, 2] * z + links[i, 3] * after
            )
        link, feed = cells[n, _LINKS_END], cells[n, _FEEDS_END]
    for n in range(len(cut)):
        saturation[cut[n]] += fraction[n]
        fraction[n] = 0.0
