import numpy as np
import pytest

import mpshm
from mpshm.formats.locator import Locator
from mpshm.model.corner_points import CornerPoints
from mpshm.model.notes import collected_notes
from mpshm.study.bundled import bundled
from mpshm_seismic.rays import through_cells

SHALE = {"vp": 2500, "vs": 1200, "density": 2300}
DT = 0.002


def section(faces, lean=0.0):
    """Columns 10 m wide with `(nx, nz, 2)` depths. Pillars move `lean` m east for each m down."""
    faces = np.array(faces, float)
    box = CornerPoints.box((len(faces), 1, 1), (10, 10, 1), (0, 0, 0))
    pillars = box.pillars.copy()
    pillars[:, :, 1, 0] += lean
    corners = CornerPoints(pillars, faces[:, None, :, None, None, :])
    return mpshm.Grid((len(faces), 1, faces.shape[1]), (10, 10, 10), corner_points=corners)


def build(grid, **changes):
    table = {"observations": np.zeros((*grid.shape[:2], 80)), "dt": DT, "frequency": 40, "error": 1}
    table |= {"overburden": SHALE, "underburden": SHALE}
    return mpshm.forward_model("seismic", grid=grid, **table | changes)


def trace_of(top, thickness, vp):
    z = np.r_[2500, vp, 2500]
    times = top + np.r_[0, np.cumsum(2 * np.divide(thickness, vp))]
    x = (np.pi * 40 * (DT * np.arange(80) - times[:, None])) ** 2
    return (np.diff(z) / (z[1:] + z[:-1])) @ ((1 - 2 * x) * np.exp(-x))


def test_a_trace_passes_from_one_column_into_the_next_at_a_leaning_fault():
    grid = section([[[0, 10], [10, 40]], [[12, 16], [16, 46]]], lean=0.5)
    vp = np.array([[2000, 3000], [2200, 3400]])[:, None]
    model = build(grid, datum={"depth": 0, "time": 0.04})
    x = model.survey.rays.xy[1, 0]
    fault = 2 * (x - 10)
    # The second trace starts east of the fault, which leans under it.
    assert 2 * (x - 20) < 12 and 16 < fault < 40
    expected = trace_of(0.04 + 24 / 2500, [4, fault - 16, 40 - fault], [2200, 3400, 3000])
    found = model.cubes(model.simulate({"vp": vp, "density": 2300}).values)[0, 1, 0]
    assert found == pytest.approx(expected, abs=5e-5)
    mpshm.check_forward_model(model, {"vp": 1.0 * vp, "density": np.full(vp.shape, 2300.0)})


def test_a_datum_ties_dipping_and_uneven_layers_and_a_gap_holds_the_overburden():
    grid = section([[[100, 104], [104, 120]], [[130, 142], [150, 152]]])
    model = build(grid, datum={"depth": 110, "time": 0.05, "velocity": 2000})
    cells = {"vp": np.full((2, 1, 2), [2100, 3000]), "density": 2300}
    found = model.cubes(model.simulate(cells).values)[0, :, 0]
    assert found[0] == pytest.approx(trace_of(0.04, [4, 16], [2100, 3000]), abs=5e-5)
    assert found[1] == pytest.approx(trace_of(0.07, [12, 8, 2], [2100, 2500, 3000]), abs=5e-5)
    with collected_notes() as notes:
        build(grid, top_time=0.05)
    assert "from 100 to 130 m deep but at one time" in notes[0]


def test_rays_through_a_deck_meet_the_cells_that_points_lie_in():
    grid = mpshm.deck.read_deck(bundled("decks") / "faulted" / "FAULTED.DATA").grid
    columns = np.argwhere(grid.active.any(axis=2))
    rays = through_cells(grid, columns, np.random.default_rng(0).uniform(size=columns.shape))
    ray, piece = np.nonzero((rays.thickness > 0.2) & ~rays.gaps)
    depths = rays.middles()[ray, piece]
    hits = Locator(grid, "").at_xy(rays.xy[ray], np.c_[depths, depths])
    assert np.array_equal(hits.rows, np.arange(len(ray)))
    assert np.array_equal(np.ravel_multi_index(hits.cells.T, grid.shape), rays.cells[ray, piece])
    assert np.any(hits.cells[:, :2] != columns[ray])


@pytest.mark.parametrize("window", [None, (-0.02, 0.05)])
def test_smoothing_follows_the_structure(window):
    grid, rng = mpshm.Grid((7, 5, 3), (20, 20, 8)), np.random.default_rng(0)
    cells = {"vp": rng.uniform(2200, 3200, grid.shape), "density": np.full(grid.shape, 2300.0)}
    tops = rng.uniform(0.04, 0.07, grid.shape[:2])
    data = np.zeros((7, 5, 80))
    data[3, 3] = np.nan
    model = build(grid, observations=data, top_time=tops, smoothing=25, window=window)
    found = model.cubes(model.simulate(cells).values)[0, 3, 2]
    i, j = np.indices(grid.shape[:2])
    distance = 20 * np.hypot(i - 3, j - 2) / 25
    weights = np.exp(-(distance**2) / 2) * (distance <= 3)
    each = [trace_of(tops[3, 2], [8] * 3, vp) for vp in cells["vp"].reshape(-1, 3)]
    first = round((tops[3, 2] + window[0]) / DT) if window else 0
    expected = weights.ravel() @ each / weights.sum()
    assert found == pytest.approx(expected[first:][: len(found)], abs=1e-4)
    mpshm.check_forward_model(model, cells)
