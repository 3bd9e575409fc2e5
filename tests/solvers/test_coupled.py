"""Tables that read a simulator's states share its runs and its sweeps, in every method."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.forward.gradients import gradients_of, gradients_together, summed_gradient
from mpshm.solvers.low_rank import patch_basis
from tests.coupled import GRID, SHAPE, Flood, Maps, RoughFlood, register
from tests.linear import log_fields

VARIOGRAM = {"model": "gaussian", "ranges": [6, 4, 1]}
FIELD = {"prior": {"properties": {"permx": {"sd": 1, "level_sd": 0}}, "variogram": VARIOGRAM}}
IMAGE = (log_fields(1, 3, (40, 40, 1), VARIOGRAM)[0] > 5).astype(int)
FACIES = {
    "facies": {"shale": {"code": 0, "permx": 40}, "sand": {"code": 1, "permx": 300}},
    "prior": {"training_image": IMAGE, "template": [3, 3, 1]},
}
ROCK = {"permx": 100 * np.exp(log_fields(1, 0, SHAPE, VARIOGRAM)[0] - 5)}
PURE = {"permx": np.where(ROCK["permx"] > 100, 300.0, 40.0)}


@pytest.fixture(autouse=True)
def models(monkeypatch):
    register(monkeypatch, Flood, Maps)


def coupled(**table):
    return mpshm.forward_model("maps", states_from=mpshm.forward_model("flood"), **table)


def tables(truth, flood=(), maps=()):
    response, noise = coupled(repeats=2).simulate(truth), np.random.default_rng(0).standard_normal
    wells = response.link.simulated.values + 0.02 * noise(30)
    return [
        {
            "model": "maps",
            "repeats": 2,
            "observed": response.values + 0.5 * noise(480),
            **dict(maps),
        },
        {"model": "flood", "observed": wells, **dict(flood)},
    ]


def run(case, folder):
    return case.run(folder, workers=1, progress=False, report=False)


def test_a_coupled_model_keeps_the_contract_and_pickles():
    mpshm.check_forward_model(pickle.loads(pickle.dumps(coupled())), ROCK | {"poro": 0.2})


def test_one_sweep_gives_what_a_sweep_for_each_table_would():
    model, rng = coupled(), np.random.default_rng(0)
    maps = model.simulate(ROCK | {"poro": GRID.field(0.2)})
    wells, weights = maps.link.simulated, rng.standard_normal((40, 240))
    weights[:20, 120:] = 0
    requests = [(maps, weights), (wells, None), (maps, weights[:1])]
    together = gradients_together(requests)
    assert model.provider.sweeps == 1
    for found, request in zip(together, requests, strict=True):
        for name, expected in gradients_of(*request).items():
            assert found[name] == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert together[0].keys() == {"permx", "poro"} and together[1].keys() == {"permx"}
    total = summed_gradient([wells, maps], [np.ones(30), weights[0]])["permx"]
    assert total == pytest.approx(together[1]["permx"].sum(0) + together[2]["permx"][0])


def test_patches_hold_the_residual_and_the_signal_of_one_day_each():
    data, rng = coupled(repeats=3).observations, np.random.default_rng(0)
    residuals, signal = rng.standard_normal((2, len(data)))
    basis = patch_basis(data, residuals, signal, 40)
    matrix = basis[np.arange(len(basis))]
    assert matrix @ matrix.T == pytest.approx(np.eye(40), abs=1e-6)
    for vector in (residuals, signal):
        assert (basis @ vector) @ basis == pytest.approx(vector, abs=1e-5)
    for row in matrix != 0:
        assert np.ptp(data.days[row]) == 0 and np.ptp(data.cells[row], axis=0).max() < 7


@pytest.mark.parametrize(
    ("unknowns", "solver"),
    [
        (FIELD, {"method": "rml"}),
        (FIELD, {"method": "es_mda", "members": 30}),
        (FACIES, {"method": "linearised", "max_simulations": 40}),
        (FACIES, {"method": "thesis", "iterations": 25}),
        (FACIES, {"method": "probability_perturbation", "max_simulations": 40}),
    ],
    ids=lambda table: table.get("method", ""),
)
def test_every_method_runs_the_simulator_once_for_both_tables(tmp_path, unknowns, solver):
    case = mpshm.Case(**unknowns, data=tables(ROCK if unknowns is FIELD else PURE), solver=solver)
    maps, flood = (term.model for term in case.terms)
    result = run(case, tmp_path)
    assert sum(member.simulations for member in result.members) == flood.runs
    assert flood.sweeps <= flood.runs == maps.reader.runs
    most = {"rml": 1, "linearised": 2}.get(solver["method"], 8)
    assert result.best.fits[0].misfit < most * 480
    exported = np.load(result.best.folder / "maps.npy")
    assert maps.observations.misfit(exported) == result.best.fits[0].misfit


def test_estimated_gradients_share_their_runs(tmp_path):
    data = tables(PURE, {"adjoint": False})
    case = mpshm.Case(**FACIES, data=data, solver={"max_simulations": 60})
    maps, flood = (term.model for term in case.terms)
    assert 17 < run(case, tmp_path).best.simulations == flood.runs == maps.reader.runs


def test_the_proxy_feeds_the_reader_and_the_simulator_corrects_both(tmp_path, monkeypatch):
    register(monkeypatch, RoughFlood)
    case = mpshm.Case(**FIELD, data=tables(ROCK))
    assert [term.proxy.name for term in case.terms] == ["rough_flood"] * 2
    member = run(case, tmp_path).best
    assert member.status == "matched"
    assert member.simulations == case.terms[1].model.runs <= 4
    assert member.proxy_simulations == case.terms[1].proxy.runs > 4


def test_a_proxy_with_no_states_is_not_used(monkeypatch):
    class Stateless(RoughFlood):
        state_offer = property(lambda self: None, lambda self, offer: None)

    register(monkeypatch, Stateless)
    case = mpshm.Case(**FIELD, data=tables(ROCK))
    assert [term.proxy for term in case.terms] == [None, None]
    assert "offers no states" in " ".join(case.notes)


def test_parameters_of_both_models_are_found_and_the_readers_cost_no_run(tmp_path, monkeypatch):
    speeds, simulate = [], Flood.simulate
    monkeypatch.setattr(
        Flood, "simulate", lambda m, x: (speeds.append(m.settings.speed), simulate(m, x))[1]
    )
    data = tables({}, {"speed": "<SPEED>"}, {"gain": "<GAIN>"})
    prior = {"distribution": "lognormal", "mean": 0.3, "sd": 0.3}
    case = mpshm.Case(parameters={"SPEED": prior, "GAIN": prior}, data=data)
    speeds.clear()
    member = run(case, tmp_path).best
    assert member.parameters == pytest.approx({"SPEED": 1, "GAIN": 1}, abs=0.04)
    assert member.simulations == len(speeds) <= len(set(speeds)) + 2


def test_a_coupled_run_resumes_and_does_not_depend_on_workers(tmp_path):
    def case():
        return mpshm.Case(**FIELD, data=tables(ROCK), solver={"members": 2})

    whole, broken = case().run(tmp_path / "a", workers=2, progress=False, report=False), case()
    flood = broken.terms[1].model
    simulate = flood.simulate

    def interrupted(inputs):
        if flood.runs == 4:
            flood.simulate = simulate
            raise KeyboardInterrupt
        return simulate(inputs)

    flood.simulate = interrupted
    with pytest.raises(KeyboardInterrupt):
        run(broken, tmp_path / "b")
    for one, other in zip(whole.members, run(case(), tmp_path / "b").members, strict=True):
        assert (one.data_misfit, one.simulations) == (other.data_misfit, other.simulations)


def test_check_tries_the_coupled_gradient():
    lines = list(mpshm.Case(**FIELD, data=tables(ROCK)).check())
    assert "  It reads the states at days 0, 5, 9 from the runs of 'flood'." in lines
    assert sum(line.endswith("good.") for line in lines) == 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([{"model": "maps"}], "no table offers any"),
        (
            [{"model": "flood"}, {"model": "maps"}, {"model": "flood"}],
            "1 .* and .* 3 .* each offer",
        ),
        ([{"model": "flood"}, {"model": "maps", "days": [0, 21]}], "day 21, outside the schedule"),
        ([{"model": "flood"}, {"model": "maps", "days": [-3, 5]}], "day -3, outside the schedule"),
    ],
)
def test_states_that_no_one_simulator_can_give_are_refused(data, cause):
    with pytest.raises(mpshm.InputError, match=cause):
        mpshm.Case(**FACIES, grid=GRID, data=data)


def test_each_side_is_checked_alone():
    reader, provider = mpshm.forward_model("maps", grid=GRID), mpshm.forward_model("flood")
    provider.offer_states([0, 7])
    assert mpshm.check_forward_model(reader).gradient_error < 1e-3
    assert "states" in mpshm.check_forward_model(provider).passed


@pytest.mark.parametrize(
    ("name", "fault", "check"),
    [
        ("maps", lambda r: {"pullback_to_states": lambda w, n: r.pullback_to_states(w, 1)}, "diff"),
        ("maps", lambda r: {"pullback_to_states": None}, "gradients flag"),
        ("flood", lambda r: {"pullback_from_states": lambda w, s: r.pullback_many(w)}, "by its st"),
        ("flood", lambda r: {"pullback_from_states": None}, "no pullback_from_states"),
        ("flood", lambda r: {"states": {0: r.states[0]}}, "pressure of simulate at day 7"),
    ],
)
def test_a_fault_on_either_side_fails_the_check(monkeypatch, name, fault, check):
    model = mpshm.forward_model(name, grid=GRID)
    if name == "flood":
        model.offer_states([0, 7])
    simulate = type(model).simulate

    def faulty(self, properties):
        response = simulate(self, properties)
        return replace(response, **fault(response))

    monkeypatch.setattr(type(model), "simulate", faulty)
    with pytest.raises(AssertionError, match=check):
        mpshm.check_forward_model(model)
