import numpy as np
import pytest
from scipy import stats

import mpshm
from mpshm.priors.distributions import distribution_from

SCORES = np.linspace(-3, 3, 13)


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("normal", {"mean": 2010, "sd": 3}, stats.norm(2010, 3)),
        ("lognormal", {"mean": 1, "sd": 0.5}, stats.lognorm(0.5, scale=np.e)),
        ("lognormal", {"median": 200, "sd": 0.5}, stats.lognorm(0.5, scale=200)),
        ("uniform", {"low": -1, "high": 3}, stats.uniform(-1, 4)),
        ("LogUniform", {"low": 0.001, "high": 1}, stats.loguniform(0.001, 1)),
        ("triangular", {"low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ("triangular", {"low": 1, "mode": 1, "high": 5}, stats.triang(0, 1, 4)),
        ("error_function", {"low": 0, "high": 2}, stats.uniform(0, 2)),
        (
            "truncated_normal",
            {"mean": 1, "sd": 2, "low": 0, "high": 5},
            stats.truncnorm(-0.5, 2, 1, 2),
        ),
    ],
)
def test_scores_map_to_the_distributions_quantiles(name, keys, expected):
    found = distribution_from({"distribution": name} | keys, "X")
    assert expected.cdf(found.at(SCORES)) == pytest.approx(stats.norm.cdf(SCORES))
    assert found.slope(0.3) == pytest.approx(stats.norm.pdf(0.3) / expected.pdf(found.at(0.3)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"low": 0, "high": 1}, "'distribution' is missing"),
        ({"distribution": "log_uniform"}, "Did you mean 'loguniform'"),
        ({"distribution": "uniform", "low": 2, "high": 1}, "low must be the lower"),
        ({"distribution": "loguniform", "low": 0, "high": 1}, "low = 0"),
        ({"distribution": "normal", "mean": 0, "std": 1}, "Did you mean 'sd'"),
        ({"distribution": "lognormal", "mean": 200, "sd": 1}, "write median"),
        ({"distribution": "triangular", "low": 0, "mode": 2, "high": 1}, "mode is 2"),
    ],
)
def test_bad_priors_are_refused(table, message):
    with pytest.raises(mpshm.InputError, match=f"X: .*{message}"):
        distribution_from(table, "X")
