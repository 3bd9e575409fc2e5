"""Flow's states, and the gradients of data that read them."""

from datetime import date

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


def states_and_summary(name, deck, keywords, **table):
    """In the producer's top cell. Both days fall inside a keyword that has several steps."""
    keys = [f"{keyword}:5,4,1" for keyword in keywords] * 2
    days = np.repeat([20, 70], len(keywords))
    data = mpshm.Observations(np.ones(len(keys)), 1.0, keys=keys, days=days)
    model = mpshm.forward_model(name, deck=deck, observations=data, **table)
    model.offer_states([70, 0, 20])
    response = model.evaluate(rock())
    cell = [[field[4, 3, 0] for field in response.states[day].values()] for day in (20, 70)]
    return np.array(cell), response.values.reshape(2, -1), response.states[0]


def test_the_states_are_those_of_the_summary_in_si_units(tmp_path):
    dates = "DATES\n3 JAN 2020 /\n1 MAR 2020 /\n"
    schedule = PARTS["schedule"].replace("TSTEP\n2 8 20 30", dates, 1).replace("170", "150")
    deck = write_deck(tmp_path, **BLACK_OIL | {"schedule": schedule})
    states, summary, start = states_and_summary("flow", deck, ["BPR", "BWSAT", "BGSAT"])
    assert states[:, :3] == pytest.approx(summary * [1e5, 1, 1], rel=1e-5)
    assert states[1, 2] > 0.01
    assert start["dissolved_gas"][:, :, 0] == pytest.approx(100)
    assert start["pressure"][:, :, 0] == pytest.approx(200.2e5, rel=1e-3)


@needs_executable
def test_an_external_command_gives_its_states_from_restart_files(tmp_path):
    deck = write_deck(tmp_path)
    states, summary, start = states_and_summary("external", deck, ["BPR", "BWSAT"], command=[FLOW])
    assert states == pytest.approx(np.c_[summary * [1e5, 1], np.zeros((2, 2))], rel=1e-5)
    assert start["pressure"][:, :, 0] == pytest.approx(200.2e5, rel=1e-3)


def test_the_offer_tells_what_the_deck_knows_of_its_fluids(tmp_path):
    more = "RTEMPVD\n2000 80\n2100 90 /\nSALINITY\n0.6 /\n"
    parts = {"runspec": PARTS["runspec"] + "EQLDIMS\n/\n", "props": PARTS["props"] + more}
    offer = observe(write_deck(tmp_path, **parts), "FPR", [10]).state_offer
    assert offer.day(date(2020, 1, 31), "A survey") == 30 and offer.last_day == 120
    assert offer.fluids.pop("temperature")[0, 0] == pytest.approx([80.3, 81.1, 82.0])
    expected = {"oil_density": 850, "water_density": 1020, "salinity": 0.0339}
    assert offer.fluids == pytest.approx(expected, rel=1e-2)
    with pytest.raises(mpshm.InputError, match=r"A survey is at 2021-01-01 .* to 2020-04-30"):
        offer.day(date(2021, 1, 1), "A survey")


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
    assert member.data_misfit < 0.5 * member.start_data_misfit
    assert member.simulations == len(runs) <= 5
    assert len(sweeps) == len(set(sweeps)) >= 2
