import numpy as np
import pytest

from mpshm import Observations
from mpshm.model.series_errors import SeriesErrors
from mpshm.solvers.residuals import ResidualScale

KEYS = np.array(["A", "B", "C"] * 12)
# Out of order, at uneven steps, and with repeats.
DAYS = np.random.default_rng(0).choice([10.0, 11, 40, 70, 75, 200, 230, 900], 36)


def stated(observations, days=0, share=0.1, offset=0, relative=0, beyond=0):
    columns = (np.zeros(len(observations)) + one for one in (days, share, offset, relative, beyond))
    return observations.with_series_errors(SeriesErrors(*columns))


def three_series(**more):
    rng = np.random.default_rng(1)
    return Observations(
        rng.uniform(50, 90, 36), rng.uniform(1, 3, 36), keys=KEYS, days=DAYS, **more
    )


class Dense:
    def __init__(self, correlation):
        self.root = np.linalg.cholesky(correlation)

    def whiten(self, rows):
        return np.linalg.solve(self.root, rows.T).T

    def whiten_transposed(self, rows):
        return np.linalg.solve(self.root.T, rows.T).T

    def colour(self, rows):
        return rows @ self.root.T


NEIGHBOURS = 0.7 ** np.abs(np.subtract.outer(np.arange(36), np.arange(36)))
KINDS = {
    "correlated": lambda: stated(three_series(), days=60),
    "by series": lambda: stated(three_series(), 60 * (KEYS == "A"), offset=4 * (KEYS == "B")),
    "ratios": lambda: stated(three_series(), days=60, relative=0.1),
    "outliers": lambda: stated(three_series(), beyond=2.5 * (KEYS != "A")),
    "everything": lambda: stated(three_series(), days=60, offset=2, beyond=2.5),
    "own": lambda: three_series(whitening=Dense(NEIGHBOURS)),
    "own, outliers": lambda: stated(three_series(whitening=Dense(NEIGHBOURS)), beyond=2.5),
}


def covariance(errors, days, share, offset):
    lags, same = np.abs(np.subtract.outer(DAYS, DAYS)), np.equal.outer(KEYS, KEYS)
    correlation = (1 - share) * np.exp(-lags / days) + share * np.eye(36)
    return same * (np.outer(errors, errors) * correlation + offset**2)


@pytest.mark.parametrize("beyond", [0, 1000])
def test_the_misfit_and_the_noise_are_those_of_the_dense_covariance(beyond):
    data, rng = stated(three_series(), 60, 0.2, 4, beyond=beyond), np.random.default_rng(2)
    dense, gap = covariance(data.errors, 60, 0.2, 4), rng.normal(3, 2, 36)
    assert data.misfit(data.values + gap) == pytest.approx(gap @ np.linalg.solve(dense, gap) / 2)
    assert data.residuals(data.values + gap) == pytest.approx(gap / data.errors)
    draws = np.transpose([data.draw_noise(rng) for _ in range(3000)])
    white = np.linalg.solve(np.linalg.cholesky(dense), draws)
    assert np.cov(white) == pytest.approx(np.eye(36), abs=0.09)


def test_a_models_own_whitening_gives_the_misfit():
    data, gap = KINDS["own"](), np.cos(np.arange(36))
    expected = gap @ np.linalg.solve(NEIGHBOURS, gap) / 2
    assert data.misfit(data.values + gap * data.errors) == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("spread", [0.02, 0.8], ids=["near", "far"])
def test_slopes_agree_with_differences_and_the_scale_inverts(kind, logarithmic, spread):
    data, rng = KINDS[kind](), np.random.default_rng(3)
    scale, values = ResidualScale(data), data.values * np.exp(rng.normal(0, spread, 36))
    values[[4, 20]] += 40
    residuals, slopes = scale.residuals(values, logarithmic)
    moved = [
        [scale.residuals(values + step, logarithmic)[0] for step in size * np.eye(36)]
        for size in (1e-4, -1e-4)
    ]
    jacobian = np.subtract(*moved).T / 2e-4
    assert slopes.push(np.eye(36)) == pytest.approx(jacobian, abs=1e-5)
    assert slopes.pull(np.eye(36)) == pytest.approx(jacobian, abs=1e-5)
    single = slopes.push(np.eye(36, dtype=np.float32).reshape(36, 4, 9))
    assert single.dtype == np.float32
    assert single == pytest.approx(jacobian.reshape(36, 4, 9), abs=1e-3)
    assert scale.values(residuals, logarithmic) == pytest.approx(values)
    if not logarithmic:
        assert data.misfit_gradient(values) == pytest.approx(residuals @ jacobian, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_truth_scores_about_half_the_number_of_data(kind):
    exact, rng = KINDS[kind](), np.random.default_rng(4)
    twins = (exact.with_values(exact.values + exact.draw_noise(rng)) for _ in range(100))
    assert np.mean([twin.misfit(exact.values) for twin in twins]) == pytest.approx(18, rel=0.08)


def test_an_outlier_costs_a_logarithm():
    data = stated(Observations(np.zeros(20), 1.0), beyond=3)
    costs = [data.misfit(size * np.eye(20)[0]) for size in (2, 3, 20, -1000)]
    assert costs == pytest.approx([2, 4.5, 4.5 + 2 * np.log(26.5), 4.5 + 2 * np.log(1496.5)])


def test_a_model_that_misses_everything_is_not_excused():
    data = stated(Observations(np.zeros(20), 1.0), beyond=3)
    assert data.misfit(np.full(20, 50.0)) == pytest.approx(20 * 50**2 / 2)


@pytest.mark.parametrize("at", [0, 1, 30, 59])
def test_an_outlier_does_not_spoil_its_series(at):
    exact = stated(Observations(np.zeros(60), 1, days=30 * np.arange(60)), 90, offset=4, beyond=3)
    noise = exact.draw_noise(np.random.default_rng(5))
    clean, spoiled = (exact.with_values(noise + size * np.eye(60)[at]) for size in (0, 200))
    assert spoiled.misfit(exact.values) < clean.misfit(exact.values) + 35


@pytest.mark.parametrize(
    ("relative_errors", "keys"),
    [(True, {"days": 90}), (True, {"relative": 0.05}), (False, {"relative": 0.05})],
)
def test_errors_taken_from_noisy_values_do_not_favour_low_models(relative_errors, keys):
    days, rng = np.arange(3000.0), np.random.default_rng(6)
    truth = 200 * np.exp(-days / 3000)

    def observed(values):
        errors = 0.05 * values if relative_errors else 5.0
        return stated(Observations(values, errors, days=days), **keys)

    noise = observed(truth).draw_noise(rng)
    data, factors = observed(truth + noise), np.linspace(0, 1.5, 151)
    best = factors[np.argmin([data.misfit(factor * truth) for factor in factors])]
    assert best == pytest.approx(1 + np.mean(noise / truth), abs=0.025)


def test_long_series_need_no_dense_matrix():
    size, rng = 100_000, np.random.default_rng(7)
    plain = Observations(np.zeros(size), 1.0, days=np.arange(size) // 2)
    data = stated(plain, days=30, offset=1, beyond=3)
    assert data.misfit(data.draw_noise(rng)) == pytest.approx(size / 2, rel=0.02)
