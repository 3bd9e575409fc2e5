from collections import Counter

import numpy as np
import pytest

import mpshm
from mpshm.model.geology import Geology
from mpshm.priors.patterns import windows
from mpshm.solvers.sampling.frequency_matching import corner
from mpshm.solvers.sampling.histogram import PatternHistogram, template_of


def chi_square(codes, images, template):
    """Thesis App. D, eqs. 3 to 5, as printed."""
    model = Counter(map(tuple, windows(codes, template)))
    image = Counter(tuple(row) for one in images for row in windows(one, template))
    total = 0.0
    for pattern in model.keys() | image.keys():
        share = (model[pattern] + image[pattern]) / (model.total() + image.total())
        for counts in (model, image):
            total += (counts[pattern] - share * counts.total()) ** 2 / (share * counts.total())
    return total


@pytest.mark.parametrize("level", [0, 1])
def test_updates_agree_with_the_distance_as_printed(level):
    rng = np.random.default_rng(0)
    facies = mpshm.FaciesSet(mpshm.Facies(str(code), code) for code in (1, 4, 6))
    images = tuple(rng.choice([1, 4, 6], size) for size in [(7, 6, 4), (5, 8, 5)])
    codes = rng.choice([1, 4, 6], (8, 7, 4))
    codes[0, :2] = codes[4, 4, 1] = -1
    template = np.array([[[1, 1], [0, 1]], [[1, 0], [1, 0]]], bool)
    geology = Geology(mpshm.Grid(codes.shape), facies, codes, images, template)
    template = template_of(geology, level)
    histogram = PatternHistogram(geology, template, codes)
    for step in range(12):
        changed = (rng.random(codes.shape) < 0.05) & (codes != -1)
        new = np.where(changed, rng.choice([1, 4, 6], codes.shape), codes)
        change = histogram.weigh(new)
        assert histogram.distance() == pytest.approx(chi_square(codes, images, template))
        assert histogram.distance() + change.rise == pytest.approx(
            chi_square(new, images, template)
        )
        if step % 3:
            histogram.apply(change)
            codes = new


def test_the_corner_of_an_l_curve():
    assert corner(np.array([10, 11, 14, 200, 3000]), np.array([900, 200, 25, 21, 20])) == 2


def test_more_weight_trades_data_fit_for_patterns(make_problem, solve):
    light, heavy = (
        solve("frequency_matching", make_problem(), iterations=200, weight=weight)
        for weight in (1e-3, 1e3)
    )
    assert light.fit.misfit < heavy.fit.misfit
    assert heavy.prior_misfit < light.prior_misfit
    assert heavy.arrays["prior_trace"][-1] == pytest.approx(heavy.prior_misfit)


def test_the_l_curve_exports_the_model_of_its_corner(make_problem, solve):
    solution = solve("frequency_matching", make_problem(), iterations=100, weight="l_curve")
    curve = solution.statistics["l_curve"]
    assert len(curve["weights"]) == 5
    assert solution.fit.misfit == curve["data_misfits"][curve["chosen"]]
    assert solution.statistics["weight"] == curve["weights"][curve["chosen"]]
