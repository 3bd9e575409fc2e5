import numpy as np
import pytest
from scipy import stats

import mpshm
from benchmarks import grana_well
from mpshm_seismic import angle_stacks
from mpshm_seismic.bayesian import facies_probability, invert_avo, soft_data
from mpshm_seismic.bayesian.avo import ElasticPosterior

BACKGROUND = (3000.0, 1600.0, 2300.0)
COVARIANCE = np.array([[25, 15, 4], [15, 36, 3], [4, 3, 4]]) * 1e-4
SURVEY = {"dt": 0.002, "angles": (10, 25, 40), "frequency": (40, 35, 30)}


def invert(stacks, error=0.01):
    return invert_avo(stacks, BACKGROUND, COVARIANCE, error=error, correlation_time=0.012, **SURVEY)


def test_the_posterior_covariance_is_that_of_the_errors():
    rng = np.random.default_rng(0)
    in_time = np.exp(-0.5 * np.abs(np.subtract.outer(np.arange(40), np.arange(40))))
    truth = rng.multivariate_normal(np.zeros(120), np.kron(in_time, COVARIANCE), 600)
    truth = np.log(BACKGROUND) + truth.reshape(20, 30, 40, 3)
    stacks = angle_stacks(*np.moveaxis(np.exp(truth), -1, 0), **SURVEY)
    posterior = invert(stacks + 0.01 * rng.standard_normal(stacks.shape))
    variance = np.einsum("naa->na", posterior.covariance)
    assert np.mean((posterior.mean - truth) ** 2 / variance, axis=(0, 1, 2)) == pytest.approx(
        1, abs=0.06
    )
    assert np.all(variance.mean(axis=0) < 0.8 * np.diag(COVARIANCE))


def test_public_stacks_add_to_a_smooth_background(public_data):
    logs = np.loadtxt(public_data / "avo" / "data5log.dat")[:, -3:]
    stacks = np.loadtxt(public_data / "avo" / "data5seis.dat")[:, 1:]
    time = np.linspace(-1, 1, len(logs))
    background = np.polynomial.polynomial.polyval(
        time, np.polynomial.polynomial.polyfit(time, logs, 3)
    )
    residual = np.log(logs / background.T)
    survey = {"dt": 0.001, "angles": (15, 30, 45), "frequency": 45, "error": 0.002}
    found = invert_avo(stacks, background, np.cov(residual.T), correlation_time=0.015, **survey)
    assert np.all(np.std(found.mean - np.log(logs), axis=0) < 0.75 * residual.std(axis=0))


def examples():
    rng = np.random.default_rng(1)
    return [
        BACKGROUND * np.exp(rng.multivariate_normal(np.full(3, shift), scale * COVARIANCE, count))
        for shift, scale, count in ((-0.03, 0.3, 300), (0.02, 1.0, 700))
    ]


def test_useless_seismic_gives_the_proportions():
    found = facies_probability(invert(np.ones((2, 30, 3)), error=1e6), examples())
    assert found.shape == (2, 2, 31)
    assert found[0] == pytest.approx(0.3, abs=1e-6)


def test_a_direct_measurement_gives_bayes_rule():
    noise, prior = 0.5 * np.diag(np.diag(COVARIANCE)), np.log(BACKGROUND)
    seen = prior + np.array([-0.04, 0.01, -0.02])
    gain = COVARIANCE @ np.linalg.inv(COVARIANCE + noise)
    moments = (prior + gain @ (seen - prior), COVARIANCE - gain @ COVARIANCE, prior, COVARIANCE)
    found = facies_probability(ElasticPosterior(*(m[None] for m in moments)), examples(), [1, 1])
    logs = [np.log(one) for one in examples()]
    odds = [stats.multivariate_normal(m.mean(axis=0), np.cov(m.T) + noise).pdf(seen) for m in logs]
    assert found[:, 0] == pytest.approx(odds / np.sum(odds), abs=0.01)


def test_soft_data_follow_a_dipping_bed_at_normal_incidence():
    grid = mpshm.Grid((4, 1, 40), (25, 25, 2))
    facies = {
        "shale": {"code": 0, "vp": 3000, "density": 2300, "proportion": 0.7},
        "sand": {"code": 1, "vp": 2500, "density": 2100},
    }
    data = {"model": "seismic", "dt": 0.002, "frequency": 50, "error": 0.005, "overburden": "shale"}
    data["top_time"] = np.array([[0.03], [0.037], [0.044], [0.03]])
    codes = np.zeros(grid.shape, int)
    codes[:, :, 14:26] = 1

    def case(seismic):
        return mpshm.Case(grid=grid, facies=facies, data=data | {"observations": seismic})

    blank = case(np.zeros((4, 1, 70)))
    model = blank.terms[0].model
    seismic = model.cubes(model.simulate(blank.geology.facies.properties(codes)).values)[0]
    seismic[3] = np.nan
    soft = soft_data(case(seismic))
    assert np.mean(soft.argmax(axis=0)[:3] == codes[:3]) > 0.95
    assert soft[1, 3] == pytest.approx(0.3)


def test_the_whole_workflow_finds_most_of_the_facies_in_a_well():
    rng = np.random.default_rng(0)
    codes = grana_well.true_facies(rng)
    traces = grana_well.recorded_stacks(codes, rng)
    soft = soft_data(grana_well.well_case(codes, traces))
    found = grana_well.perturb(grana_well.well_case(codes, traces, soft_data=soft), seed=0)
    assert np.mean(found == codes) > 0.7


@pytest.mark.parametrize(
    ("stacks", "message"),
    [(np.zeros((30, 2)), r"\(\.\.\., samples, 3\)"), (np.zeros((5000, 3)), "window")],
)
def test_bad_stacks_are_named(stacks, message):
    with pytest.raises(mpshm.InputError, match=message):
        invert(stacks)
