"""Flow's states, and the gradients of data that read them."""

import numpy as np
import pytest

import mpshm
from mpshm.forward.differences import gradient_error
from mpshm_flow.adjoint.sweep import Adjoint
from tests.coupled import Maps, register
from tests.deck.decks import FLOW, needs_executable
from tests.plugins.mpshm_flow.small_decks import (
    BLACK_OIL,
    FAULTED,
    PARTS,
    observe,
    rock,
    write_deck,
)


@pytest.fixture(autouse=True)
def maps(monkeypatch):
    register(monkeypatch, Maps)


def misfit_error(model, properties, step):
    """Of the misfit's gradient, along a change that follows it, against central differences."""
    response, data = model.simulate(properties), model.observations
    gradient = response.pullback(data.residuals(response.values) / data.errors)
    shift = {name: step * x * np.sign(gradient[name]) for name, x in properties.items()}
    ahead, behind = (
        data.misfit(model.simulate({n: x + sign * shift[n] for n, x in properties.items()}).values)
        for sign in (1, -1)
    )
    predicted = sum(np.sum(gradient[name] * shift[name]) for name in properties)
    return abs(predicted / ((ahead - behind) / 2) - 1), response


def test_the_gradient_of_a_misfit_of_states_in_oil_and_water(tmp_path):
    flow = observe(write_deck(tmp_path), "WOPR:P", [30])
    model = mpshm.forward_model("maps", states_from=flow, days=(0, 45.5, 120))
    error, response = misfit_error(model, rock(), 0.002)
    assert error < 0.01
    assert gradient_error(model, rock(), response, step=0.002) < 0.01


def test_the_gradient_of_a_misfit_of_states_with_faults_and_gas_coming_out_of_solution():
    flow = observe(FAULTED, "WBHP:P1", [31])
    model = mpshm.forward_model("maps", states_from=flow, days=(0, 91, 182))
    noise = np.exp(0.5 * np.random.default_rng(0).standard_normal(flow.grid.shape))
    own = flow.own_properties
    error, response = misfit_error(
        model, {"permx": own["permx"] * noise, "poro": own["poro"]}, 1e-3
    )
    first, last = (response.link.simulated.states[day] for day in (0, 182))
    freed = (first["gas_saturation"] == 0) & (last["dissolved_gas"] < first["dissolved_gas"] - 1)
    assert (last["gas_saturation"][freed] > 0.01).sum() > 10
    assert not last["pressure"][~flow.grid.active].any()
    assert error < 0.03


def test_a_parameter_acts_through_the_initial_state(tmp_path):
    solution = BLACK_OIL["solution"].replace("2000 200", "2000 <P>")
    deck = write_deck(tmp_path, **BLACK_OIL | {"solution": solution})
    flow = observe(deck, "WOPR:P", [10], parameters={"P": 200.0})
    model = mpshm.forward_model("maps", states_from=flow, days=(0, 10), base=3.0)
    assert gradient_error(model, {"P": np.array(200.0)}, step=0.002) < 0.01


@pytest.mark.parametrize("name", ["flow", pytest.param("external", marks=needs_executable)])
def test_the_states_are_those_of_the_summary_in_si_units(tmp_path, name):
    schedule = PARTS["schedule"].replace(
        "TSTEP\n2 8 20 30", "DATES\n3 JAN 2020 /\n1 MAR 2020 /\n", 1
    )
    deck = write_deck(tmp_path, **BLACK_OIL | {"schedule": schedule.replace("170", "150")})
    keys = [f"{keyword}:5,4,1" for keyword in ("BPR", "BWSAT", "BGSAT")]
    data = mpshm.Observations(np.ones(6), 1.0, keys=keys * 2, days=np.repeat([20, 70], 3))
    command = {"command": [FLOW]} if name == "external" else {}
    model = mpshm.forward_model(name, deck=deck, observations=data, **command)
    model.offer_states([70, 0, 20])
    response = model.evaluate(rock())
    names = ("pressure", "water_saturation", "gas_saturation")
    found = [response.states[day][state][4, 3, 0] for day in (20, 70) for state in names]
    assert found == pytest.approx(response.values * np.tile([1e5, 1, 1], 2), rel=1e-5)
    assert found[-1] > 0.01
    assert response.states[0]["dissolved_gas"][:, :, 0] == pytest.approx(100)
    assert response.states[0]["pressure"][:, :, 0] == pytest.approx(200.2e5, rel=1e-3)
    assert model.state_offer.fluids == {
        "oil_density": 850,
        "water_density": 1020,
        "gas_density": 0.9,
    }


def test_each_step_of_a_coupled_case_takes_one_run_and_one_sweep(tmp_path, runs, monkeypatch):
    deck, sweeps, sweep = write_deck(tmp_path), [], Adjoint._sweep
    monkeypatch.setattr(Adjoint, "_sweep", lambda *args: (sweeps.append(len(runs)), sweep(*args)))
    flow, table = observe(deck, "WOPR:P", [30, 60]), {"days": (0, 30, 60), "repeats": 3}
    truth = mpshm.forward_model("maps", states_from=flow, **table).evaluate(
        {"permx": rock()["permx"]}
    )
    rates = mpshm.Observations(truth.link.simulated.values, 1, keys=["WOPR:P"] * 2, days=[30, 60])
    runs.clear()
    case = mpshm.Case(
        prior={"properties": {"permx": {"sd": 0.6}}, "variogram": {"ranges": [80, 80, 8]}},
        data=[
            {"model": "maps", "observed": truth.values, **table},
            {"model": "flow", "deck": deck, "observations": rates},
        ],
        solver={"proxy": False, "max_simulations": 5},
    )
    member = case.run(tmp_path / "out", workers=1, progress=False, report=False).best
    assert member.data_misfit < 0.2 * member.start_data_misfit
    assert member.simulations == len(runs) <= 5
    assert len(sweeps) == len(set(sweeps)) >= 2
