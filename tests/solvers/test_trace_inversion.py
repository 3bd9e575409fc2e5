import numpy as np
import pytest

import mpshm
from mpshm.geostats.simulators import build_simulator
from mpshm.geostats.two_point.fields import property_scores
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.trace_inversion import METHODS

(METHOD,) = METHODS
GRID = mpshm.Grid((16, 1, 20), (25, 25, 3))
FACIES = {
    "shale": {"code": 2, "vp": {"mean": 3000, "sd": 50}, "density": 2300},
    "sand": {"code": 5, "vp": {"mean": 2400, "sd": 80}, "density": 2100},
}
PRIOR = {"variogram": {"ranges": [10, 10, 5]}}
SURVEY = {"model": "seismic", "dt": 0.002, "top_time": 0.02, "frequency": 50, "error": 0.01}


def make_case(observations, prior=PRIOR, grid=GRID, **solver):
    return mpshm.Case(
        grid=grid,
        facies=FACIES,
        prior=prior,
        data=SURVEY | {"observations": observations},
        solver={"method": "trace_inversion"} | solver,
    )


@pytest.fixture(scope="module")
def twin():
    blank, rng = make_case(np.zeros((16, 1, 45))), np.random.default_rng(0)
    codes = build_simulator(blank.geology).draw(rng)
    properties = blank.geology.facies.properties(codes, property_scores(blank.geology, rng))
    model = blank.terms[0].model
    return codes, properties["vp"], model.cubes(model.simulate(properties).values)[0]


def solve(case, journal=None, **settings):
    problem, seed = case.problem(), np.random.SeedSequence(1)
    return METHOD.solve(problem, METHOD.settings(**settings), seed, journal or MemoryJournal())


def test_more_candidates_fit_better_and_keep_the_facies_at_wells(twin):
    codes, _, seismic = twin
    hard = np.full(GRID.shape, -1)
    hard[3] = codes[3]
    case = make_case(seismic, PRIOR | {"hard_data": hard})
    solutions = [solve(case, candidates=count) for count in (1, 10, 100)]
    misfits = [solution.fit.misfit for solution in solutions]
    assert misfits[1] < 0.7 * misfits[0]
    assert misfits[2] < 0.7 * misfits[1]
    assert all(np.array_equal(solution.facies[3], codes[3]) for solution in solutions)


def test_a_stored_run_is_exact_at_the_logs_and_counts_its_runs(twin, tmp_path):
    codes, vp, seismic = twin
    rows = "".join(f"8,1,{k + 1},{value}\n" for k, value in enumerate(vp[7, 0]))
    (tmp_path / "logs.csv").write_text(f"i,j,k,Vp (m/s)\n{rows}2,1,1,\n")
    case = make_case(seismic, logs=tmp_path / "logs.csv", max_simulations=21)
    member = case.run(tmp_path / "out", workers=1, progress=False, report=False).best
    assert member.properties["vp"][7] == pytest.approx(vp[7], rel=1e-9)
    assert np.array_equal(member.facies[7], codes[7])
    assert member.simulations == 21
    assert member.history[-1].data_misfit == pytest.approx(member.data_misfit)


def test_a_resumed_run_ends_where_an_unbroken_one_does(twin):
    class Interrupted(MemoryJournal):
        def checkpoint(self, state, progress):
            self.saved = state
            if progress.done == 0.5:
                raise KeyboardInterrupt

    case, journal = make_case(twin[2]), Interrupted()
    with pytest.raises(KeyboardInterrupt):
        solve(case, journal, candidates=5)
    resumed, unbroken = solve(case, journal, candidates=5), solve(case, candidates=5)
    assert np.array_equal(resumed.properties["vp"], unbroken.properties["vp"])


def test_inactive_cells_and_dead_traces(twin):
    active, seismic = np.ones(GRID.shape, bool), twin[2].copy()
    active[0], active[1, :, 10:], seismic[5] = False, False, np.nan
    case = make_case(seismic, grid=mpshm.Grid(GRID.shape, GRID.cell_size, active=active))
    assert np.array_equal(np.isin(solve(case, candidates=3).facies, [2, 5]), active)


def test_what_it_cannot_solve_is_refused_at_once(twin, tmp_path):
    class Total(mpshm.ForwardModel):
        name, properties, observations = "total", ("vp", "density"), mpshm.Observations([1.0], 1.0)

        def simulate(self, properties):
            return mpshm.Response(properties["vp"].sum(keepdims=True).ravel())

    with pytest.raises(mpshm.InputError, match="needs a variogram"):
        make_case(twin[2], prior={})
    (tmp_path / "logs.csv").write_text("i,j,k,density\n1,1,1,2200\n")
    with pytest.raises(mpshm.InputError, match=r"logs\.csv has no column named vp"):
        make_case(twin[2], logs=tmp_path / "logs.csv")
    (tmp_path / "logs.csv").write_text("i,j,k,vp\n1,1,1,\n")
    with pytest.raises(mpshm.InputError, match="'vp' holds no value"):
        make_case(twin[2], logs=tmp_path / "logs.csv")
    total = Total(mpshm.Settings(), mpshm.Context(GRID))
    with pytest.raises(mpshm.InputError, match="those of 'total' do not"):
        mpshm.Case(facies=FACIES, prior=PRIOR, data=total, solver={"method": "trace_inversion"})
