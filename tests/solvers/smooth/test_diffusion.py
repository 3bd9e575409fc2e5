"""Pattern diffusion, and what keeps a member's pure facies geological."""

from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.priors.morphology.measures import layer_correlation, plane_bodies
from mpshm.solvers.smooth import realize
from mpshm.solvers.smooth.denoiser import denoisers_of
from mpshm.solvers.smooth.flips import Flips
from mpshm.solvers.smooth.lone_cells import without_lone_cells
from mpshm.solvers.smooth.mixture import Mixture, keep_order
from mpshm.solvers.smooth.patches import as_points, as_shares, correlated
from mpshm.solvers.smooth.roughness import as_rough_as_images
from mpshm.study.validation.scores import z_scores
from tests.darcy import Darcy
from tests.solvers.smooth.conftest import BODIES
from tests.solvers.smooth.test_methods import OPTIONS
from tests.solvers.smooth.test_other_unknowns import solve

RNG = np.random.default_rng(0)


def on_grid(geology, shape, **changes):
    return replace(geology, grid=mpshm.Grid(shape), hard=np.full(shape, -1), **changes)


def lone_cells(codes):
    return sum(np.sum(plane_bodies(codes == code)[0] == 1) for code in np.unique(codes))


@pytest.fixture(scope="module")
def stacked(geology):
    """Four layers of the same channels, each with ragged edges of its own."""
    plane = geology.images[0]
    edges = plane != np.roll(plane, 1, axis=1)
    ragged = np.where(
        edges & (np.random.default_rng(1).random((60, 60, 4)) < 0.3), 1 - plane, plane
    )
    return on_grid(geology, (30, 30, 4), images=(ragged,))


def test_the_patches_take_the_noise_out_of_a_model_that_they_have_not_seen(geology, truth):
    (denoiser,) = denoisers_of(geology)
    noisy = as_points(as_shares(truth, 2)) + denoiser.noise(0.5) * RNG.normal(size=(20, 18, 1, 1))
    shares = denoiser(noisy, np.zeros((2, *truth.shape)), 0.5, RNG)
    by_threshold = np.mean((noisy[..., 0] * as_points(np.eye(2))[1] > 0) != truth)
    assert shares.sum(axis=0) == pytest.approx(1)
    assert np.mean(shares.argmax(axis=0) != truth) < by_threshold / 2


def test_the_correlation_is_exponential_along_each_axis():
    spike = np.zeros((1, 5, 4, 3), np.float32)
    spike[0, 1, 2, 0] = 1
    found = correlated(spike, np.array([2.0, 1.0, 4.0]))
    assert found[0, 4, 1, 2] == pytest.approx(np.exp(-3 / 2 - 1 / 1 - 2 / 4))


@pytest.mark.parametrize("template", [(4, 4, 1), (4, 4, 3)])
def test_layers_are_as_alike_as_the_images_whatever_the_template(stacked, template):
    geology = replace(stacked, template=np.ones(template, bool))
    codes = realize(geology, OPTIONS, np.random.SeedSequence(0))
    wanted = layer_correlation(geology.images[0] == 1, np.ones((60, 60, 4), bool))
    assert layer_correlation(codes == 1, geology.grid.active) == pytest.approx(wanted, abs=0.06)
    assert lone_cells(codes) == 0


def test_roughness_cuts_no_body_and_leaves_smooth_geology_alone(geology, stacked):
    smooth = np.repeat(geology.images[0][:30, :30], 4, axis=2)
    rough = as_rough_as_images(stacked, as_shares(smooth, 2), RNG)
    assert 0.01 < np.mean(rough != smooth) < 0.06
    assert len(plane_bodies(rough == 1)[0]) <= len(plane_bodies(smooth == 1)[0])
    alike = replace(stacked, images=(np.repeat(geology.images[0], 4, axis=2),))
    assert np.mean(as_rough_as_images(alike, as_shares(smooth, 2), RNG) != smooth) < 0.002


def test_wells_and_soft_data_draw_bodies_to_them(geology):
    field = on_grid(geology, (30, 30, 1))
    hard, soft = field.hard.copy(), np.full((2, 30, 30, 1), 0.5)
    hard[15, 25] = 1
    soft[:, :, :10], soft[:, :, 10:20] = np.reshape([[0.3, 0.7], [0.99, 0.01]], (2, 2, 1, 1, 1))
    soft[:, :, 20:] = np.reshape([0.7, 0.3], (2, 1, 1, 1))
    field = replace(field, hard=hard, soft=soft)
    drawn = np.array([realize(field, OPTIONS, np.random.SeedSequence(n)) for n in range(3)])
    assert np.all(drawn[:, 13:18, 24:27].sum(axis=(1, 2, 3)) >= 6)
    assert drawn[:, :, :10].mean() > 0.4 and drawn[:, :, 11:19].mean() < 0.1


def test_lone_cells_go_unless_a_well_or_the_image_has_them(geology):
    indices, hard = np.zeros(geology.grid.shape, int), geology.hard.copy()
    indices[3, 3] = indices[9, 9] = indices[14, 14] = indices[15, 15] = hard[9, 9] = 1
    found = without_lone_cells(replace(geology, hard=hard), indices)
    assert np.argwhere(found[..., 0]).tolist() == [[9, 9], [14, 14], [15, 15]]
    speckled = replace(geology, images=((RNG.random((40, 40, 1)) < 0.1).astype(int),))
    assert np.array_equal(without_lone_cells(speckled, indices), indices)


def test_flips_that_the_data_demand_leave_no_lone_cell(geology, truth):
    mixture, start = Mixture(geology), without_lone_cells(geology, truth)
    pulls = 50 * RNG.standard_normal((1, *truth.shape))
    linear = np.empty((0, truth.size)), np.empty(0), pulls
    rock = mixture.rock({}, {})
    flipped = Flips(mixture).improve(start, rock, geology.free, linear, 0.0, 0.0, RNG)
    assert np.mean(flipped != start) > 0.1 and lone_cells(flipped) == 0


def test_facies_that_touch_out_of_order_are_not_put_on_one_axis(geology):
    silt = mpshm.Facies("silt", 2, {"permx": 60})
    three = replace(geology, facies=mpshm.FaciesSet([*geology.facies, silt]))
    layered = np.broadcast_to(np.array([0, 1, 2, 1] * 5)[:, None, None], (20, 20, 1))
    assert keep_order(replace(three, images=(layered,)))
    assert not keep_order(replace(three, images=(np.arange(400).reshape(20, 20, 1) % 3,)))


def test_members_spread_about_truths_that_were_not_picked(geology):
    """The forecast is the rate at wells between those that were observed. Five calibrated members
    have a median z of 0.8, and a guess from the proportions alone a Brier score of 0.25."""
    rock = {"shale": {"code": 0, "permx": 20}, "sand": {"code": 1, "permx": 400}}
    prior = {"training_image": geology.images[0], "template": [4, 4, 1], "max_patterns": 300}
    z, brier, matched, differing = [], [], [], []
    for seed in range(11, 14):
        truth = channels((60, 54, 1), seed=seed, **BODIES)[20:40, 18:36]
        permx = np.where(truth, 400.0, 20.0)
        case = mpshm.Case(prior=prior, facies=rock, data=[Darcy(permx, seed=seed)])
        members = [solve(case, member)[0] for member in range(5)]
        infill = Darcy(permx, spacing=2)
        models = (permx, *(member.properties["permx"] for member in members))
        rates = np.log([infill.simulate({"permx": one}).values for one in models])
        z += z_scores(rates[1:], rates[0]).tolist()
        brier.append(np.mean((np.mean([one.facies for one in members], axis=0) - truth) ** 2))
        matched += [one.fit.matched for one in members]
        differing.append(np.mean(members[0].facies != members[1].facies))
        assert members[0].statistics == {"kind": "sample"}
    assert np.mean(matched) >= 0.9 and np.mean(brier) < 0.2
    assert np.median(np.abs(z)) < 1.3 and np.mean(differing) > 0.1
