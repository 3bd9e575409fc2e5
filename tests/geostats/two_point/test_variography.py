import gstools
import numpy as np
import pytest

from mpshm import InputError, Variogram
from mpshm.geostats.two_point import experimental_variogram, fit_variogram
from mpshm.geostats.two_point.covariance import covariance
from mpshm.geostats.two_point.fields import gaussian_field


def gamma(structures, offset):
    origin = np.zeros((1, 3))
    return (
        covariance(structures, origin, origin) - covariance(structures, origin, np.array([offset]))
    ).item()


def test_the_course_s_series_with_a_missing_value():
    values = [0, -1, -2, -1, np.nan, 1, 2, 1, 2, 1, 2]
    found = experimental_variogram(np.arange(11), values, lag=1, count=10)
    assert found.lags == pytest.approx(np.arange(1, 11))
    assert found.pairs.tolist() == [8, 7, 6, 5, 5, 4, 4, 3, 2, 1]
    assert found.gamma == pytest.approx([0.5, 0.57, 1.83, 2.4, 2.9, 3.5, 3.5, 4, 2.5, 2], abs=0.005)


def test_all_pairs_together_give_the_variance():
    values = [27, 0, 19, 4, 13, 50, 8, 13, 35, 11]
    found = experimental_variogram(np.arange(10), values, lag=1, count=9)
    assert 2 * np.sum(found.gamma * found.pairs) / 10**2 == pytest.approx(211.4)


def test_dice_are_a_nugget_and_their_running_mean_a_ramp():
    throws = np.random.default_rng(0).integers(1, 7, 3000)
    raw = experimental_variogram(np.arange(3000), throws, lag=1, count=8)
    means = np.convolve(throws, np.ones(5) / 5, "valid")
    averaged = experimental_variogram(np.arange(len(means)), means, lag=1, count=8)
    assert raw.gamma == pytest.approx(35 / 12, rel=0.06)
    assert averaged.gamma == pytest.approx(7 / 12 * np.minimum(averaged.lags / 5, 1), rel=0.08)


@pytest.mark.parametrize(
    ("offset", "expected"),
    [
        ((2000, 0, 0), 11),
        ((0, 7000, 0), 11),
        ((0, 0, 0.95), 11),
        ((0, 0, 0.1), 4.41225),
        ((0, 0, 9), 13.5),
    ],
)
def test_nested_structures_keep_their_own_anisotropy(offset, expected):
    nested = [
        gstools.Spherical(dim=3, var=5.5, len_scale=0.2),
        gstools.Spherical(dim=3, var=8, len_scale=[4000, 14000, 1.9]),
    ]
    assert gamma(nested, offset) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "at_half_range"),
    [
        ("spherical", 0.6875),
        ("cubic", 7 / 4 - 8.75 / 8 + 3.5 / 32 - 0.75 / 128),
        ("exponential", 1 - np.exp(-1.5)),
        ("gaussian", 1 - np.exp(-0.75)),
    ],
)
def test_ranges_are_practical_and_the_angle_turns_from_i_to_j(model, at_half_range):
    structure = Variogram(
        model=model, ranges=(10, 2), angle=np.degrees(np.arctan2(4, 3))
    ).to_gstools()
    assert gamma([structure], (3, 4, 0)) == pytest.approx(at_half_range)


def test_a_fit_finds_anisotropy_and_sill_on_a_map():
    rng = np.random.default_rng(1)
    field = 5 + 3 * gaussian_field((200, 200, 1), Variogram(ranges=(30, 12), angle=30), rng)
    cells = rng.integers(0, 200, (2000, 2))
    found, sill = fit_variogram(cells, field[cells[:, 0], cells[:, 1], 0], angle=30)
    assert found.ranges == pytest.approx((30, 12), rel=0.25)
    assert sill == pytest.approx(9, rel=0.2)
    assert found.nugget < 0.15


def test_wells_give_a_vertical_range_apart_from_the_horizontal_one():
    rng = np.random.default_rng(2)
    field = gaussian_field((60, 60, 50), Variogram(ranges=(20, 20, 6), nugget=0.2), rng)
    cells = np.array([(i, j, k) for i, j in rng.integers(0, 60, (50, 2)) for k in range(50)])
    found, _ = fit_variogram(cells, field[*cells.T])
    assert found.ranges == pytest.approx((20, 20, 6), rel=0.3)
    assert found.nugget == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([(0, 0), (1, 1)], [1, 2], "Too few pairs"),
        (range(20), [1] * 20, "all the same"),
        (range(20), [1, 2], "one for each"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(points, values, message):
    with pytest.raises(InputError, match=message):
        fit_variogram(points, values)
