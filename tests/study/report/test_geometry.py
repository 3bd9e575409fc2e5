import base64
import zlib
from dataclasses import replace

import numpy as np
import pytest

from mpshm.model.corner_points import MapAxes
from mpshm.study.report.geometry import Blocks, describe_shape, steps_within
from mpshm.study.store.description import describe_corner_points, describe_grid, restore_grid
from mpshm.study.store.packing import pack, unpack
from tests.study.report.field import faulted_dome


def shares(packed):
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8).reshape(2, -1)
    return np.cumsum(low + 256 * high.astype(int)) % 65_536 / 65_535


def test_a_stored_grid_in_feet_with_leaning_pillars_keeps_its_corners_on_the_map():
    grid = faulted_dome((7, 5, 3), 1)
    pillars = grid.corner_points.pillars.copy()
    pillars[:, :, 1] += [200, -100, 3000]
    axes = MapAxes((4900.0, 7100.0, 5000.0, 7000.0, 5100.0, 7100.0), unit=2.0)
    grid.corner_points = replace(grid.corner_points, pillars=pillars, scale=3.0, map_axes=axes)
    stored = pack({"grid": describe_grid(grid), "corner_points": describe_corner_points(grid)})
    shape = describe_shape(restore_grid(unpack(stored)), Blocks(grid.active, (2, 2, 1)))

    down = shares(shape["depths"]).reshape(8, 6, 6)[3, 3, 5]
    top, base = shares(shape["pillars"]).reshape(2, 2, 8, 6)[:, :, 3, 3].T
    drawn = shape["low"] + np.r_[top + down * (base - top), down] * shape["span"]
    corner = grid.corner_points.corners()[3, 3, 2, 1, 1, 1]
    assert drawn == pytest.approx([*2 * axes.to_map(corner[:2]), corner[2]], abs=0.5)


def test_a_block_shows_its_first_active_cell():
    active = np.array([[0, 1, 0], [1, 1, 0], [1, 0, 0]], bool)[:, :, None]
    blocks = Blocks(active, (2, 2, 1))
    assert blocks.active[..., 0].tolist() == [[True, False], [True, False]]
    assert blocks.sample(np.arange(9))[blocks.active].tolist() == [1, 6]


@pytest.mark.parametrize(
    ("shape", "steps"),
    [((60, 60, 50), (1, 1, 1)), ((200, 200, 50), (3, 3, 1)), ((2000, 1, 400), (4, 1, 1))],
)
def test_thinning_keeps_the_layers(shape, steps):
    assert steps_within(shape, 250_000) == steps
