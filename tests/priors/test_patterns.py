import numpy as np
import pytest

import mpshm
from mpshm.model.geology import Geology
from mpshm.priors.patterns import PatternCounts, as_template, default_template, windows
from mpshm.priors.probability import known_shares

PAIR = as_template((2, 1))


def row(*codes):
    return np.array(codes).reshape(-1, 1, 1)


def test_known_share_counts_windows_and_skips_undefined_cells():
    counts = PatternCounts([row(0, 0, 0, 1)], PAIR)
    assert counts.known_share(row(0, 0, 1, 0, -1, 1, 1)) == 2 / 4


def test_windows_of_one_facies_do_not_flatter_the_mixed_share():
    def shares(model):
        facies = mpshm.FaciesSet([mpshm.Facies("shale", 0), mpshm.Facies("sand", 1)])
        grid, hard = mpshm.Grid(model.shape, active=model >= 0), np.full(model.shape, -1)
        return known_shares(Geology(grid, facies, hard, (row(0, 0, 0, 1),), PAIR), model)

    assert shares(row(0, 0, 0, 0, 0, 0, 0, 1, 0)) == (7 / 8, 1 / 2)
    assert shares(row(0, 0, -1, 1, 1))[1] is None


def test_log_probability_follows_the_discounted_multinomial():
    counts = PatternCounts([row(0, 0, 0, 1)], PAIR)
    # 00 and 01 give up 0.1 each; 10 and 11 share that.
    shares = np.array([1.9, 0.9, 0.1]) / 3
    expected = np.sum(np.log(3 * shares))
    assert counts.log_probability(windows(row(0, 0, 1, 0), PAIR), 2) == pytest.approx(expected)


def test_log_probability_survives_more_possible_patterns_than_a_float_holds():
    image, model = np.random.default_rng(0).integers(0, 5, (2, 12, 12, 12))
    counts = PatternCounts([image], as_template((9, 9, 9)))
    other, own = (counts.log_probability(windows(x, counts.template), 5) for x in (model, image))
    assert -np.inf < other < own <= 0


@pytest.mark.parametrize(
    ("grid", "image", "expected"),
    [
        ((50, 50, 1), (99, 99, 1), (6, 6, 1)),
        ((50, 1, 40), (99, 1, 99), (6, 1, 6)),
        ((50, 50, 8), (99, 99, 1), (6, 6, 1)),
        ((50, 50, 8), (99, 99, 9), (5, 5, 3)),
        ((8, 50, 3), (99, 99, 9), (4, 5, 2)),
    ],
)
def test_default_template_fits_grid_and_image(grid, image, expected):
    assert default_template(mpshm.Grid(grid), [np.zeros(image)]).shape == expected
