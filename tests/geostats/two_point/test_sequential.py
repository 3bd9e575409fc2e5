import numpy as np
import pytest
from scipy import stats

from mpshm import Facies, FaciesSet, Grid, InputError, Variogram
from mpshm.geostats.two_point import Kriging, sequential_gaussian
from mpshm.geostats.two_point.fields import gaussian_field, property_scores
from mpshm.model.geology import Geology

SHORT = Variogram(ranges=(8,))


def by_fft(shape, variogram, seed):
    return gaussian_field(shape, variogram, np.random.default_rng(seed))


@pytest.mark.parametrize("simulate", [by_fft, sequential_gaussian])
@pytest.mark.parametrize("model", ["spherical", "exponential", "gaussian", "cubic"])
def test_the_variogram_is_reproduced_in_every_direction(simulate, model):
    variogram = Variogram(model=model, ranges=(12, 6, 4), angle=45, nugget=0.1)
    field = simulate((70, 70, 24), variogram, seed=1)
    for i, j, k in [(1, 1, 0), (4, 4, 0), (2, -2, 0), (0, 0, 1), (0, 0, 2), (20, 0, 0)]:
        step = np.roll(field, (i, j, k), (0, 1, 2)) - field
        found = 0.5 * np.mean(step[20:, 4:-4, 2:] ** 2)
        expected = 1 - variogram.to_gstools().cov_spatial([i, j, k]).item()
        assert found == pytest.approx(expected, rel=0.16 if model in ("gaussian", "cubic") else 0.1)


def test_opposite_edges_of_a_field_are_unrelated():
    fields = np.array([by_fft((12, 1, 1), SHORT, seed).ravel() for seed in range(1500)])
    assert abs(np.mean(fields[:, 0] * fields[:, -1])) < 0.08
    assert fields.var() == pytest.approx(1, abs=0.08)


def test_data_and_their_histogram_are_honoured():
    truth = np.exp(by_fft((150, 150, 1), SHORT, 0)[:, :, 0])
    data = np.full(truth.shape, np.nan)
    data[::10, ::10] = truth[::10, ::10]
    field = sequential_gaussian(truth.shape, SHORT, data=data, seed=1)
    assert np.array_equal(field[::10, ::10], data[::10, ::10])
    assert stats.ks_2samp(field.ravel(), data[::10, ::10].ravel()).statistic < 0.04
    assert stats.spearmanr(field[1::10, ::10].ravel(), data[::10, ::10].ravel())[0] > 0.7


def test_an_ensemble_tends_to_simple_kriging():
    data = np.full((12, 12), np.nan)
    data[2, 3], data[8, 8], data[9, 2] = 1.5, -1.0, 0.5
    fields = [
        sequential_gaussian(data.shape, SHORT, data=data, histogram=stats.norm, seed=seed)
        for seed in range(500)
    ]
    kriging = Kriging(np.argwhere(~np.isnan(data)), data[~np.isnan(data)], SHORT, mean=0, sill=1)
    value, variance = kriging.at(np.argwhere(np.ones(data.shape)))
    assert np.abs(np.mean(fields, axis=0).ravel() - value).max() < 0.15
    assert np.abs(np.std(fields, axis=0).ravel() - np.sqrt(variance)).max() < 0.12


def test_cosimulation_keeps_the_correlation_and_the_histogram():
    impedance = np.exp(by_fft((150, 150, 1), Variogram(model="gaussian", ranges=(8,)), 0))
    porosity = sequential_gaussian(
        impedance.shape,
        SHORT,
        histogram=stats.norm(0.2, 0.03),
        secondary=impedance,
        correlation=-0.7,
        seed=1,
    )
    assert np.corrcoef(porosity.ravel(), np.log(impedance).ravel())[0, 1] == pytest.approx(
        -0.7, abs=0.05
    )
    assert (porosity.mean(), porosity.std()) == pytest.approx((0.2, 0.03), abs=0.003)


def test_the_seed_decides_and_inactive_cells_stay_empty():
    active = np.asfortranarray(np.add.outer(np.arange(9), np.arange(7)) > 3)
    first, again, other = (
        sequential_gaussian((9, 7), SHORT, active=active, seed=s) for s in (1, 1, 2)
    )
    assert np.array_equal(np.isnan(first), ~active)
    assert np.array_equal(first[active], again[active])
    assert not np.allclose(first[active], other[active])


def test_properties_vary_within_facies_and_together():
    values, spreads = {"poro": 0.2, "clay": 0.3, "permx": 10}, {"poro": 0.02, "clay": 0.05}
    facies = FaciesSet([Facies("a", 0, values, spreads), Facies("b", 1, values)])
    grid = Grid((150, 150))
    geology = Geology(
        grid, facies, np.full(grid.shape, -1), variogram=SHORT, correlations={"clay": -0.8}
    )
    scores = property_scores(geology, np.random.default_rng(0))
    assert scores.keys() == {"poro", "clay"}
    assert np.corrcoef(scores["poro"].ravel(), scores["clay"].ravel())[0, 1] == pytest.approx(
        -0.8, abs=0.04
    )
    assert scores["clay"].std() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": np.ones((3, 3))}, "3x3x1, but the grid is 4x4x1"),
        ({"data": np.ones((4, 4))}, "two or more different values"),
        ({"secondary": np.eye(4)}, "both `secondary` and a `correlation`"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        sequential_gaussian((4, 4), SHORT, **options)
