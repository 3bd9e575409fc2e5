"""Transport cell by cell, downstream: implicit upwind steps, which mix the flow in every cell.

`V (S - S_old) / dt + sum_in F (f - f_up) + q_in (f - 1) = 0` has one unknown once the cells
upstream are done. Where gravity closes a loop, one face takes the previous step's `f_up`.
"""

from typing import Any, NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.fluids import FRACTION, Tables, displace, look_up
from mpshm_streamline.mesh import Mesh, Rock
from mpshm_streamline.pressure import Adjoint, Field
from mpshm_streamline.schedule import Stage


class Inflows(NamedTuple):
    order: Array  # cells, upstream first
    start: Array  # (cells + 1,) into the next two
    face: Array
    source: Array


class Sweep:
    def __init__(self, mesh: Mesh, tables: Tables) -> None:
        self._pairs, self._tables = mesh.pairs, tables

    def advance(self, rock: Rock, stage: Stage, field: Field, start: Array) -> tuple[Array, Any]:
        inflows = _inflows(self._pairs, field.flux, len(start))
        history = np.tile(start, (len(stage.steps) + 1, 1))
        _sweep(
            self._tables, inflows, rock.volume, field.flux, field.injection, stage.steps, history
        )
        return history[-1], history

    def pull_back(self, rock: Rock, stage: Stage, field: Field, tape: Any, bar: Adjoint) -> None:
        _sweep_back(
            self._tables,
            _inflows(self._pairs, field.flux, len(rock.volume)),
            rock.volume,
            field.flux,
            field.injection,
            stage.steps,
            tape,
            bar.saturation,
            bar.flux,
            bar.injection,
            bar.rock.volume,
        )


@kernel
def _inflows(pairs: Array, flux: Array, size: int) -> Inflows:
    start = np.zeros(size + 2, np.int64)
    for f in range(len(pairs)):
        start[pairs[f, int(flux[f] > 0)] + 2] += 1
    for c in range(size):
        start[c + 2] += start[c + 1]
    face, source = np.empty(len(pairs), np.int64), np.empty(len(pairs), np.int64)
    for f in range(len(pairs)):
        into = int(flux[f] > 0)
        place = start[pairs[f, into] + 1]
        face[place], source[place] = f, pairs[f, 1 - into]
        start[pairs[f, into] + 1] += 1

    order, path = np.empty(size, np.int64), np.empty(size, np.int64)
    cursor, done = np.full(size, -1), 0
    for root in range(size):
        if cursor[root] >= 0:
            continue
        path[0], cursor[root], depth = root, start[root], 0
        while depth >= 0:
            c = path[depth]
            if cursor[c] == start[c + 1]:
                order[done] = c
                done, depth = done + 1, depth - 1
                continue
            upstream = source[cursor[c]]
            cursor[c] += 1
            if cursor[upstream] < 0:
                depth += 1
                path[depth], cursor[upstream] = upstream, start[upstream]
    return Inflows(order, start, face, source)


@kernel
def _fractions(tables: Tables, saturation: Array) -> Array:
    rows, hint, region, _ = tables
    result = np.empty((len(saturation), 2))
    for c in range(len(saturation)):
        result[c, 0], result[c, 1] = look_up(rows, hint, region[c], FRACTION, saturation[c])
    return result


@kernel
def _sweep(
    tables: Tables,
    inflows: Inflows,
    volume: Array,
    flux: Array,
    injection: Array,
    steps: Array,
    history: Array,
) -> None:
    rows, hint, region, _ = tables
    order, start, face, source = inflows
    fraction = _fractions(tables, history[0])
    for n in range(len(steps)):
        for c in order:
            total = water = injection[c]
            for i in range(start[c], start[c + 1]):
                total += abs(flux[face[i]])
                water += abs(flux[face[i]]) * fraction[source[i], 0]
            if total > 0:
                flush = total * steps[n] / volume[c]
                history[n + 1, c], fraction[c, 0], _ = displace(
                    rows, hint, region[c], history[n, c], flush, water / total
                )


@kernel
def _sweep_back(
    tables: Tables,
    inflows: Inflows,
    volume: Array,
    flux: Array,
    injection: Array,
    steps: Array,
    history: Array,
    by_saturation: Array,
    by_flux: Array,
    by_injection: Array,
    by_volume: Array,
) -> None:
    order, start, face, source = inflows
    multiplier = np.empty(by_saturation.shape[1])
    fraction = _fractions(tables, history[-1])
    for n in range(len(steps) - 1, -1, -1):
        earlier = _fractions(tables, history[n])
        for c in order[::-1]:
            total, holding = injection[c], volume[c] / steps[n]
            for i in range(start[c], start[c + 1]):
                total += abs(flux[face[i]])
            own, scale = fraction[c, 0], 1 / (holding + total * fraction[c, 1])
            fraction[c, 0], fraction[c, 1] = earlier[c, 0], earlier[c, 1]
            rise = (history[n + 1, c] - history[n, c]) / steps[n]
            for k in range(len(multiplier)):
                multiplier[k] = scale * by_saturation[c, k]
                by_saturation[c, k] = holding * multiplier[k]
                by_volume[c, k] -= rise * multiplier[k]
            if injection[c] > 0:
                for k in range(len(multiplier)):
                    by_injection[c, k] += (1 - own) * multiplier[k]
            for i in range(start[c], start[c + 1]):
                f, up = face[i], source[i]
                per_flux = np.sign(flux[f]) * (fraction[up, 0] - own)
                per_saturation = abs(flux[f]) * fraction[up, 1]
                if per_flux != 0 or per_saturation != 0:
                    for k in range(len(multiplier)):
                        by_flux[f, k] += per_flux * multiplier[k]
                        by_saturation[up, k] += per_saturation * multiplier[k]
