import numpy as np
import pytest

import mpshm
from mpshm.priors.variogram.prior import VariogramPrior, VariogramSettings
from mpshm.unknowns.fields import Fields
from tests.linear import GRID, VARIOGRAM, log_fields

OWN = {"permx": np.exp(log_fields(1, 3)[0]), "poro": GRID.field(0.2)}


def prior_of(own=OWN, grid=GRID, folder=None, **keys):
    settings = VariogramSettings.from_table(keys, "[prior]", folder)
    return VariogramPrior(settings, mpshm.PriorContext(grid, own))


def test_draws_have_the_covariance_that_is_applied_and_honour_wells(tmp_path):
    (tmp_path / "wells.csv").write_text("i,j,k,permx,poro\n8,6,1,40,0.1\n5,2,2,,0.3\n")
    prior = prior_of(
        folder=tmp_path,
        properties={"permx": {"sd": 1}, "poro": {"sd": 0.2}},
        variogram=VARIOGRAM,
        correlations={"permx": 0.7},
        hard_data="wells.csv",
        keep_wells=True,
    )
    rng = np.random.default_rng(0)
    draws = np.array([prior.draw(1, rng) for _ in range(1500)])
    matrix = prior.apply_covariance(np.eye(prior.size))
    sds = np.sqrt(np.maximum(np.diag(matrix), 1e-6))
    assert np.abs((np.cov(draws.T) - matrix) / np.outer(sds, sds)).max() < 0.15
    assert matrix[0, 160] / sds[0] / sds[160] == pytest.approx(0.7, abs=0.02)
    moved = Fields(prior).inputs(draws[0] + 0.01 * matrix @ rng.standard_normal(prior.size))
    assert (moved["permx"][7, 5, 0], moved["poro"][7, 5, 0]) == pytest.approx((40, 0.1))
    assert moved["poro"][4, 1, 1] == pytest.approx(0.3)
    assert prior.draw(0, rng) == pytest.approx(draws.mean(axis=0), abs=0.12)
    assert moved["permx"][2, 2] == pytest.approx(OWN["permx"][2, 2])


@pytest.mark.parametrize("angle", [30, -60])
def test_the_variogram_is_estimated_from_the_decks_rock(angle):
    true = {"model": "exponential", "ranges": [24, 8, 3], "angle": angle}
    logs = log_fields(1, 1, (90, 80, 8), true)[0]
    poro = 0.2 * np.exp(0.1 * (logs - 5))
    prior = prior_of(
        {"permx": np.exp(logs), "poro": poro}, mpshm.Grid(logs.shape), properties=["PERMX", "poro"]
    )
    assert prior.variogram.ranges == pytest.approx([24, 8, 3], rel=0.3)
    assert prior.variogram.angle == pytest.approx(angle, abs=10)
    first, second = prior.draw(1, np.random.default_rng(0)).reshape(2, -1)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.9, abs=0.05)


def test_uniform_rock_gets_broad_ranges_and_a_barrier_stays():
    permx = GRID.field(100) * (np.arange(10) != 4)[:, None, None]
    prior = prior_of({"permx": permx})
    assert prior.variogram.ranges[0] == pytest.approx(10 / 3)
    found = Fields(prior).inputs(prior.draw(1, np.random.default_rng(0)))["permx"]
    assert np.array_equal(Fields(prior).inputs(prior.draw(0, None))["permx"], permx)
    assert np.array_equal(found == 0, permx == 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"properties": ["prmx"]}, "No deck gives 'prmx'.*Did you mean 'permx'"),
        ({"properties": []}, "properties"),
        ({"properties": {"permx": {"sd": 200}}}, "sd = 200"),
        ({"correlations": {"permx": 0.5}}, "list both poro and permx"),
        ({"hard_data": {"permx": GRID.field(0)}}, "permx is 0 in cell 1,1,1"),
        ({"hard_data": {"poro": GRID.field(0.1)}}, "`properties` does not list"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(mpshm.InputError, match=message):
        prior_of(**keys)
