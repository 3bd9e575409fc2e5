"""What every method promises."""

import numpy as np
import pytest

import mpshm
from mpshm.solvers.journal import MemoryJournal

OPTIMISERS = [
    ("frequency_matching", {}),
    ("frequency_matching", {"levels": 2, "acceptance": "greedy", "block": (7, 7)}),
    ("iterative_resampling", {}),
    ("adaptive_resampling", {}),
    ("adaptive_resampling", {"traces": 30, "fraction": 0.05}),
    ("probability_perturbation", {}),
]
OTHERS = [
    ("frequency_matching", {"weight": "l_curve", "levels": 2}),
    ("rejection", {"temperature": 500}),
    ("metropolis", {}),
    ("iterative_resampling", {"mode": "sample"}),
    ("adaptive_resampling", {"mode": "sample"}),
]
every_method = pytest.mark.parametrize(("name", "table"), OPTIMISERS + OTHERS)


@pytest.mark.parametrize(("name", "table"), [*OPTIMISERS, ("metropolis", {})])
def test_the_misfit_falls_by_half(name, table, make_problem, solve):
    problem, journal = make_problem(), MemoryJournal()
    solution = solve(name, problem, journal, iterations=120, **table)
    assert solution.fit.misfit < journal.history[0].data_misfit / 2
    assert solution.fit.misfit == solution.arrays["trace"][-1]
    assert solution.fit.misfit == problem.likelihood.evaluate(solution.properties).misfit
    assert len(journal.history) <= 101


@every_method
def test_a_resumed_run_ends_where_an_unbroken_one_does(name, table, make_problem, solve):
    problems = make_problem(spread=0.01), make_problem(spread=0.01)
    whole = solve(name, problems[0], iterations=30, **table)
    pieces = solve(name, problems[1], break_every=4, iterations=30, **table)
    np.testing.assert_equal(pieces.properties, whole.properties)
    np.testing.assert_equal(pieces.arrays, whole.arrays)
    assert pieces.statistics == whole.statistics
    assert problems[1].likelihood.simulations == problems[0].likelihood.simulations
    assert problems[1].likelihood.terms[0].model.runs > problems[0].likelihood.terms[0].model.runs


@every_method
def test_wells_inactive_cells_and_the_budget_hold_despite_failed_runs(
    name, table, make_problem, solve, blurred, truth
):
    model = blurred(0.1 + 0.2 * truth, fails=lambda poro: model.runs % 3 == 1)
    problem = make_problem(model=model, max_simulations=25)
    solution = solve(name, problem, **table)
    geology = problem.geology
    assert np.array_equal(solution.facies[12], geology.hard[12])
    assert np.array_equal(solution.facies == -1, ~geology.grid.active)
    assert 10 < model.runs == problem.likelihood.simulations <= 25
    assert solution.statistics["failed_runs"] == (model.runs + 2) // 3


@every_method
def test_the_least_budget_is_enough(name, table, make_problem, solve):
    problem = make_problem(max_simulations=3)
    assert np.isfinite(solve(name, problem, **table).fit.misfit)
    assert problem.likelihood.simulations <= 3


@pytest.mark.parametrize("name", ["metropolis", "adaptive_resampling", "probability_perturbation"])
def test_a_variogram_alone_will_do(name, make_problem, solve):
    geology = {"images": (), "variogram": mpshm.Variogram(ranges=(12, 4))}
    journal = MemoryJournal()
    solution = solve(name, make_problem(spread=0.01, geology=geology), journal, iterations=60)
    assert solution.fit.misfit < 0.7 * journal.history[0].data_misfit


def test_a_given_start_is_used_but_yields_to_the_wells(make_problem, solve, truth):
    start = 2 + 3 * truth
    start[12] = 2
    problem = make_problem(start=start)
    solution = solve("metropolis", problem, iterations=1)
    assert np.array_equal(solution.start, np.where(problem.geology.grid.active, 2 + 3 * truth, -1))


def test_an_optimiser_stops_when_matched(make_problem, solve, blurred, truth):
    def iterations(**table):
        problem = make_problem(model=blurred(0.1 + 0.2 * truth, error=0.04))
        solution = solve("adaptive_resampling", problem, iterations=50, **table)
        assert solution.fit.matched
        return solution.statistics["iterations"]

    assert iterations() < iterations(stop_when_matched=False) == 50


def test_a_model_that_never_runs_fails_with_its_own_error(make_problem, solve, blurred, truth):
    problem = make_problem(model=blurred(0.2 * truth, fails=lambda poro: True))
    with pytest.raises(mpshm.SimulationError, match="did not converge"):
        solve("metropolis", problem)


@pytest.mark.parametrize(
    ("name", "problem", "table", "message"),
    [
        ("metropolis", {"max_simulations": 2}, {}, "max_simulations is 2"),
        ("metropolis", {"geology": {"hard": np.full((24, 20, 1), 2)}}, {}, "no work"),
        ("metropolis", {}, {"block": [0, 3]}, "block"),
        ("probability_perturbation", {"simulator": "direct_sampling"}, {}, "soft data"),
        (
            "frequency_matching",
            {"geology": {"template": np.ones((5, 5, 1), bool)}},
            {"levels": 4},
            "fewer levels",
        ),
        (
            "frequency_matching",
            {"geology": {"images": (), "variogram": mpshm.Variogram(ranges=(5,))}},
            {},
            "needs a training image",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(
    name, problem, table, message, make_problem, solve
):
    problem = make_problem(**problem)
    with pytest.raises(mpshm.InputError, match=message):
        solve(name, problem, **table)
    assert problem.likelihood.simulations == 0
