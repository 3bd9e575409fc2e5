import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.numerics.variogram_fields import variogram_covariance
from mpshm.priors.ensemble.prior import EnsemblePrior, EnsembleSettings
from mpshm.unknowns.fields import Fields
from tests.linear import log_fields

SHAPE = (24, 20, 2)
ALONG_I = {"model": "spherical", "ranges": [12, 4, 0.5]}
ALONG_J = ALONG_I | {"angle": 90}


def prior_of(fields, active=None, context=None, **keys):
    grid = mpshm.Grid(next(iter(fields.values())).shape[1:], active=active)
    settings = EnsembleSettings(ensemble=fields, **keys)
    return EnsemblePrior(settings, mpshm.PriorContext(grid, **context or {}))


def column(prior, cell, number=0):
    """The covariance of one cell's property with every cell's, `(properties, nx, ny, nz)`."""
    active = prior.grid.active
    unit = np.zeros((len(prior.properties), *active.shape), np.float32)
    unit[(number, *cell)] = 1
    unit[:, active] = prior.apply_covariance(unit[:, active].reshape(1, -1)).reshape(len(unit), -1)
    return unit


def two_zones(count=40):
    return np.concatenate(
        [log_fields(count, n, SHAPE, v)[..., :1] for n, v in enumerate((ALONG_I, ALONG_J))], 3
    )


def test_each_zone_gets_its_own_stationary_covariance():
    prior = prior_of({"permx": np.exp(two_zones())})
    assert "stationary, by zone (layers 1-1, 2-2)" in prior.describe()[1]
    for k, variogram in enumerate((ALONG_I, ALONG_J)):
        unit = np.zeros((*SHAPE[:2], 1))
        unit[12, 10] = 1
        exact = variogram_covariance(unit.shape, mpshm.Variogram(**variogram)).apply(unit)[..., 0]
        found = column(prior, (12, 10, k))[0]
        assert np.abs(found[..., k] / found[12, 10, k] - exact).max() < 0.25
        assert not found[..., 1 - k].any()


def test_an_ensemble_that_differs_by_place_is_localised():
    left, right = (log_fields(150, n, SHAPE, v) for n, v in enumerate((ALONG_I, ALONG_J)))
    fields = {"permx": np.exp(np.where(np.arange(24)[:, None, None] < 12, left, right))}
    prior = prior_of(fields)
    assert "localised" in prior.describe()[1]
    west, east = column(prior, (5, 10, 0))[0, ..., 0], column(prior, (18, 10, 0))[0, ..., 0]
    assert west[8, 10] > west[5, 13] + 0.25
    assert east[18, 13] > east[21, 10] + 0.25


@pytest.mark.parametrize("covariance", ["stationary", "localised"])
def test_the_covariance_is_symmetric_positive_and_ties_properties(covariance):
    logs, other = (log_fields(30, seed, (7, 6, 2)) for seed in (1, 2))
    poro = 0.2 + 0.02 * (0.8 * (logs - 5) + 0.6 * (other - 5))
    logs[:, 3, 3] = 5.0
    active = np.random.default_rng(0).random((7, 6, 2)) < 0.85
    active[3, 3] = active[1, 1] = True
    prior = prior_of({"permx": np.exp(logs), "poro": poro}, active, covariance=covariance)
    matrix = prior.apply_covariance(np.eye(prior.size, dtype=np.float32))
    assert matrix == pytest.approx(matrix.T, abs=1e-5)
    assert np.linalg.eigvalsh(matrix).min() > -1e-4
    of_permx, of_poro = (column(prior, (1, 1, 0), number)[:, 1, 1, 0] for number in (0, 1))
    assert of_permx[1] / np.sqrt(of_permx[0] * of_poro[1]) == pytest.approx(0.8, abs=0.15)
    # A cell that every realization shares, as at a well, cannot move.
    assert not column(prior, (3, 3, 0)).any()


def test_values_stay_in_their_zones_range_and_keep_cells_active():
    logs = two_zones(5) + np.array([0, 3])
    poro = np.clip(0.2 + 0.1 * (two_zones(5) - 5), 0, 0.3)
    permx = np.exp(logs) * (logs > 4)
    context = {"own_properties": {"poro": np.full(SHAPE, 0.2)}, "least_pore_share": 0.1}
    fields = Fields(prior_of({"permx": permx, "poro": poro}, context=context))
    start = fields.prior.draw(6, None)
    assert fields.inputs(start)["permx"] == pytest.approx(permx[1], rel=1e-6, abs=1e-9)
    for shift, limit in ((30, np.max), (-30, np.min)):
        found = fields.inputs(start + shift)["permx"]
        assert found[0, 0] == pytest.approx(limit(permx, axis=(0, 1, 2)), rel=1e-6)
    assert fields.inputs(start - 30)["poro"] == pytest.approx(0.02, rel=0.01)


def test_channels_change_less_than_gaussian_rock():
    bodies = np.array([channels((24, 20), width=3, seed=n).reshape(24, 20, 1) for n in range(20)])
    logs = 5 + 2 * bodies + 0.4 * np.random.default_rng(0).standard_normal(bodies.shape)

    def share_of_variance(values, **keys):
        prior = prior_of({"permx": np.exp(values)}, **keys)
        return (
            column(prior, (9, 9, 0))[0, 9, 9, 0]
            / prior.scaling("permx").scale(np.exp(values)).var()
        )

    assert 0.001 < share_of_variance(logs) < 0.1
    assert share_of_variance(logs, change=1) == pytest.approx(1, abs=0.6)
    assert share_of_variance(two_zones()) == pytest.approx(1, abs=0.5)

    fields = Fields(prior_of({"permx": np.exp(logs)}))
    start, scaling = fields.prior.draw(3, None), fields.prior.scaling("permx")
    assert scaling.power == 1 / 3
    assert fields.inputs(start)["permx"] == pytest.approx(np.exp(logs[3]), rel=1e-6)
    inside = 0.5 * start + 0.5 * start.mean()
    differences = (scaling.unscale(inside + 1e-5)[0] - scaling.unscale(inside - 1e-5)[0]) / 2e-5
    assert scaling.unscale(inside)[1] == pytest.approx(differences, rel=1e-6)


def test_zones_may_be_given():
    fields = {"permx": np.exp(log_fields(8, 1, (6, 5, 3)))}
    assert column(prior_of(fields), (2, 2, 1))[0, ..., 2].any()
    by_region = np.broadcast_to(np.arange(3) > 1, (6, 5, 3))
    for zones in ([[3, 3], [1, 2]], by_region):
        assert not column(prior_of(fields, zones=zones), (2, 2, 1))[0, ..., 2].any()


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda a: a[:1], {}, "one realization"),
        (lambda a: 0 * a + 1, {}, "all the same"),
        (lambda a: -a, {}, "Realization 0 has a permx that is negative"),
        (lambda a: a, {"zones": [[1, 1]]}, "each layer from 1 to 2 once"),
        (lambda a: a, {"properties": "permz"}, "no 'permz'. Did you mean 'permx'"),
    ],
)
def test_bad_ensembles_are_refused(change, keys, message):
    with pytest.raises(mpshm.InputError, match=message):
        prior_of({"permx": change(np.exp(log_fields(3, 1)))}, **keys)
