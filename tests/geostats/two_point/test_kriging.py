import gstools
import numpy as np
import pytest

from mpshm import InputError, Variogram
from mpshm.geostats.two_point import Kriging, collocated_cokriging

RNG = np.random.default_rng(0)
POINTS, TARGETS = RNG.uniform(0, 10, (15, 2)), RNG.uniform(0, 10, (6, 2))
VALUES = RNG.normal(3, 2, 15)
MODEL = Variogram(ranges=(6, 3), angle=20, nugget=0.1)
KINDS = {
    "simple": {"mean": 3.0},
    "ordinary": {},
    "universal": {"trend": "quadratic"},
    "errors": {"errors": np.linspace(0.1, 1, 15)},
    "bayesian": {"trend": "linear", "coefficients": ([3, 0, 0.1], np.diag([1, 0.1, 0.1]))},
}


def attribute(points):
    return np.sin(points[:, 0]) + points[:, 1] / 5


def assert_same(first, second, tolerance=1e-6):
    np.testing.assert_allclose(first, second, atol=tolerance)


@pytest.mark.parametrize(
    ("ranges", "x_weight", "y_weight", "variance"),
    [((4, 4), 0.25, 0.25, 0.308384), ((8, 4), 0.423817, 0.076183, 0.182736)],
)
def test_the_four_point_exercise(ranges, x_weight, y_weight, variance):
    cross = [(1, 0), (-1, 0), (0, 1), (0, -1)]
    found = [
        Kriging(cross, unit, Variogram(ranges=ranges), sill=1).at([(0, 0)]) for unit in np.eye(4)
    ]
    assert_same([f.value[0] for f in found], [x_weight, x_weight, y_weight, y_weight])
    assert_same(found[0].variance, variance)


@pytest.mark.parametrize("kind", ["simple", "ordinary", "universal", "bayesian"])
def test_exact_at_the_data(kind):
    found = Kriging(POINTS, VALUES, MODEL, **KINDS[kind]).at(POINTS)
    assert_same(found, [VALUES, np.zeros(15)])


@pytest.mark.parametrize("kind", ["simple", "ordinary", "universal"])
def test_our_system_agrees_with_gstools(kind):
    whole = Kriging(POINTS, VALUES, MODEL, sill=4, **KINDS[kind])
    halves = Kriging(POINTS, VALUES, [MODEL, MODEL], sill=2, **KINDS[kind])
    assert_same(halves.at(TARGETS), whole.at(TARGETS))


def test_a_trend_is_reproduced_at_map_coordinates():
    def surface(p):
        return 2000 + p[:, 0] - 2 * p[:, 1] + 0.3 * p[:, 0] * p[:, 1]

    corner = np.array([450_000, 6_780_000])
    kriging = Kriging(
        POINTS * 1e3 + corner,
        surface(POINTS),
        Variogram(ranges=(4e3,)),
        sill=100,
        trend="quadratic",
    )
    assert_same(kriging.at(TARGETS * 1e3 + corner).value, surface(TARGETS))


@pytest.mark.parametrize("factor", [1e-14, 7, 1e14])
def test_the_sill_scales_only_the_variance(factor):
    unit, scaled = (Kriging(POINTS, VALUES, MODEL, sill=s).at(TARGETS) for s in (1, factor))
    assert_same(scaled.value, unit.value)
    assert_same(scaled.variance / factor, unit.variance)


def test_beyond_the_range_simple_kriging_gives_the_mean():
    assert_same(Kriging(POINTS, VALUES, MODEL, mean=3, sill=4).at([(99, 99)]), [[3], [4]])


def test_a_pure_nugget_gives_the_regression_line():
    x, y = POINTS[:, 0], VALUES + POINTS[:, 0]
    slopes = [
        np.diff(
            Kriging(a, b, gstools.Nugget(dim=1, nugget=1), trend="linear").at([0, 1]).value
        ).item()
        for a, b in ((x, y), (y, x))
    ]
    rho = np.corrcoef(x, y)[0, 1]
    assert slopes[0] == pytest.approx(rho * y.std() / x.std())
    assert slopes[0] * slopes[1] == pytest.approx(rho**2)


def test_external_drift_follows_the_attribute_whatever_its_scale():
    residual = gstools.Spherical(dim=2, var=288, nugget=200, len_scale=4)
    time, time_there = 2000 + 50 * attribute(POINTS), 2000 + 50 * attribute(TARGETS)
    exact = Kriging(POINTS, 1.6 * time - 1146.4, residual, drift=time)
    assert_same(exact.at(TARGETS, drift=time_there).value, 1.6 * time_there - 1146.4)
    first, second = (
        Kriging(POINTS, VALUES, residual, drift=a * time + b).at(TARGETS, drift=a * time_there + b)
        for a, b in ((1, 0), (1e-3, 5))
    )
    assert_same(first, second)


def test_bayesian_kriging_runs_from_simple_to_external_drift():
    def estimate(**options):
        kriging = Kriging(POINTS, VALUES, MODEL, sill=4, drift=attribute(POINTS), **options)
        return kriging.at(TARGETS, drift=attribute(TARGETS))

    simple = Kriging(POINTS, VALUES, MODEL, sill=4, mean=3).at(TARGETS)
    assert_same(estimate(coefficients=([3, 0], np.zeros((2, 2)))), simple)
    assert_same(estimate(coefficients=([3, 0], 1e5 * np.eye(2))), estimate(), 1e-3)


def test_errors_are_filtered_like_a_nugget():
    smooth = gstools.Spherical(dim=2, var=3, len_scale=5)
    errors = KINDS["errors"]["errors"]
    theirs = gstools.Krige(smooth, POINTS.T, VALUES, cond_err=errors**2)(POINTS.T)
    ours = Kriging(POINTS, VALUES, smooth, errors=errors).at(POINTS)
    assert_same(ours, theirs)
    assert ours.value.std() < VALUES.std()


def test_components_sum_to_the_estimate_and_separate_stripes_from_geology():
    x = np.arange(120.0)
    geology, stripes = np.sin(x / 12), 0.5 * np.cos(np.pi * x)
    structures = [gstools.Gaussian(dim=1, len_scale=20), gstools.Nugget(dim=1, nugget=0.25)]
    kriging = Kriging(x, geology + stripes, structures, mean=0)
    parts = [kriging.component(index, x) for index in (0, 1)]
    assert_same(sum(parts), kriging.at(x).value)
    assert np.std(parts[0] - geology) < 0.05


def test_with_an_unknown_mean_a_component_ignores_the_level():
    structures = [MODEL, Variogram(ranges=(1,))]
    low, high = (Kriging(POINTS, VALUES + b, structures).component(0, TARGETS) for b in (0, 100))
    assert_same(low, high)


@pytest.mark.parametrize("kind", KINDS)
def test_cross_validation_equals_leaving_each_point_out(kind):
    options = {"sill": 4, "errors": np.zeros(15)} | KINDS[kind]
    found = Kriging(POINTS, VALUES, MODEL, **options).cross_validate()
    for n in (0, 7):
        rest = np.arange(15) != n
        others = Kriging(
            POINTS[rest], VALUES[rest], MODEL, **options | {"errors": options["errors"][rest]}
        )
        value, variance = others.at(POINTS[[n]])
        assert_same(found.value[n], value)
        assert_same(found.variance[n], variance + options["errors"][n] ** 2)


@pytest.mark.parametrize(
    ("m", "v", "rho", "expected"),
    [
        (0.5, 0.5, 0.6, (0.756098, 0.390244)),
        (0.5, 0.5, 0.0, (0.5, 0.5)),
        (0.5, 0.5, 1.0, (1.0, 0.0)),
        (0.5, 0.0, 1.0, (0.5, 0.0)),
        (0.0, 1.0, 0.6, (0.6, 0.64)),
    ],
)
def test_collocated_fixtures(m, v, rho, expected):
    assert_same(collocated_cokriging((m, v), 1.0, rho), expected)


def test_collocated_cokriging_equals_the_full_system():
    model, rho, target = gstools.Exponential(dim=2, len_scale=3), 0.7, TARGETS[:1]
    places = np.vstack([POINTS, target])
    matrix = model.covariance(np.linalg.norm(places[:, None] - places, axis=2))
    right = matrix[-1] * np.append(np.ones(15), rho)
    matrix[-1, :-1] = matrix[:-1, -1] = rho * right[:-1]
    weights = np.linalg.solve(matrix, right)
    simple = Kriging(POINTS, VALUES, gstools.Exponential(dim=2, var=4, len_scale=3), mean=3).at(
        target
    )
    found = collocated_cokriging(simple, -1.2, rho, mean=3, sill=4)
    assert_same(found.value, 3 + 2 * weights @ np.append((VALUES - 3) / 2, -1.2))
    assert_same(found.variance, 4 * (1 - weights @ right))


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([(0, 0), (0, 0), (1, 1)], {}, "Two values lie at"),
        ([(0, 0), (1, 1), (2, 2)], {"trend": "linear"}, "in line"),
        ([0, 1, 2], {"trend": "liner"}, "Did you mean 'linear'"),
        ([0, 1, 2], {"drift": [1, 2]}, "drift"),
        ([0, 1, 2], {"coefficients": ([0, 0], np.eye(2))}, "1 terms"),
    ],
)
def test_bad_input_is_named(points, options, message):
    with pytest.raises(InputError, match=message):
        Kriging(points, [1, 2, 3], MODEL, **options)
