"""Rock within the facies from images and ensembles, and means that are uncertain."""

import numpy as np
import pytest

import mpshm
from mpshm.formats.grdecl import write_grdecl
from mpshm.geostats.two_point import channels
from mpshm.geostats.two_point.fields import gaussian_field, property_scores
from mpshm.priors.morphology.measures import histogram_distance
from tests.darcy import Darcy
from tests.solvers.smooth.conftest import BODIES
from tests.solvers.smooth.test_methods import Picture

SHAPE = (20, 18, 1)
CODES = {"shale": {"code": 0}, "sand": {"code": 1}}
VARIOGRAM = mpshm.Variogram(model="exponential", ranges=(9, 3, 1), angle=30)
SMALL = {"template": [4, 4, 1], "max_patterns": 300}


def model(shape, seed):
    """Codes, and a permeability that is 20 mD with an sd of 0.4, or 400 mD with one of 0.2."""
    codes = channels((3 * shape[0], 3 * shape[1], shape[2]), seed=seed, thickness=9, **BODIES)
    codes = codes[shape[0] : 2 * shape[0], shape[1] : 2 * shape[1]]
    scores = gaussian_field(shape, VARIOGRAM, np.random.default_rng(seed))
    return codes, np.where(codes, 400 * np.exp(0.2 * scores), 20 * np.exp(0.4 * scores))


def facies(shale, sand):
    return {"shale": {"code": 0, "permx": shale}, "sand": {"code": 1, "permx": sand}}


@pytest.fixture(scope="module")
def image():
    return model((70, 70, 1), 1)[1]


@pytest.fixture(scope="module")
def ensemble():
    return tuple(map(np.array, zip(*(model(SHAPE, seed) for seed in range(20, 30)), strict=True)))


def from_image(image, tables=CODES, solver=None, shape=SHAPE, **prior):
    prior = {"training_image": image, "thresholds": [100]} | prior
    return mpshm.Case(grid={"shape": shape}, facies=tables, prior=prior, solver=solver)


def test_a_continuous_image_gives_means_spreads_histograms_and_the_variogram(image):
    case = from_image(image, image_property="PERMX")
    geology = case.geology
    assert geology.facies.values("permx") == pytest.approx([20, 400], rel=0.1)
    assert [one.spreads["permx"] for one in geology.facies] == pytest.approx([0.4, 0.2], rel=0.15)
    assert geology.variogram.ranges[:2] == pytest.approx((9, 3), rel=0.3)
    assert geology.variogram.angle == pytest.approx(30, abs=10)
    scores = {"permx": np.random.default_rng(0).standard_normal(image.shape)}
    drawn = geology.facies.properties(geology.images[0], scores)["permx"]
    assert histogram_distance(drawn, image) < 0.02
    assert np.array_equal(drawn >= 100, geology.images[0])
    assert any("permx varies within the facies" in note for note in case.notes)


def test_layers_keep_their_own_level(image):
    layered = np.concatenate([image, np.where(image > 100, 2 * image, image)], axis=2)
    geology = from_image(layered, shape=(30, 30, 2), image_property="permx").geology
    scores = property_scores(geology, np.random.default_rng(0))
    sand = geology.facies.properties(np.ones((30, 30, 2), int), scores)["permx"]
    assert np.median(sand, axis=(0, 1)) == pytest.approx([400, 800], rel=0.15)


def test_what_the_case_states_has_precedence(image):
    def spreads(tables, **more):
        return [
            one.spreads.get("permx", 0) for one in from_image(image, tables, **more).geology.facies
        ]

    assert spreads(facies(22, 380)) == pytest.approx([0.4, 0.2], rel=0.15)
    assert spreads(facies({"mean": 22, "sd": 0}, {"mean": 380, "sd": 0.1})) == [0, 0.1]
    assert spreads(facies(1, 5000)) == [0, 0]
    assert spreads(facies(22, 380), solver={"method": "thesis"}) == [0, 0]
    stated = from_image(image, facies(22, 380), variogram={"ranges": [5]}).geology
    assert stated.facies.values("permx").tolist() == [22, 380] and stated.variogram.ranges == (5,)


def test_an_image_that_cannot_give_the_rock_is_refused(image):
    with pytest.raises(mpshm.InputError, match=r"image_property .* `thresholds`"):
        from_image((image > 100) * 1, thresholds=[], image_property="permx")
    with pytest.raises(mpshm.InputError, match=r"facies 'shale' with a permx above zero"):
        from_image(image * (image > 100), image_property="permx")


def test_a_match_is_pure_facies_with_the_images_rock(image, tmp_path):
    prior = {"training_image": image, "thresholds": [100], "image_property": "permx"} | SMALL
    case = mpshm.Case(prior=prior, facies=CODES, data=[Darcy(model(SHAPE, 5)[1])])
    case.run(tmp_path, progress=False, report=False)
    (member,) = mpshm.load_result(tmp_path).members
    permx = member.properties["permx"]
    assert member.status == "matched" and member.rounded_data_misfit == member.data_misfit
    assert np.array_equal(permx >= 100, member.facies)
    assert np.log(permx[member.facies == 0]).std() == pytest.approx(0.4, rel=0.25)


@pytest.mark.parametrize("form", ["thresholds", "files with codes"])
def test_an_ensemble_gives_facies_and_rock_and_draws_are_its_realizations(ensemble, form, tmp_path):
    codes, permx = ensemble
    prior = {"ensemble": {"permx": permx}, "thresholds": [100]}
    if form != "thresholds":
        prior = {"ensemble": "real*.grdecl"}
        for number in range(len(codes)):
            write_grdecl(tmp_path / f"real{number}-a.grdecl", "FACIES", codes[number])
            write_grdecl(tmp_path / f"real{number}-b.grdecl", "PERMX", permx[number])
    case = mpshm.Case(
        grid={"shape": SHAPE}, prior=prior, facies=CODES, solver={"members": 2}, folder=tmp_path
    )
    members = case.realize(tmp_path / "out", workers=1, progress=False, report=False).members
    for number, member in enumerate(members):
        assert np.array_equal(member.facies, codes[number])
        assert member.properties["permx"] == pytest.approx(permx[number], rel=0.02)


def test_members_start_from_their_realizations_and_match(ensemble, tmp_path):
    codes, permx = ensemble
    prior = {"ensemble": {"permx": permx}, "thresholds": [100]} | SMALL
    case = mpshm.Case(prior=prior, facies=CODES, data=[Darcy(permx[0])], solver={"members": 2})
    first, second = case.run(tmp_path, workers=1, progress=False, report=False).members
    assert first.status == second.status == "matched"
    assert np.array_equal(first.start, codes[0]) and np.array_equal(second.start, codes[1])
    assert np.mean(first.facies == codes[0]) > 0.85 > np.mean(codes[1] == codes[0])


@pytest.mark.parametrize("kind", ["rates", "dense", "es_mda"])
def test_an_uncertain_mean_is_matched(image, kind, tmp_path):
    truth = np.where(model(SHAPE, 5)[0], 1500.0, 20.0)
    sand = {"distribution": "loguniform", "low": 100, "high": 3000}
    case = mpshm.Case(
        prior={"training_image": (image > 100) * 1} | SMALL,
        facies=facies("<SHALE>", sand),
        parameters={"SHALE": {"distribution": "loguniform", "low": 15, "high": 25}},
        data=[Picture(truth) if kind == "dense" else Darcy(truth, spacing=2)],
        solver={"method": "es_mda", "members": 10, "steps": 2} if kind == "es_mda" else {},
    )
    member = case.run(tmp_path, workers=1, progress=False, report=False).best
    means = [member.parameters[name] for name in ("SHALE", "SAND_PERMX")]
    if kind == "es_mda":
        assert np.unique(member.properties["permx"]).tolist() == means
    else:
        assert member.status == "matched" and means[1] == pytest.approx(1500, rel=0.3)
        assert np.median(member.properties["permx"][member.facies == 1]) == pytest.approx(
            means[1], rel=0.1
        )


@pytest.mark.parametrize(
    ("sand", "words"),
    [
        ("<K>", r"permx is <K>; add K to \[parameters\]"),
        ({"mean": {"distribution": "normal", "mean": 50, "sd": 40}}, "stays above 0"),
        ({"distribution": "lognormal", "mean": 5}, r"\[facies.sand\] permx.*sd"),
    ],
)
def test_a_mean_that_cannot_be_is_refused(sand, words):
    with pytest.raises(mpshm.InputError, match=words):
        mpshm.Case(grid={"shape": SHAPE}, facies=facies(20, sand))
