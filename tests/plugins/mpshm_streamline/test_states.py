"""The pressures and saturations that the model offers to others."""

import numpy as np
import pytest

import mpshm
from tests import coupled
from tests.plugins.mpshm_streamline import floods
from tests.plugins.mpshm_streamline.test_field_options import LIVE_OIL

DAYS = (0.0, 100.0, 210.0, 555.5)
"""The start, a day between report steps, one on which wells shut, and one past the last datum."""
CELLS = {"permx": floods.permeability(3), "poro": np.full(floods.SHAPE, 0.23)}
SIZES = {"pressure": 1e6, "water_saturation": 0.1}


def offering(folder, text=floods.FAULTED, name="streamline"):
    model = floods.build(folder, text, name, keys=("WOPR:P1", "WBHP:P2"), days=(90, 360))
    model.offer_states(DAYS[:2])
    model.offer_states(DAYS[2:])
    return model


def test_one_sweep_gives_the_gradients_of_rates_and_states_together(tmp_path):
    model, rng, count = offering(tmp_path), np.random.default_rng(0), 21
    last_days = np.resize([-1, *DAYS], count)
    on_data = rng.normal(size=(count, 4)) * (np.arange(count) % 2)[:, None]
    on_states = {
        day: {
            name: rng.normal(size=(count, *floods.SHAPE))
            * (last_days >= day)[:, None, None, None]
            / size
            for name, size in SIZES.items()
        }
        for day in DAYS
    }

    def at(day, rows):
        assert len(rows) <= 16
        assert (last_days[rows] >= day).all()
        return {name: weights[rows] for name, weights in on_states[day].items()}

    def sums(inputs):
        response = model.simulate(inputs)
        return on_data @ response.values + sum(
            np.tensordot(on_states[day][name], response.states[day][name], 3)
            for day in DAYS
            for name in SIZES
        )

    pull_back = model.simulate(CELLS).pullback_from_states
    gradients = pull_back(on_data, mpshm.StateWeights(last_days, at))
    for name, values in CELLS.items():
        push = 1e-5 * values * rng.normal(size=floods.SHAPE)
        expected = (sums(CELLS | {name: values + push}) - sums(CELLS | {name: values - push})) / 2
        close = 1e-4 * np.abs(expected).max()
        assert np.tensordot(gradients[name], push, 3) == pytest.approx(expected, abs=close)


def test_every_run_gives_the_same_states_and_none_in_inactive_cells(tmp_path):
    model = offering(tmp_path)
    simulated, evaluated = model.simulate(CELLS).states, model.evaluate(CELLS).states
    assert set(simulated) == set(DAYS)
    np.testing.assert_equal(simulated, evaluated)
    for states in simulated.values():
        assert np.array_equal(states["pressure"] > 0, model.grid.active)
        assert not any(values[~model.grid.active].any() for values in states.values())


def test_a_model_that_reads_its_states_keeps_the_contract(tmp_path, monkeypatch):
    coupled.register(monkeypatch, coupled.Maps)
    proxy = floods.build(tmp_path, floods.FAULTED, keys=["WOPR:P1"])
    mpshm.check_forward_model(mpshm.forward_model("maps", states_from=proxy, days=DAYS), CELLS)


def test_saturations_have_no_noise_that_matters(tmp_path):
    model, rng = offering(tmp_path, floods.deck_text()), np.random.default_rng(4)
    permx, push = np.where(rng.random(floods.SHAPE) < 0.5, 10, 500), rng.normal(size=floods.SHAPE)
    runs = (model.simulate({"permx": permx * 1.01 ** (n * push)}) for n in range(12))
    saturations = [run.states[100.0]["water_saturation"] for run in runs]
    first, second = (np.linalg.norm(np.diff(saturations, n, axis=0)) for n in (1, 2))
    assert second < 0.1 * first


@pytest.mark.parametrize("text", [floods.FAULTED, floods.deck_text(**LIVE_OIL)], ids="FL")
def test_states_follow_flow(tmp_path, text):
    """Errors are shares of what has changed since the start, which is what a survey sees."""
    pytest.importorskip("opm.simulators")
    ours, flows = (
        offering(tmp_path, text, n).evaluate(CELLS).states for n in ("streamline", "flow")
    )
    start = flows[0.0]
    assert ours[0.0]["pressure"] == pytest.approx(start["pressure"], abs=2e3)
    # Flow cuts a cell into ten slices at the contact.
    assert ours[0.0]["water_saturation"] == pytest.approx(start["water_saturation"], abs=0.04)
    for day in DAYS[1:]:
        for name, allowed in (("pressure", 0.03), ("water_saturation", 0.1)):
            error = np.linalg.norm(ours[day][name] - flows[day][name])
            assert error < allowed * np.linalg.norm(flows[day][name] - start[name]), (day, name)
        for name in ("gas_saturation", "dissolved_gas"):
            assert ours[day][name] == pytest.approx(flows[day][name], rel=1e-3, abs=1e-6)
