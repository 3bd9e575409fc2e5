"""Transport along the streamtubes, in time of flight.

`dS/dt + df/dtau = 0` takes implicit upwind steps, downstream from the injectors:

    (S - S_old) / dt + sum(share * (f - f_up)) / tau = 0

for each tube, which has one unknown once those that feed it are done. Tubes mix where they meet
on a face, and a cell's saturation is their mean by volume. A link that is cut to open a loop
takes `f_up` from the start of the step.
"""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.darcy import Network
from mpshm_streamline.mesh import Mesh, RockCoefficients
from mpshm_streamline.routing import AXIS, CUT, FACE, OTHER, Routes, link_cells, route
from mpshm_streamline.schedule import Stage
from mpshm_streamline.segregation import Segregation
from mpshm_streamline.tables import FRACTION, Tables, displace, look_up
from mpshm_streamline.tubes import VOLUME, trace_tubes, tube_room

_DRY = 1e-13
"""Less movable water than this, as a saturation, is none: cells ahead of the front are skipped."""


class Flow(NamedTuple):
    """What a stage's steps share."""

    routes: Routes
    stirred: Array
    volume: Array
    flux: Array
    injection: Array


class Steps(NamedTuple):
    """Those of a stage, along the first axis."""

    seconds: Array
    segregated: Array  # the volumes that gravity moved
    start: Array  # the cells' saturation after that
    ends: Array  # (steps, cells, 3, 3): S, f and f' at the end of each tube
    wet: Array  # whether water moves in each cell


class Transport:
    """Gravity acts first in each step, so that the wells see cells that the flow has flushed.

    `fed` are the cells that an aquifer feeds.
    """

    def __init__(self, mesh: Mesh, tables: Tables, network: Network, fed: Array) -> None:
        self.segregation, self.tables = Segregation(network, tables), tables
        self._perforated, self._fed = mesh.perforated, fed
        self._links = link_cells(mesh.pairs, mesh.axis, mesh.size)

    def flow(self, rock: RockCoefficients, stage: Stage, flux: Array, injection: Array) -> Flow:
        """From the flux by face and the water that enters by cell, in m3/s."""
        stirred = np.zeros(len(rock.volume), bool)
        stirred[self._perforated[stage.controls.share > 0]] = stirred[self._fed] = True
        return Flow(route(*self._links, flux), stirred, rock.volume, flux, injection)

    def advance(
        self, rock: RockCoefficients, flow: Flow, saturation: Array, seconds: Array
    ) -> tuple[Array, Steps]:
        """The saturation after steps of these lengths, and what their adjoint needs."""
        tubes = trace_tubes(flow.routes.flows, flow.stirred, tube_room())
        shape = len(seconds), len(saturation)
        moved = np.zeros((len(seconds), len(self.segregation.links)))
        steps = Steps(
            seconds, moved, np.empty(shape), np.zeros((*shape, 3, 3)), np.zeros(shape, bool)
        )
        for length, segregated, start, ends, wet in zip(*steps, strict=True):
            start[:] = saturation
            self.segregation.advance(rock, length, start, segregated)
            saturation = _step(self.tables, flow, tubes, length, start, ends, wet)
        return saturation, steps


@kernel
def _step(
    tables: Tables, flow: Flow, tubes: Array, seconds: float, start: Array, ends: Array, wet: Array
) -> Array:
    rows, hint, region, mobile = tables
    (order, _, first, turn, links, flows), _, volume, flux, injection = flow
    after, water = np.empty(len(start)), np.empty(3)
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
        wet[c] = True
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
    return after
