import pickle
from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.formats.images import read_image
from mpshm.geostats import direct_sampling, snesim
from mpshm.geostats.simulators import build_simulator
from mpshm.geostats.two_point import channels
from mpshm.model.arrays import as_3d
from mpshm.model.geology import Geology
from mpshm.priors.patterns import PatternCounts, as_template

both = pytest.mark.parametrize("simulate", [snesim, direct_sampling])


def known_share(image, model, template):
    return PatternCounts([as_3d(image)], as_template(template)).known_share(as_3d(model))


@pytest.fixture(scope="module")
def image():
    return channels((80, 80), width=4, seed=1)


def geology(*images, shape=(20, 20, 1), **fields):
    facies = mpshm.FaciesSet(mpshm.Facies(str(code), code) for code in (0, 1))
    return Geology(
        mpshm.Grid(shape), facies, np.full(shape, -1), tuple(map(as_3d, images)), **fields
    )


@both
def test_strebelles_channels(simulate, public_data):
    image = read_image(public_data / "training-images" / "ti_strebelle.sgems")[::2, ::2, 0]
    hard = np.where(np.random.default_rng(0).random((80, 70)) < 0.005, image[:-81:-1, :70], -1)
    model = simulate(image, (80, 70), seed=1, hard=hard)
    assert known_share(image, model, (6, 6)) >= 0.8
    assert model.mean() == pytest.approx(image.mean(), abs=0.05)
    assert np.array_equal(model[hard >= 0], hard[hard >= 0])


@both
def test_the_seed_decides(simulate, image):
    first, again, other = (simulate(image, (30, 20), seed=seed) for seed in (1, 1, 2))
    assert first.shape == (30, 20)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@both
def test_a_volume_of_three_facies_keeps_its_orientation(simulate):
    i, j, k = np.indices((24, 24, 18))
    image = np.array([3, 7, 200])[(i // 2 + k) % 3] + 0 * j
    active = np.ones((10, 8, 6), bool)
    active[:3, :3] = False
    model = simulate(image, active.shape, seed=1, active=active)
    assert np.array_equal(model == -1, ~active)
    assert set(model[active]) == {3, 7, 200}
    assert known_share(image, model, (3, 3, 3)) > 0.95


@both
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (200, 3), (4, 4, 3)])
def test_any_grid_gets_codes_from_a_tiny_image_with_holes(simulate, shape):
    model = simulate([[0, 1, np.nan], [1, 0, 0]], shape, seed=1)
    assert model.shape == shape
    assert set(model.flat) <= {0, 1}


@both
def test_a_large_image_is_searched_in_parts(simulate, image):
    model = simulate(np.tile(image, (8, 8)), (24, 24), seed=1)
    assert known_share(np.tile(image, (2, 2)), model, (4, 4)) > 0.9


@pytest.mark.parametrize("simulate", [snesim, direct_sampling])
def test_one_cell_follows_the_images_conditional_frequency(simulate):
    image = (np.random.default_rng(0).random((40, 1)) < 0.5).repeat(3, axis=0).astype(int)
    table = {"name": simulate.__name__, "servo": 0, "repairs": 0}
    simulator, rng = (
        build_simulator(geology(image, shape=(2, 1, 1)), table),
        np.random.default_rng(0),
    )
    draws = [simulator.fill(np.array([[[1]], [[-1]]]), rng, None)[1] for _ in range(1500)]
    assert np.mean(draws) == pytest.approx(image[1:][image[:-1] == 1].mean(), abs=0.03)


def test_soft_data_move_the_channels_and_certain_ones_win(image):
    sand = np.where(np.arange(40) < 20, 0.6, 0.03) * np.ones((40, 1))
    model = snesim(image, sand.shape, seed=1, soft=[1 - sand, sand])
    assert model[:, :20].mean() > model[:, 20:].mean() + 0.3
    noise = np.random.default_rng(0).integers(2, size=(15, 15))
    assert np.array_equal(snesim(image, noise.shape, seed=1, soft=[1 - noise, noise]), noise)


def test_a_block_is_redrawn_to_fit_its_surroundings(image):
    simulator = pickle.loads(pickle.dumps(build_simulator(geology(image, shape=(40, 40, 1)))))
    model, block = as_3d(image)[:40, 40:], np.zeros((40, 40, 1), bool)
    block[10:28, 10:28] = True
    redrawn = [simulator.redraw(model, block, np.random.default_rng(seed)) for seed in range(5)]
    assert all(np.array_equal(one[~block], model[~block]) for one in redrawn)
    assert any(not np.array_equal(one, model) for one in redrawn)
    assert np.mean([known_share(image, one, (4, 4)) for one in redrawn]) > 0.97


def test_every_image_contributes():
    stripes = np.indices((30, 30))[0] % 2
    simulator = build_simulator(geology(stripes, stripes.T[:28], shape=(6, 6, 1)))
    models = [simulator.draw(np.random.default_rng(seed)) for seed in range(16)]
    assert {(m[0] == m[1]).all() for m in models} == {True, False}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((5, 5))}, "two different codes"),
        ({"image": np.eye(5) / 2}, "training image"),
        ({"shape": (5,)}, "two or three"),
        ({"hard": np.full((5, 5), 4)}, "hard data hold 4"),
        ({"hard": np.zeros((4, 5))}, "4x5x1"),
        ({"soft": np.ones((2, 5, 5))}, "sum to 1"),
        ({"soft": np.ones((5, 5))}, "each of the image's 2 codes"),
        ({"neighbors": 3}, "Did you mean 'neighbours'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(mpshm.InputError, match=message):
        snesim(**{"image": np.eye(5), "shape": (5, 5), **arguments})


def test_the_default_simulator_suits_the_geology(image):
    assert build_simulator(geology(image)).name == "snesim"
    variogram = mpshm.Variogram(ranges=(5,))
    assert build_simulator(geology(variogram=variogram)).name == "sequential_indicator"
    for table, message in [
        (None, "image or a variogram"),
        ("snesim", "needs a training image"),
        ({"name": "direct sampling"}, "Did you mean 'direct_sampling'"),
    ]:
        with pytest.raises(mpshm.InputError, match=message):
            build_simulator(geology(), table)


def test_a_stated_proportion_steers_the_model_if_the_image_can_supply_it(image):
    def simulator(code):
        facies = mpshm.FaciesSet(
            mpshm.Facies(str(c), c, proportion=0.42 if c == code else None) for c in range(3)
        )
        return build_simulator(replace(geology(image, shape=(50, 50, 1)), facies=facies))

    model = simulator(1).draw(np.random.default_rng(0))
    assert image.mean() + 0.05 < model.mean() < 0.47
    with pytest.raises(mpshm.InputError, match="code 2 is in no training image"):
        simulator(2)
