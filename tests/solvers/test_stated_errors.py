"""The methods, with errors that are correlated, systematic or heavy-tailed."""

from types import SimpleNamespace

import numpy as np
import pytest

import mpshm
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.methods import find_method
from mpshm.solvers.rml import method as rml
from mpshm.solvers.rml.settings import RmlTuning
from mpshm.solvers.trace_inversion.method import _best
from tests.linear import PARAMETERS
from tests.study import fakes

SIZE = 80
KEYS, DAYS = np.repeat(["WOPR:P1", "WBHP:P1"], SIZE // 2), np.tile(np.arange(SIZE // 2), 2) * 10.0
SLOPES = np.column_stack([KEYS == "WOPR:P1", np.sin(DAYS / 100)])
TRUTH = np.array([0.7, 1.6])
LEVEL = 1000
"""So far from zero that the solvers' logarithmic scale is linear too."""
CORRELATED = {"error_correlation_days": 200, "systematic_error": {"WOPR": 0.4}}


def covariance():
    lags, same = np.abs(np.subtract.outer(DAYS, DAYS)), np.equal.outer(KEYS, KEYS)
    offsets = 0.4 * (KEYS == "WOPR:P1")
    correlated = 0.9 * same * np.exp(-lags / 200) + 0.1 * np.eye(SIZE)
    return 0.5**2 * correlated + np.outer(offsets, offsets)


class Trend(mpshm.ForwardModel):
    """Linear in A and B."""

    name = "trend"
    parameter_names = ("A", "B")
    gradients = True

    def __init__(self, noise, offers="jacobian"):
        super().__init__(None, mpshm.Context(mpshm.Grid((2, 2))))
        observed = LEVEL + SLOPES @ TRUTH + noise
        self.observations = mpshm.Observations(observed, 0.5, keys=KEYS, days=DAYS)
        self.offers = offers

    def simulate(self, properties):
        def pull(weights):
            return dict(zip("AB", (weights @ SLOPES).T, strict=True))

        offer = (lambda: pull(np.eye(SIZE))) if self.offers == "jacobian" else pull
        values = LEVEL + SLOPES @ [properties[n] for n in "AB"]
        return mpshm.Response(values, **{self.offers: offer})


def members(model, keys, method, count):
    case = mpshm.Case(parameters=PARAMETERS, data={"model": model} | keys)
    found, seeds = find_method(method), np.random.SeedSequence(1).spawn(count)
    if found.solve:
        settings = found.settings()
        solutions = [found.solve(case.problem(), settings, s, MemoryJournal()) for s in seeds]
    else:
        problem = case.problem()

        def run(vectors, stage, done):
            inputs = problem.unknowns.inputs
            return {n: problem.likelihood.evaluate(inputs(v)) for n, v in vectors.items()}

        ensemble = SimpleNamespace(seed=np.random.SeedSequence(2), seeds=seeds, run=run)
        solutions = found.solve_ensemble(problem, found.settings(steps=3), ensemble).values()
    matched = np.mean([one.fit.matched for one in solutions])
    return np.array([[one.properties[n] for n in "AB"] for one in solutions]), matched


def exact_posterior(model, errors):
    precision = np.diag([1.0, 4.0])
    weighted = np.linalg.solve(errors, SLOPES).T
    posterior = np.linalg.inv(precision + weighted @ SLOPES)
    seen = weighted @ (model.observations.values - LEVEL)
    return posterior @ (precision @ [0, 2] + seen), posterior


def correlated_noise():
    return np.linalg.cholesky(covariance()) @ np.random.default_rng(0).standard_normal(SIZE)


@pytest.mark.parametrize("method", ["rml", "es_mda"])
def test_members_sample_the_exact_posterior_with_correlated_errors(method):
    model = Trend(correlated_noise())
    mean, posterior = exact_posterior(model, covariance())
    assert np.all(np.diag(posterior) > 4 * np.diag(exact_posterior(model, np.eye(SIZE) / 4)[1]))
    found, matched = members(model, CORRELATED, method, 60)
    scores = (found - mean) / np.sqrt(np.diag(posterior))
    assert scores.mean(axis=0) == pytest.approx([0, 0], abs=0.4)
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.25)
    assert matched == 1


@pytest.mark.parametrize("offers", ["pullback", "pullback_many"])
def test_a_basis_or_a_pullback_leads_to_the_same_members(offers, monkeypatch):
    expected, _ = members(Trend(correlated_noise()), CORRELATED, "rml", 8)
    monkeypatch.setattr(rml, "RmlTuning", lambda: RmlTuning(most_rows=20))
    found, _ = members(Trend(correlated_noise(), offers), CORRELATED, "rml", 8)
    posterior = exact_posterior(Trend(0), covariance())[1]
    # A member ends once the next step would be about this short.
    assert np.all(np.mean((found - expected) ** 2, axis=0) < 0.35**2 * np.diag(posterior))


@pytest.mark.parametrize(("method", "count"), [("rml", 8), ("es_mda", 40)])
def test_outliers_no_longer_drag_the_mean(method, count):
    noise = np.random.default_rng(0).normal(0, 0.5, SIZE)
    mean, posterior = exact_posterior(Trend(noise), np.eye(SIZE) / 4)
    noise[[5, 25]] += 30
    dragged, _ = exact_posterior(Trend(noise), np.eye(SIZE) / 4)
    assert dragged[0] - mean[0] > 10 * np.sqrt(posterior[0, 0])
    found, matched = members(Trend(noise), {"outliers_beyond": 3}, method, count)
    assert np.all(np.abs(found.mean(axis=0) - mean) < np.sqrt(np.diag(posterior)))
    assert matched == 1


class Gauges(fakes.RowMeans):
    """Reads each row 8 times. Every reading is 1.5 too high, and one is 30 too high."""

    def __init__(self, settings, context):
        super().__init__(settings, context)
        values = np.tile(self.observations.values, 8) + 1.5 + 30 * (np.arange(48) == 20)
        self.observations, self.held_out = mpshm.Observations(values, 0.25), None

    def simulate(self, properties):
        once = super().simulate(properties)
        return mpshm.Response(
            np.tile(once.values, 8), lambda weights: once.pullback(weights.reshape(8, 6).sum(0))
        )


@pytest.mark.parametrize(
    ("method", "settings"),
    [("linearised", {}), ("thesis", {"iterations": 30}), ("metropolis", {"iterations": 150})],
)
def test_facies_are_matched_through_an_offset_and_an_outlier(method, settings):
    keys = {"systematic_error": 1.5, "outliers_beyond": 3}
    case = fakes.make_case(data={"model": fakes.rows(Gauges)} | keys, method=method)
    found, seed = find_method(method), np.random.SeedSequence(1)
    solution = found.solve(case.problem(), found.settings(**settings), seed, MemoryJournal())
    assert solution.fit.matched
    rows = solution.fit.responses[0].values[:6]
    assert np.std(rows - fakes.rows().observations.values) < 0.3


@pytest.mark.parametrize("score", ["squared", "absolute"])
def test_a_column_is_picked_by_its_whitened_residuals(score):
    class Column(Trend):
        def column_data(self, i, j, columns):
            return self.observations.values[:40] + columns["A"], np.arange(40)

    def picked(keys):
        data = {"model": Column(0)} | keys
        likelihood = mpshm.Case(parameters=PARAMETERS, data=data).problem().likelihood
        return _best(likelihood, 0, 0, {"A": candidates}, score)

    candidates = np.array([0.3 * np.cos(np.pi * np.arange(40)), np.full(40, 0.5)])
    assert picked({})[0] == 0
    misfit = candidates[1] @ np.linalg.solve(covariance()[:40, :40], candidates[1]) / 2
    assert picked(CORRELATED) == pytest.approx((1, misfit, 40))
