"""The samplers against a posterior that can be written down."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.geostats.contract import Simulator
from mpshm.model.geology import Geology
from mpshm.solvers.contract import Problem
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.likelihood import DataTerm, Likelihood

CELLS = 5
MODELS = np.array(list(itertools.product((0, 1), repeat=CELLS)))
PRIOR = np.exp(-1.0 * np.abs(np.diff(MODELS)).sum(axis=1))
OPERATOR = np.array([[1.0, 1, 0, 0, 0], [0, 0, 1, 1, 1]])
DATA, ERROR = np.array([0.58, 0.35]), 0.12


class Enumerated(Simulator):
    def fill(self, known, rng, soft):
        row = known.ravel()
        weights = np.cumsum(PRIOR * ((row == MODELS) | (row == -1)).all(axis=1))
        return MODELS[np.searchsorted(weights, rng.random() * weights[-1])].reshape(known.shape)


class Sums(mpshm.ForwardModel):
    name = "sums"
    properties = ("poro",)
    observations = mpshm.Observations(DATA, ERROR)

    def simulate(self, properties):
        return mpshm.Response(OPERATOR @ properties["poro"].ravel())


def problem(spread):
    grid = mpshm.Grid((CELLS, 1))
    rocks = [mpshm.Facies(str(c), c, {"poro": 0.1 + 0.2 * c}, {"poro": spread}) for c in (0, 1)]
    geology = Geology(grid, mpshm.FaciesSet(rocks), np.full(grid.shape, -1))
    likelihood = Likelihood([DataTerm(Sums(None, mpshm.Context(grid)))])
    return Problem(geology, likelihood, simulator=Enumerated(None, geology))


def exact(spread):
    """Each cell's probability of sand, and the mean and variance of its porosity."""
    centres = 0.1 + 0.2 * MODELS
    precision = np.linalg.inv(ERROR**2 * np.eye(2) + spread**2 * OPERATOR @ OPERATOR.T)
    residuals = DATA - centres @ OPERATOR.T
    weights = PRIOR * np.exp(-0.5 * np.sum(residuals @ precision * residuals, axis=1))
    weights /= weights.sum()
    gain = spread**2 * OPERATOR.T @ precision
    means = centres + residuals @ gain.T
    within = spread**2 * (1 - np.diag(gain @ OPERATOR))
    return weights @ MODELS, weights @ means, within + weights @ (means - weights @ means) ** 2


@pytest.mark.parametrize(
    ("name", "spread", "table"),
    [
        ("metropolis", 0.0, {"burn_in": 0.05}),
        ("metropolis", 0.04, {"burn_in": 0.05, "block": (3, 1)}),
        ("iterative_resampling", 0.0, {"burn_in": 0.05, "mode": "sample", "fraction": 0.4}),
        ("rejection", 0.04, {}),
    ],
)
def test_marginals_are_those_of_the_enumerated_posterior(name, spread, table, solve):
    journal = MemoryJournal()
    solution = solve(name, problem(spread), journal, iterations=6000, samples=40, **table)
    sand, mean, variance = exact(spread)
    assert np.abs(sand - 0.5).max() > 0.3  # far from the prior
    arrays = solution.arrays
    np.testing.assert_allclose(arrays["probability"][1].ravel(), sand, atol=0.06)
    np.testing.assert_allclose(arrays["mean_poro"].ravel(), mean, atol=0.013)
    np.testing.assert_allclose(arrays["variance_poro"].ravel(), variance, atol=0.002)
    assert len(list(journal.read("samples"))) == solution.statistics["samples"] == 40
    assert len(list(journal.read("samples_poro"))) == (40 if spread else 0)
    assert arrays["snapshots"].shape == (20, CELLS, 1, 1)


class Repeats(mpshm.ForwardModel):
    """Measures the last cell forty times."""

    name = "repeats"
    properties = ("poro",)
    observations = mpshm.Observations(np.full(40, 0.3), 0.5)

    def simulate(self, properties):
        return mpshm.Response(np.full(40, properties["poro"].ravel()[-1]))


@pytest.mark.parametrize(
    ("name", "weight", "table"),
    [
        ("metropolis", 1.0, {"burn_in": 0.05}),
        ("iterative_resampling", 1.0, {"burn_in": 0.05, "mode": "sample", "fraction": 0.4}),
        ("rejection", 0.7, {}),
    ],
)
def test_tables_of_different_sizes_give_the_true_posterior(name, weight, table, solve):
    single = problem(0.0)
    repeats = DataTerm(Repeats(None, mpshm.Context(single.grid)), weight)
    joint = replace(single, likelihood=Likelihood([*single.likelihood.terms, repeats]))
    poro = 0.1 + 0.2 * MODELS
    few = 0.5 * np.sum(((poro @ OPERATOR.T - DATA) / ERROR) ** 2, axis=1)
    many = 0.5 * 40 * ((poro[:, -1] - 0.3) / 0.5) ** 2

    def sand(share):
        return np.average(MODELS, axis=0, weights=PRIOR * np.exp(-few - share * many))

    assert np.abs(sand(weight) - sand(weight * 2 / 40)).max() > 0.4  # balancing would show
    found = solve(name, joint, iterations=4000, **table).arrays["probability"][1].ravel()
    np.testing.assert_allclose(found, sand(weight), atol=0.08)
