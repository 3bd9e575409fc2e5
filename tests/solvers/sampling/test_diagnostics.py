import numpy as np
import pytest
from scipy.signal import lfilter

from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.sampling import diagnostics


def autoregressive(rho):
    return list(lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(4, 10_000))))


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregressive_chain(rho):
    size = diagnostics.effective_sample_size(autoregressive(rho))
    assert size == pytest.approx(40_000 * (1 - rho) / (1 + rho), rel=0.12)


def test_r_hat_sees_chains_that_disagree_or_drift():
    chains = autoregressive(0.5)
    assert diagnostics.r_hat(chains) == pytest.approx(1, abs=0.01)
    assert diagnostics.r_hat([chains[0], chains[1][:500] + 3]) > 1.5
    assert diagnostics.r_hat([chains[0] + np.linspace(0, 6, 10_000)]) > 1.5


@pytest.mark.parametrize("chains", [[], [np.arange(3.0)], [np.full(100, 0.1), np.full(100, 7.3)]])
def test_short_or_frozen_chains_give_no_verdict(chains):
    assert diagnostics.r_hat(chains) is None
    assert diagnostics.effective_sample_size(chains) is None


def test_scaling_keeps_distances_that_fit_a_plane():
    models = [np.append(np.arange(10) < n, -1) for n in (0, 2, 7)]
    points = diagnostics.mds_coordinates(models)
    assert np.linalg.norm(points - points[0], axis=1) == pytest.approx([0, 0.2, 0.7])
    assert diagnostics.mds_coordinates(models[:1]).shape == (1, 2)


def test_confusion_rows_belong_to_the_reference():
    reference, models = np.array([1, 1, 3, -1]), np.array([[1, 3, 3, -1], [1, 1, 7, -1]])
    matrix = diagnostics.confusion_matrix(reference, models, [1, 3, 7])
    np.testing.assert_equal(matrix, [[0.75, 0.25, 0], [0, 0.5, 0.5], [np.nan] * 3])


@pytest.mark.parametrize("name", ["metropolis", "rejection"])
def test_pooled_maps_are_those_of_all_states(name, make_problem, solve):
    members, states = [({"kind": "optimiser"}, {})], []
    for seed, iterations in enumerate((20, 40)):
        journal = MemoryJournal()
        problem = make_problem(spread=0.02)
        solution = solve(name, problem, journal, seed=seed, iterations=iterations, temperature=900)
        members.append((solution.statistics, solution.arrays))
        states += journal.read("samples_poro")
    pooled = diagnostics.pool(members)
    np.testing.assert_allclose(pooled.means["poro"], np.mean(states, axis=0), atol=1e-6)
    np.testing.assert_allclose(pooled.variances["poro"], np.var(states, axis=0), atol=1e-6)
    assert set(pooled.chain_of_snapshot) == {1, 2}
    assert diagnostics.pool(members[:1]) is None
