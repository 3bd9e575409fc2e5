import pickle

import numpy as np
import pytest

from mpshm import Facies, FaciesSet, Grid
from mpshm.deck import read_deck
from mpshm.formats.grdecl import grdecl_text
from mpshm.formats.locator import Locator
from mpshm.formats.points import read_hard_data
from mpshm.model.corner_points import CornerPoints
from tests.deck.decks import small_deck

FACIES = FaciesSet([Facies("shale", 0), Facies("sand", 1)])


def faulted(mirror):
    """4x3x2 uneven cells that dip, lean and turn, with a throw of 7 between i = 2 and 3."""
    x, y = np.meshgrid([0, 5, 100, 130, 400], mirror * np.array([0, 30, 40, 90]), indexing="ij")
    top = np.stack([x + 0.3 * y, y - 0.2 * x + 3e-4 * x * y, 0 * x + 1900], axis=-1)
    i, _, k, di, _, dk = np.indices((4, 3, 2, 2, 2, 2))
    depths = 2000 + 2 * (i + di) + 7 * (i >= 2) + 5 * (k + dk) ** 1.5
    return CornerPoints(np.stack([top, top + np.array([90, 20, 200])], axis=2), depths)


def inside(corners, shares):
    """A point in each cell, at `shares` of the way along i, j and k."""
    u, v, w = ([1 - share, share] for share in shares)
    return np.einsum("ijkabcx,a,b,c->ijkx", corners, u, v, w).reshape(-1, 3)


def cells_at(grid, points):
    locator = Locator(grid, "a")
    hits = locator.at_xy(locator.own_xy(points[:, :2]), points[:, [2, 2]])
    assert hits.rows.tolist() == list(range(len(points)))
    return hits.cells.tolist()


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("shares", [(0.5, 0.5, 0.5), (0.01, 0.99, 0.01), (0.99, 0.02, 0.98)])
def test_each_point_finds_the_cell_that_it_was_drawn_in(mirror, shares):
    geometry = faulted(mirror)
    grid = Grid((4, 3, 2), corner_points=geometry)
    found = cells_at(grid, inside(geometry.corners(), shares))
    assert found == np.argwhere(grid.active).tolist()


def test_thin_dipping_layers_between_pillars_that_fan_out():
    pillars = CornerPoints.box((1, 1, 1), (100, 100, 1), (0, 0, 0)).pillars.copy()
    pillars[1, :, 1, 0] += 0.8
    _, _, k, di, dj, dk = np.indices((1, 1, 20, 2, 2, 2))
    geometry = CornerPoints(pillars, 30.0 * di + 5 * dj + 0.2 * (k + dk))
    grid = Grid((1, 1, 20), corner_points=geometry)
    found = cells_at(grid, inside(geometry.corners(), (0.5, 0.3, 0.5)))
    assert found == np.argwhere(grid.active).tolist()


def test_a_vertical_interval_crosses_leaning_columns():
    box = CornerPoints.box((2, 1, 2), (10, 10, 5), (0, 0, 0))
    pillars = box.pillars.copy()
    pillars[:, :, 1, 0] += 1
    grid = Grid((2, 1, 2), (10, 10, 5), corner_points=CornerPoints(pillars, box.depths))
    hits = Locator(grid, "a").at_xy(np.array([[15.0, 5]]), np.array([[-20.0, 20]]))
    assert np.unique(hits.cells, axis=0).tolist() == [[0, 0, 1], [1, 0, 0]]
    assert hits.weights.sum() == pytest.approx(10)


def test_a_deck_in_feet_on_a_map_in_metres(tmp_path):
    geometry = faulted(-1)
    text = "MAPUNITS\nMETRES /\nMAPAXES\n499940 6000080 500000 6000000 500080 6000060 /\n"
    text += grdecl_text("COORD", geometry.pillars.swapaxes(0, 1).ravel())
    text += grdecl_text("ZCORN", geometry.depths.transpose(2, 5, 1, 4, 0, 3).ravel())
    deck = small_deck(tmp_path, geometry=text, runspec="OIL\nWATER\nFIELD\n")
    points, every = (
        inside(geometry.corners(), (0.1, 0.9, 0.2)),
        np.argwhere(deck.grid.active).tolist(),
    )
    assert cells_at(deck.grid, points) == every
    points[:, :2] = 0.3048 * points[:, :2] @ [[0.8, 0.6], [-0.6, 0.8]] + [500_000, 6_000_000]
    assert cells_at(deck.grid, points) == every
    copy = pickle.loads(pickle.dumps(deck))
    assert copy.grid.corner_points.depths is copy.geometry.corner_points(1).depths


@pytest.mark.parametrize(
    "geometry",
    [
        "DX\n24*20 /\nDY\n24*30 /\nDZ\n12*10 12*2 /\nTOPS\n" + "2000 2003 2006 2009 " * 3 + "/\n",
        "DXV\n4*20 /\nDYV\n3*30 /\nDZV\n10 2 /\nDEPTHZ\n" + "2000 2002 2004 2008 2010 " * 4 + "/\n",
    ],
)
def test_depths_at_a_well_meet_the_layers_under_it(tmp_path, geometry):
    grid = small_deck(tmp_path, geometry=geometry).grid
    (tmp_path / "a.csv").write_text("well,z,facies\nP 1,2018.5,sand\nP 1,2019.5,shale\n")
    assert read_hard_data(tmp_path / "a.csv", grid, FACIES)[3, 2].tolist() == [1, 0]


def test_spe9_s_cell_centres_lie_in_their_cells(public_data):
    deck = read_deck(next((public_data / "spe9").glob("SPE9*.DATA")))
    centres = deck.geometry.centres.reshape(-1, 3) / deck.units.length
    assert cells_at(deck.grid, centres) == np.argwhere(np.ones(deck.grid.shape)).tolist()
