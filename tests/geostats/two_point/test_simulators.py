import pickle

import numpy as np
import pytest
from scipy import ndimage

from mpshm import Facies, FaciesSet, Grid, InputError, Variogram
from mpshm.geostats.simulators import build_simulator
from mpshm.geostats.two_point import channels
from mpshm.model.geology import Geology

NAMES = ["sequential_indicator", "truncated_gaussian", "objects"]
SHORT = Variogram(ranges=(8, 8, 3))


def geology(shape, proportions=(0.5, 0.3, 0.2), hard=None, active=None, variogram=SHORT):
    grid = Grid(shape, active=active)
    facies = FaciesSet(Facies("abc"[n], 2 * n + 1, proportion=p) for n, p in enumerate(proportions))
    return Geology(
        grid, facies, np.full(grid.shape, -1) if hard is None else hard, variogram=variogram
    )


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("name", NAMES)
def test_wells_inactive_cells_and_the_rest_of_the_model_are_kept(name):
    shape = (24, 20, 6)
    hard, active, block = np.full(shape, -1), np.ones(shape, bool), np.zeros(shape, bool)
    hard[5, 5], hard[15, 12] = [1, 3, 3, 1, 5, 5], [5, 5, 1, 1, 3, 3]
    active[20:, :4], block[3:14, 3:14] = False, True
    simulator = build_simulator(geology(shape, hard=hard, active=active), name)
    model = simulator.draw(rng())
    redrawn = simulator.redraw(model, block, rng(1))
    for one in (model, redrawn):
        assert np.array_equal(one[hard > 0], hard[hard > 0])
        assert np.array_equal(np.isin(one, [1, 3, 5]), active)
    assert np.array_equal(redrawn[~block], model[~block])
    assert np.any(redrawn != model)
    assert np.array_equal(pickle.loads(pickle.dumps(simulator)).draw(rng()), model)
    assert np.array_equal(simulator.redraw(model, np.zeros(shape, bool), rng()), model)


@pytest.mark.parametrize("name", NAMES)
def test_proportions_are_reproduced(name):
    simulator = build_simulator(geology((40, 40, 16), variogram=Variogram(ranges=(4, 4, 2))), name)
    model = np.array([simulator.draw(rng(seed)) for seed in range(4)])
    assert [np.mean(model == code) for code in (1, 3, 5)] == pytest.approx(
        [0.5, 0.3, 0.2], abs=0.025
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_well_shapes_its_surroundings(name):
    hard = np.full((24, 24, 1), -1)
    hard[6, 6], hard[18, 18] = 3, 1
    simulator = build_simulator(geology(hard.shape, (0.7, 0.3), hard), name)
    sand = np.mean([simulator.draw(rng(seed)) == 3 for seed in range(60)], axis=0)
    assert sand[[5, 7, 6, 6], [6, 6, 5, 7]].mean() > 0.6
    assert sand[[17, 19, 18, 18], [18, 18, 17, 19]].mean() < 0.2


def test_a_well_conditions_a_truncated_field_as_rejection_would():
    hard = np.full((8, 1, 1), -1)
    free = build_simulator(geology(hard.shape, (0.7, 0.3)), "truncated_gaussian")
    draws = np.array([free.draw(rng(seed)).ravel() for seed in range(5000)])
    kept = draws[(draws[:, 1] == 3) & (draws[:, 4] == 1)]
    hard[1], hard[4] = 3, 1
    tied = build_simulator(geology(hard.shape, (0.7, 0.3), hard), "truncated_gaussian")
    sand = np.mean([tied.draw(rng(seed)).ravel() == 3 for seed in range(400)], axis=0)
    assert sand == pytest.approx(np.mean(kept == 3, axis=0), abs=0.08)


def test_indicators_reproduce_their_variogram():
    variogram = Variogram(model="exponential", ranges=(12,))
    model = build_simulator(geology((200, 200), (0.6, 0.4), variogram=variogram)).draw(rng())
    for lag in (1, 2, 4, 12):
        expected = 0.24 * variogram.to_gstools().variogram(lag)
        assert np.mean(model[lag:] != model[:-lag]) / 2 == pytest.approx(expected, abs=0.02)


def test_soft_data_weigh_like_a_likelihood():
    unrelated = geology((150, 150), (0.4, 0.6), variogram=Variogram(ranges=(0.5,)))
    # Likelihoods of 0.6 and 0.2 on priors of 0.4 and 0.6.
    soft = np.ones((2, 150, 150, 1)) * np.reshape([2 / 3, 1 / 3], (2, 1, 1, 1))
    assert np.mean(build_simulator(unrelated).draw(rng(), soft) == 1) == pytest.approx(
        2 / 3, abs=0.01
    )


def test_neutral_soft_data_change_nothing_and_certain_ones_win():
    simulator = build_simulator(geology((30, 30)))
    neutral = np.ones((3, 30, 30, 1)) * np.reshape([0.5, 0.3, 0.2], (3, 1, 1, 1))
    assert np.array_equal(simulator.draw(rng(), neutral), simulator.draw(rng()))
    wanted = rng().choice([1, 3, 5], (30, 30, 1))
    certain = np.array([wanted == code for code in (1, 3, 5)], float)
    assert np.array_equal(simulator.draw(rng(), certain), wanted)


def test_a_smooth_truncated_field_passes_through_the_middle_facies():
    smooth = Variogram(model="gaussian", ranges=(20,))
    simulator = build_simulator(
        geology((60, 60), (0.3, 0.4, 0.3), variogram=smooth), "truncated_gaussian"
    )
    block = np.zeros((60, 60, 1), bool)
    block[20:40, 20:40] = True
    model = simulator.redraw(simulator.draw(rng()), block, rng(1))
    assert set(np.unique(model)) == {1, 3, 5}
    assert max(np.abs(np.diff(model, axis=axis)).max() for axis in (0, 1)) == 2


def test_channels_through_wells_still_cross_the_grid():
    truth = 2 * channels((60, 50, 1), width=5, seed=3) + 1
    hard = np.full(truth.shape, -1)
    hard[5::12, 5::10] = truth[5::12, 5::10]
    table = {"name": "objects", "channels": {"b": {"width": 5}}}
    model = build_simulator(geology(truth.shape, (0.7, 0.3), hard), table).draw(rng())
    bodies = ndimage.label(model == 3)[0]
    assert np.isin(bodies[hard == 3], np.intersect1d(bodies[0], bodies[-1])).all()


@pytest.mark.parametrize(
    ("table", "variogram", "message"),
    [
        ("truncated_gaussian", None, "needs a variogram"),
        (None, Variogram(model="gaussian", ranges=(5,)), "too smooth"),
        ({"name": "objects", "lobes": {"b": {}}}, None, "every facies but one"),
        ({"name": "objects", "lobes": {"z": {}}}, None, "no facies 'z'"),
        ({"name": "objects", "lobes": {"b": {"widht": 3}}}, None, "Did you mean 'width'"),
    ],
)
def test_bad_settings_are_named(table, variogram, message):
    with pytest.raises(InputError, match=message):
        build_simulator(geology((5, 5), variogram=variogram), table)
