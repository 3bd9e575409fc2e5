"""Prior models follow zones, trend and direction, and the prior probability prefers those."""

import numpy as np
import pytest

from mpshm.geostats.simulators import build_simulator
from mpshm.model.regions import regions_of
from mpshm.model.turning import turned
from mpshm.priors.gaussian import gaussian_prior, truncated
from mpshm.priors.morphology.facies import FaciesMorphology
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import known_patterns, log_prior
from mpshm.solvers.smooth import realize
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.pattern_prior import PatternPrior
from mpshm.unknowns.facies import FaciesUnknown
from tests.zoned import ALONG_J, ROUND, THREE, azimuth_of, bodies, case_of, degrees_apart

QUICK = SmoothOptions(max_patterns=150)
WEST = np.arange(48)[:, None] * np.ones(36) < 24
RISING = np.linspace(0.1, 0.5, 48)[:, None] * np.ones(36)


def draw(geology, how, seed=0):
    if how == "smooth":
        return realize(geology, QUICK, np.random.SeedSequence(seed))
    return build_simulator(geology, how).draw(np.random.default_rng(seed))


@pytest.fixture(scope="module")
def layered():
    zone = {1: {"training_image": ALONG_J}, 2: {"training_image": 2 * ROUND}}
    zone[3] = {"training_image": np.zeros((9, 9))}
    return case_of((32, 32, 3), THREE, zones=[[1, 1], [2, 2], [3, 3]], zone=zone).geology


@pytest.fixture(scope="module")
def bent():
    return case_of(WEST.shape, training_image=ALONG_J, azimuth=np.where(WEST, 30, -60)).geology


@pytest.fixture(scope="module")
def trending():
    return case_of(WEST.shape, training_image=ALONG_J, trend={"sand": RISING}).geology


@pytest.mark.parametrize("how", ["smooth", "snesim", "direct_sampling"])
def test_each_zone_has_the_facies_and_shapes_of_its_own_image(layered, how):
    top, middle, bottom = np.moveaxis(draw(layered, how), 2, 0)
    assert [np.unique(one).tolist() for one in (top, middle, bottom)] == [[0, 1], [0, 2], [0]]
    assert (top.mean(), middle.mean() / 2) == pytest.approx((0.3, 0.5), abs=0.1)
    steps = [
        np.abs(np.diff(one, axis=0)).sum() / np.abs(np.diff(one)).sum() for one in (top, middle)
    ]
    assert steps[0] > 2.5 > 1.6 > steps[1]


def test_no_vector_of_es_mda_gives_a_zone_a_facies_that_it_lacks(layered):
    unknown = FaciesUnknown(layered)
    codes = unknown.facies(np.random.default_rng(0).standard_normal(unknown.prior.size))
    assert [np.unique(one).tolist() for one in codes.T] == [[0, 1], [0, 2], [0]]


@pytest.mark.parametrize("how", ["smooth", "snesim", "direct_sampling"])
def test_bodies_follow_the_azimuth(bent, how):
    model = draw(bent, how)
    assert degrees_apart(azimuth_of(model[:24]), 30) < 12
    assert degrees_apart(azimuth_of(model[24:]), -60) < 12


@pytest.mark.parametrize("how", ["smooth", "snesim"])
def test_proportions_follow_a_map(trending, how):
    models = [draw(trending, how, seed) for seed in range(1 if how == "smooth" else 5)]
    thirds = np.mean(models, axis=0).reshape(3, -1).mean(axis=1)
    assert thirds == pytest.approx(RISING.reshape(3, -1).mean(axis=1), abs=0.08)


@pytest.mark.parametrize("how", ["snesim", "sequential_indicator", "smooth", "truncation"])
def test_proportions_follow_a_curve(how):
    curve = [0.1, 0.5, 0.3]
    prior = {"training_image": ALONG_J} if how == "snesim" else {"variogram": {"ranges": [3, 3, 1]}}
    geology = case_of((40, 40, 3), trend={"sand": curve}, **prior).geology
    model = (
        truncated(geology, gaussian_prior(geology).draw(0))
        if how == "truncation"
        else draw(geology, how)
    )
    assert model.mean(axis=(0, 1)) == pytest.approx(curve, abs=0.06)


def test_the_gaussian_start_turns_too_and_its_zones_are_independent(bent):
    field = gaussian_prior(bent).draw(0)
    assert degrees_apart(azimuth_of(field[:24]), 30) < 12
    assert degrees_apart(azimuth_of(field[24:]), -60) < 12
    image = np.repeat(ROUND[:, :, None], 4, axis=2)
    geology = case_of((40, 40, 4), training_image=image, zones=[[1, 2], [3, 4]]).geology
    layers = gaussian_prior(geology).draw(0).reshape(-1, 4).T
    assert layers.std(axis=1) == pytest.approx(1, abs=0.25)
    assert abs(np.corrcoef(layers)[1, 2]) < 0.25


def everything(ordered):
    i, j = np.indices((30, 26))
    zone = {2: {"training_image": bodies((24, 24, 4), 1.5) + bodies((24, 24, 4), 1.5, 0.1)}}
    keys = {"training_image": ALONG_J[:40, :40], "zones": [[1, 1], [2, 3]], "ordered": ordered}
    keys |= {"azimuth": 30.0 * (j > 12), "trend": {"sand": 0.1 + i / 80}, "zone": zone}
    return case_of(
        (30, 26, 3), THREE, {"active": i[..., None] + j[..., None] + [0, 0, 0] > 4}, **keys
    ).geology


def test_the_gaussian_pullback_is_the_transpose():
    prior, rng = gaussian_prior(everything(True)), np.random.default_rng(0)
    noise, weights = rng.standard_normal((2, *prior.noise_shape)), rng.random((2, 30, 26, 3))
    expected = np.vdot(prior.colour(noise), weights)
    assert np.vdot(noise, prior.colour_pullback(weights)) == pytest.approx(expected)


@pytest.mark.parametrize(("ordered", "aimed"), [(True, False), (True, True), (False, True)])
def test_the_gradient_matches_central_differences(ordered, aimed):
    mixture, rng = Mixture(everything(ordered)), np.random.default_rng(0)
    assert len(regions_of(mixture.geology)) > 4
    prior, field = PatternPrior(mixture, QUICK), 0.1 + 0.8 * rng.random(mixture.shape)
    if aimed:
        prior.aim_at(mixture.pure(bodies((30, 26, 3), 2)), 0.7)
    gradient = prior(field)[1]
    step = 3e-3 * (gradient / np.abs(gradient).max() + 0.1 * rng.standard_normal(field.shape))
    difference = (prior(field + step)[0] - prior(field - step)[0]) / 2
    assert difference == pytest.approx(np.vdot(gradient, step), rel=5e-3)
    assert not gradient[:, ~mixture.geology.grid.active].any()


def test_a_member_aims_at_its_own_histogram_and_leaves_the_others_alone(bent):
    mixture, options = Mixture(bent), SmoothOptions(max_patterns=150, familiarity=0)
    field = mixture.pure(bodies((48, 36, 1), 2))
    first = PatternPrior(mixture, options)
    before, plain = first(field)[0], first.histogram_misfit(field)
    first.aim_at(field)
    assert first(field)[0] < 1e-9 * before
    assert first.histogram_misfit(field) == plain
    assert PatternPrior(mixture, options)(field)[0] == before


def test_leaving_out_windows_changes_little():
    mixture = Mixture(case_of((48, 36), training_image=ALONG_J).geology)
    field = 0.15 + 0.7 * mixture.pure(bodies((48, 36, 1), (1.2, 7, 0), seed=4))
    sparse, whole = (PatternPrior(mixture, QUICK, as_published=one)(field) for one in (False, True))
    assert sparse[0] != whole[0] == pytest.approx(sparse[0], rel=0.03)
    assert np.linalg.norm(sparse[1] - whole[1]) < 0.2 * np.linalg.norm(whole[1])


def test_a_model_that_follows_the_prior_ranks_first(layered, bent, trending):
    for geology, axes in ((layered, 2), (bent, 0), (trending, 0)):
        model = draw(geology, "snesim")
        wrong = model[:, :, [1, 0, 2]] if axes else model[::-1, ::-1]
        assert log_prior(geology, model) > log_prior(geology, wrong) + 100
        prior, mixture = PatternPrior(Mixture(geology), QUICK), Mixture(geology)
        assert prior(mixture.pure(model))[0] < prior(mixture.pure(wrong))[0]
        if geology is not trending:
            assert known_patterns(geology, model) > known_patterns(geology, wrong) + 0.1


def test_geology_is_measured_by_zone_and_against_the_trend(layered, trending):
    morphology, model = FaciesMorphology(layered), draw(layered, "snesim")
    found = morphology.measure(model, {})
    assert found["share"] == {
        "sand in zone 1": np.mean(model[:, :, 0] == 1),
        "lobe in zone 2": np.mean(model[:, :, 1] == 2),
    }
    medians = [one["median"] for one in morphology.reference.ranges["share"].values()]
    assert medians == pytest.approx([0.3, 0.5], abs=0.06)

    morphology, model = FaciesMorphology(trending), draw(trending, "snesim")
    right, wrong = (morphology.measure(m, {})["histogram"]["facies"] for m in (model, model[::-1]))
    assert right < 0.07 < 0.15 < wrong
    assert "connectivity" not in morphology.reference.ranges


def test_the_range_of_lengths_comes_from_turned_images():
    def length(**keys):
        geology = case_of((8, 36), training_image=ALONG_J, template=[3, 3], **keys).geology
        return FaciesMorphology(geology).reference.ranges["length"]["sand"]["median"]

    assert length(azimuth=90) < 9 < 15 < length()


def test_turning_is_exact_by_right_angles_and_true_for_oblong_cells():
    image = bodies((7, 10, 2), 1)
    assert np.array_equal(turned(image, 90, (5, 5)), np.rot90(image, -1))
    assert np.array_equal(turned(image, 180, (5, 8)), image[::-1, ::-1])
    stripes = np.indices((80, 80, 1))[0] // 5 % 2
    middle = turned(stripes, 45, (2, 1))[30:55, 65:105]
    assert middle.min() == 0
    assert azimuth_of(middle) == pytest.approx(np.degrees(np.arctan(0.5)), abs=3)


def test_image_weights_give_the_wanted_proportions(trending):
    for region in regions_of(trending):
        found = np.average(region.images[0], weights=region.image_weights()[0])
        assert found == pytest.approx(RISING[region.cells[:, :, 0]].mean(), abs=0.03)
