"""However the backward pass is organised, it gives the same Jacobian."""

import numba
import numpy as np
import pytest

from mpshm import SimulationError
from mpshm_flow.adjoint import sweep
from mpshm_flow.linear import system
from mpshm_flow.linear.gmres import Gmres
from mpshm_flow.output import restart
from tests.plugins.mpshm_flow.small_decks import FAULTED, observe


@pytest.fixture(scope="module")
def model():
    keys = "WOPR:P1 WGPR:P2 WBHP:P1 WBHP:P2 WBHP:W1 FGPT FPR"
    return observe(FAULTED, keys, [31, 91, 182])


@pytest.fixture(scope="module")
def rock(model):
    return {"permx": 100 * np.exp(np.random.default_rng(0).standard_normal(model.grid.shape))}


@pytest.fixture(scope="module")
def response(model, rock):
    return model.simulate(rock)


@pytest.fixture(scope="module")
def direct(response):
    return response.jacobian()["permx"]


def row_errors(found, expected):
    return np.linalg.norm((found - expected).reshape(len(found), -1), axis=1) / np.linalg.norm(
        expected.reshape(len(found), -1), axis=1
    )


def test_the_iterative_solver_agrees_with_the_direct_one(response, direct, monkeypatch):
    monkeypatch.setattr(system, "DIRECT_UP_TO", 0)
    assert row_errors(response.jacobian()["permx"], direct).max() < 5e-3
    last = response.pullback(np.eye(len(direct))[-1])["permx"]
    assert row_errors(last[None], direct[-1:]) < 1e-3


def test_double_precision_takes_over_where_single_stalls(response, direct, monkeypatch):
    monkeypatch.setattr(system, "DIRECT_UP_TO", 0)
    monkeypatch.setattr(system, "LEAST_PROGRESS", 0.0)
    monkeypatch.setattr(sweep, "GRADIENT_TOLERANCE", 1e-9)
    first = response.pullback(np.eye(len(direct))[0])["permx"]
    assert row_errors(first[None], direct[:1]) < 1e-7


@pytest.mark.parametrize("complete_up_to", [0, 10**6])
def test_a_stronger_solver_takes_over_from_multigrid(response, direct, monkeypatch, complete_up_to):
    monkeypatch.setattr(system, "DIRECT_UP_TO", 0)
    monkeypatch.setattr(system, "COMPLETE_FALL_BACK_UP_TO", complete_up_to)
    monkeypatch.setattr(Gmres, "cycle", lambda self, _, units, goals: np.full_like(units, np.nan))
    last = response.pullback(np.eye(len(direct))[-1])["permx"]
    assert row_errors(last[None], direct[-1:]) < 1e-3


def test_a_solver_that_gets_nowhere_says_so(response, direct, monkeypatch):
    monkeypatch.setattr(system, "DIRECT_UP_TO", 0)
    monkeypatch.setattr(system, "COMPLETE_FALL_BACK_UP_TO", 0)
    monkeypatch.setattr(system, "MOST_CYCLES", 1)
    monkeypatch.setattr(sweep, "GRADIENT_TOLERANCE", 1e-30)
    with pytest.raises(SimulationError, match="did not converge"):
        response.pullback(np.ones(len(direct)))


def test_threads_change_nothing(response, monkeypatch):
    monkeypatch.setattr(system, "DIRECT_UP_TO", 0)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    alone = response.jacobian()["permx"]
    monkeypatch.setattr(numba, "get_num_threads", lambda: 2)
    assert np.array_equal(response.jacobian()["permx"], alone)


def test_rows_past_the_memory_limit_take_more_passes(response, direct, monkeypatch):
    monkeypatch.setattr(sweep, "CELL_ROWS_AT_ONCE", 1)
    assert row_errors(response.jacobian()["permx"], direct).max() < 1e-9


def test_states_past_the_memory_limit_stay_on_disk(model, rock, direct, monkeypatch):
    monkeypatch.setattr(restart, "MEMORY_LIMIT", 0)
    assert row_errors(model.simulate(rock).jacobian()["permx"], direct).max() < 1e-9


def test_zero_weights_give_a_zero_gradient(response, direct):
    assert not response.pullback(np.zeros(len(direct)))["permx"].any()
