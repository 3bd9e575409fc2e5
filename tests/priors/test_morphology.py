import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.geology import Geology
from mpshm.priors.ensemble.bodies import two_classes
from mpshm.priors.ensemble.prior import EnsemblePrior, EnsembleSettings
from mpshm.priors.morphology.facies import FaciesMorphology
from mpshm.priors.morphology.measures import histogram_distance, measure_bodies
from mpshm.priors.morphology.pieces import grid_boxes, image_pieces
from mpshm.priors.morphology.ranges import ranges_of
from mpshm.priors.morphology.references import EnsembleMorphology

TWO, WHOLE = {"shale": 0, "sand": 1}, [np.s_[:, :, :]]


def drawn(*layers):
    """Digits are codes, and a dot is an inactive cell."""
    rows = [[[-1 if c == "." else int(c) for c in row] for row in one.split()] for one in layers]
    return np.moveaxis(rows, 0, 2)


def of(found, subject):
    return {key: some[subject] for key, some in found.items() if subject in some}


def stripes(shape, width=2):
    return np.indices(shape)[1] // width % 2


def with_images(shape, *images, active=None, codes=(0, 1)):
    facies = FaciesSet(map(Facies, ("shale", "sand", "coal"), codes))
    grid = mpshm.Grid(shape, active=active)
    return FaciesMorphology(Geology(grid, facies, np.full(grid.shape, -1), images))


def with_ensemble(permx, **keys):
    settings = EnsembleSettings(ensemble={"permx": permx}, **keys)
    prior = EnsemblePrior(settings, mpshm.PriorContext(mpshm.Grid(permx.shape[1:])))
    return prior, EnsembleMorphology(prior)


def outside(morphology, found):
    return {
        key
        for key, by_subject in morphology.reference.ranges.items()
        for subject, limits in by_subject.items()
        if not limits["low"] <= found[key][subject] <= limits["high"]
    }


# A bar of five, a diagonal pair and a lone cell.
LAYER = drawn("11111000 00000000 10000010 01000000")
BODIES = {"connectivity": (25 + 3) / 64, "length": (25 + 4 + 1) / 8, "long": 5 / 8, "lone": 1 / 8}


def test_bodies_in_a_layer():
    found = measure_bodies(LAYER, TWO, WHOLE)
    assert of(found, "sand") == pytest.approx(BODIES | {"share": 1 / 4})
    # The corner behind the diagonal pair shares no face with the rest.
    shale = {"connectivity": (23**2 + 1) / 24**2, "length": 8, "long": 1, "lone": 0}
    assert of(found, "shale") == pytest.approx(shale)


@pytest.mark.parametrize("axes", [(0, 2, 1), (2, 0, 1)])
def test_a_vertical_section_has_the_same_bodies(axes):
    found = of(measure_bodies(LAYER.transpose(axes), TWO, WHOLE), "sand")
    assert {key: found[key] for key in BODIES} == pytest.approx(BODIES)


def test_layers_join_bodies_but_do_not_lengthen_them():
    found = of(measure_bodies(drawn("111000 000000", "001110 000000"), TWO, WHOLE), "sand")
    layers = (1 / 12 - 1 / 16) / (3 / 16)
    expected = {"connectivity": 1, "length": 3, "long": 1, "lone": 0, "layers": layers}
    assert found == pytest.approx(expected | {"share": 1 / 4})


def test_inactive_cells_part_bodies_and_make_no_lone_cell():
    found = of(measure_bodies(drawn("11.1. 00...", "11... 00..."), TWO, WHOLE), "sand")
    expected = {"connectivity": 17 / 25, "length": 9 / 5, "long": 0, "lone": 0, "layers": 1}
    assert found == pytest.approx(expected | {"share": 5 / 9})


def test_three_facies_of_which_one_is_absent():
    morphology = with_images((2, 4), drawn("0055 0077"), codes=(0, 5, 7))
    found = morphology.measure(drawn("0555 0555"), {})
    assert found["share"] == {"shale": 0.25, "sand": 0.75, "coal": 0}
    assert found["length"] == {"shale": 2, "sand": 3}
    assert found["histogram"] == {"facies": 0.5}


def test_the_histogram_distance_is_the_largest_gap_in_shares():
    assert histogram_distance(np.arange(4.0), np.arange(4.0) + 1.5) == 0.5


def test_a_range_holds_the_pieces_and_narrows_with_their_number():
    pieces = [{"share": {"sand": value}} for value in (0.48, 0.52) * 50]
    few, many, lacking = (ranges_of(pieces, n, 9)["share"]["sand"] for n in (5, 100, 3.9))
    assert few["high"] == pytest.approx(0.5 + 4.604 * 0.02 * np.sqrt(6 / 4), abs=0.002)
    assert many["low"] == pytest.approx(0.5 - 2.626 * 0.02 * np.sqrt(101 / 99), abs=0.001)
    assert lacking == {"median": 0.5, "low": None, "high": None}


def test_pieces_carry_the_mask_and_avoid_undefined_cells():
    mask, image = drawn("1110 1111 0111") == 1, stripes((24, 8, 1))
    image[6:18] = -1
    pieces, independent = image_pieces([image], [mask])
    assert all(np.array_equal(piece >= 0, mask) for piece in pieces)
    assert 7 < independent <= 96 / 10
    assert np.array_equal(pieces, image_pieces([image], [mask])[0])


def test_boxes_cover_the_active_cells_and_fit_every_image():
    active = np.pad(np.ones((10, 7, 3), bool), 2)
    boxes = grid_boxes(active, [np.zeros((4, 30, 9)), np.zeros((30, 30, 1))])
    covered = np.zeros_like(active)
    for box in boxes:
        assert active[box].shape == (4, 7, 1)
        covered[box] = True
    assert np.array_equal(covered, active) and len(boxes) == 9


@pytest.mark.parametrize(
    ("grid", "images"),
    [
        ((12, 12, 1), [(40, 40, 1)]),
        ((12, 12, 1), [(12, 12, 1)] * 4),
        ((24, 24, 1), [(8, 8, 1)] * 5),
        ((12, 12, 3), [(40, 40, 1)]),
        ((12, 12, 2), [(40, 40, 4), (12, 12, 2)]),
    ],
)
def test_the_same_geology_is_inside_and_a_broken_one_outside(grid, images):
    morphology, model = with_images(grid, *map(stripes, images)), stripes(grid)
    assert outside(morphology, morphology.measure(model, {})) == set()
    assert ("layers" in morphology.reference.ranges) == (images[0][2] > 1)
    model[2::4] = 0
    assert {"length", "long", "histogram"} <= outside(morphology, morphology.measure(model, {}))


@pytest.mark.parametrize("image", [(12, 12, 1), (20, 20, 1), (8, 8, 1), (12, 12, 9)])
def test_too_few_pieces_give_no_limits(image):
    """The last image has nine layers, but they are all the same."""
    reference = with_images((12, 12), stripes(image)).reference
    assert "4 independent pieces" in reference.shortfall
    assert reference.ranges["lone"]["sand"] == {"median": 0, "low": None, "high": None}


def test_without_an_image_there_are_measures_and_no_ranges():
    morphology = with_images((4, 8))
    assert morphology.measure(LAYER, {})["lone"]["sand"] == 1 / 8
    assert morphology.reference.ranges == {}


@pytest.fixture(scope="module")
def sand():
    return np.array([channels((24, 20), width=3, seed=n).reshape(24, 20, 1) for n in range(12)])


def test_sharp_classes_are_parted_in_the_middle(sand):
    assert two_classes(2.0 + 4 * sand.reshape(12, -1)).threshold == pytest.approx(4, abs=0.1)


def test_an_ensemble_has_bodies_in_the_zone_with_two_classes(sand):
    gaussian = np.exp(np.random.default_rng(0).normal(5, 1, sand.shape))
    permx = np.concatenate([np.where(sand, 1000.0, 10.0), gaussian], axis=3)
    prior, morphology = with_ensemble(permx, zones=[[1, 1], [2, 2]])
    start = prior.scalings["permx"].unscale(prior.draw(3, None))[0].reshape(permx[3].shape)
    found = morphology.measure(None, {"permx": start})
    assert of(found, "high permx") == of(measure_bodies(sand[3], TWO, WHOLE), "sand")
    exact = histogram_distance(permx[3], permx)
    assert found["histogram"]["permx"] == pytest.approx(exact, abs=2e-4)
    assert outside(morphology, found) == set()
    assert "Zones without two classes are left out" in morphology.reference.method


def test_gaussian_realizations_have_a_histogram_only():
    permx = np.exp(np.random.default_rng(0).normal(5, 1, (6, 40, 40, 2)))
    _, morphology = with_ensemble(permx)
    found = morphology.measure(None, {"permx": np.e * permx[0]})
    assert found == {"histogram": {"permx": pytest.approx(0.383, abs=0.03)}}
    assert outside(morphology, found) == {"histogram"}
    assert "the prior has 3" in with_ensemble(permx[:3])[1].reference.shortfall
