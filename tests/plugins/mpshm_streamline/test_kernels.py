from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpshm_streamline.cholesky import Cholesky
from mpshm_streamline.dissection import dissect
from mpshm_streamline.lines import Tracer
from mpshm_streamline.tubes import VOLUME, trace_tubes, tube_room
from mpshm_streamline.wells import BHP, NO_FLOW, Controls, balance


@pytest.mark.parametrize(("lanes", "dtype"), [((), np.float64), ((16,), np.float32)])
def test_bordered_cholesky_matches_a_dense_solve(lanes, dtype):
    rng = np.random.default_rng(0)
    places = np.argwhere(rng.random((9, 8, 4)) < 0.6)
    pairs = np.argwhere(np.triu(np.abs(places[:, None] - places).sum(axis=2) == 1))
    pairs = np.r_[pairs, [[0, 100], [7, 150]]]  # as across a fault
    blocks, n = dissect(places, pairs), len(places)
    number = np.argsort(np.concatenate([block.cells for block in blocks]))
    lower = np.sort(number[pairs], axis=1)[:, ::-1]
    entries = np.r_[np.c_[:n, :n], lower, [[n, 3], [n, 90], [n + 1, 40]]]
    dense = np.zeros((n + 2, n + 2))
    dense[*entries.T] = np.r_[np.full(n, 8.0), -rng.random(len(entries) - n)]
    cholesky = Cholesky(blocks, entries, 2)
    factor = np.bincount(cholesky.slots, dense[*entries.T], cholesky.size)
    matrix, border = dense[:n, :n] + np.tril(dense[:n, :n], -1).T, dense[n:, :n].T
    assert cholesky.factor(factor) == pytest.approx(-border.T @ np.linalg.solve(matrix, border))

    right, known = rng.normal(size=(n, *lanes)), rng.normal(size=(2, *lanes))
    sides, factor = np.r_[right, 0 * known].astype(dtype), cholesky.copied(factor, dtype)
    close = 20 * float(np.finfo(dtype).eps)
    cholesky.forward(factor, sides)
    assert sides[n:] == pytest.approx(-border.T @ np.linalg.solve(matrix, right), abs=close)
    sides[n:] = known
    cholesky.back(factor, sides)
    assert sides[:n] == pytest.approx(np.linalg.solve(matrix, right - border @ known), abs=close)


@pytest.mark.parametrize(
    ("inflow", "outflow"),
    [
        ([3, 1, 0], [2, 2, 0]),
        ([1, 1, 1], [1, 1, 1]),
        ([4, 2, 0], [1, 2, 3]),
        ([1, 3, 2], [3, 2, 1]),
    ],
)
def test_tubes_are_the_mean_of_traced_lines(inflow, outflow):
    """The middle one of 27 cells has these flows; lines are traced back from its outlets."""
    index = np.arange(27).reshape(3, 3, 3)
    before, after = 13 - np.array([9, 3, 1]), 13 + np.array([9, 3, 1])
    mesh = SimpleNamespace(
        deck=SimpleNamespace(grid=index),
        places=np.argwhere(index >= 0),
        size=27,
        pairs=np.r_[np.c_[before, [13] * 3], np.c_[[13] * 3, after]],
        axis=np.tile(np.arange(3), 2),
    )
    flux = np.r_[inflow, outflow].astype(float)
    tracer = Tracer(mesh, flux, index.ravel() != 13)
    tubes = trace_tubes(flux[None], np.zeros(1, bool), tube_room())[0]
    for axis in np.flatnonzero(outflow):
        sources = [line.source for line in tracer.lines_into(after[axis, None], 400)]
        traced = (np.array(sources)[:, None] == before).mean(axis=0)
        # A tube's flux over its volume is one over its time of flight.
        shares = tubes[axis, :VOLUME] * inflow * tubes[axis, VOLUME] / outflow[axis]
        assert shares == pytest.approx(traced, abs=0.02)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(-6, 0))
def test_wells_settle_within_all_their_limits(seed, count, storage):
    rng, wells = np.random.default_rng(seed), np.arange(count)
    links = rng.random((count, count)) ** 3
    links += links.T
    total = np.diag(links.sum(axis=1) + 10**storage) - links
    cut, sign = rng.random(count), rng.choice([-1.0, 1.0], count)
    response = np.c_[cut, 1 - cut][:, :, None] * total[:, None]
    targets = np.full((count, NO_FLOW + 1), np.inf)
    targets[:, :3] = rng.uniform(0, 5e6, (count, 3))
    targets[:, BHP], targets[:, NO_FLOW] = 2e7 - sign * rng.uniform(-2e6, 1e7, count), 0.0
    counted = [[0, 1], [1, 0], [1, 1], [1, 1], [1, 1], [0, 0], [0, 0], [1, 1]]
    phases = sign[:, None, None] * counted
    controls = Controls(sign, sign**2, 0 * sign, phases, targets, sign**2, 0 * sign, [])
    modes, potential = balance(controls, response.sum(axis=2) * 2e7, response)
    rates = np.einsum("wmp,wp->wm", controls.phases, response @ (2e7 - potential))
    slack = np.c_[(targets - rates)[:, :BHP], sign * (potential - targets[:, BHP]), rates[:, -1]]
    assert np.abs(slack[wells, modes]).max() < 1
    assert slack[modes != NO_FLOW].min(initial=0) > -1
    assert (slack[modes == NO_FLOW, BHP] < 1).all()
