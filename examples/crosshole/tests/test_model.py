import crosshole
import numpy as np
import pytest
from crosshole.rays import both_ways

import mpshm

mpshm.register(crosshole)  # so that the tests also run before the package is installed
GRID = mpshm.Grid((5, 1, 8), (10, 1, 5))


def build(rays, grid=GRID):
    picks = np.column_stack([rays, np.full((len(rays), 2), (0.03, 0.001))])
    return mpshm.forward_model("crosshole", grid=grid, observations=picks)


def test_keeps_the_contract():
    velocity = np.random.default_rng(0).uniform(1600, 2000, GRID.shape)
    mpshm.check_forward_model(build(both_ways(50, 40, 10, 5)), {"velocity": velocity})


@pytest.mark.parametrize("grid", [GRID, mpshm.Grid((5, 8), (10, 5))])
def test_times_through_two_layers(grid):
    velocity = np.tile(np.repeat([1000.0, 2000.0], 4), 5).reshape(grid.shape)
    rays = [(0, 3, 50, 3), (50, 40, 0, 40), (0, 0, 30, 40), (5, 10, 5, 40)]
    times = build(rays, grid).simulate({"velocity": velocity}).values
    assert times == pytest.approx([0.05, 0.025, 0.025 + 0.0125, 0.01 + 0.01])


def test_misfit_lies_along_the_ray_that_is_wrong():
    model = build([(0, 3, 50, 3), (0, 38, 50, 38)])
    wrong = model.misfit_map(mpshm.Response(np.array([0.03, 0.032])), "residual")
    assert wrong[:, 0] == pytest.approx(np.tile([0, 0, 0, 0, 0, 0, 0, 2], (5, 1)))


def test_refuses_a_ray_outside_the_grid():
    with pytest.raises(mpshm.InputError, match="Ray 2"):
        build([(0, 3, 50, 3), (0, 3, 60, 3)])
