import numpy as np
import pytest

import mpshm
from mpshm.solvers.sampling.guide import better_parts, misfit_density


class Wells(mpshm.ForwardModel):
    """Offers no map. Its first well is always matched, and its second never."""

    name = "wells"
    properties = ("poro",)

    def __init__(self, cells):
        super().__init__(None, mpshm.Context())
        self.observations = mpshm.Observations([0, 9, 0], 1, cells=cells)

    def simulate(self, properties):
        return mpshm.Response(np.zeros(3))


def test_residuals_at_wells_stand_in_for_a_map(make_problem):
    problem = make_problem(model=Wells([[6, 10, 0], [20, 10, 0], [np.nan] * 3]))
    fit = problem.likelihood.evaluate({})
    density = misfit_density(problem.likelihood, fit, "residual", problem.geology.grid.shape)
    assert density[20, 10, 0] > 100 * density[6, 10, 0]
    assert density.sum() == pytest.approx(fit.misfit)


def test_each_patch_is_judged_as_a_whole():
    new = np.array([1, 1, 0, 0, 0, 0, 1, 1])
    gain = np.array([3, -1, 0, 9, 0, 0, 1, -2])
    assert list(better_parts(np.zeros(8, int), new, gain)) == [1, 1, 0, 0, 0, 0, 0, 0]


def test_data_with_no_place_leave_the_method_unguided(make_problem, solve):
    solution = solve("adaptive_resampling", make_problem(model=Wells(None)), iterations=3)
    assert solution.statistics["guided"] is False


def test_a_map_of_the_wrong_shape_is_named(make_problem, solve):
    model = Wells(None)
    model.misfit_map = lambda response, kind: np.zeros((3, 3))
    with pytest.raises(mpshm.InputError, match="misfit map of model 'wells' is 3x3"):
        solve("adaptive_resampling", make_problem(model=model))


def test_the_map_speeds_resampling_up(make_problem, solve):
    def misfit(name):
        runs = (solve(name, make_problem(), seed=n, iterations=30) for n in range(5))
        return np.mean([run.fit.misfit for run in runs])

    assert misfit("adaptive_resampling") < 0.8 * misfit("iterative_resampling")


def test_kept_cells_lie_in_the_traces_that_correlate_best(make_problem, solve):
    shape = (30, 1, 10)
    rising = np.arange(30.0)[:, None, None] * np.ones(shape)
    model = Wells(None)
    model.misfit_map = lambda response, kind: rising if kind == "correlation" else rising[::-1]
    section = {"grid": mpshm.Grid(shape), "hard": np.full(shape, -1), "template": None}
    problem, kept = make_problem(model=model, geology=section), []
    fill = problem.simulator.fill
    problem.simulator.fill = lambda known, *rest: kept.append(known >= 0) or fill(known, *rest)
    solve(
        "adaptive_resampling", problem, iterations=30, guide="correlation", traces=3, fraction=0.05
    )
    assert all(mask.sum() == 15 and mask.any(axis=2).sum() <= 3 for mask in kept[1:])
    assert np.sum(kept, axis=0)[:10].sum() > 5 * np.sum(kept, axis=0)[20:].sum()
