"""The gradient of a time-lapse misfit, through real runs of Flow."""

from datetime import date

import numpy as np
import pytest

import mpshm
from mpshm.study.bundled import bundled
from tests.plugins.mpshm_flow.small_decks import observe, write_deck

TABLE = {
    "base": 0,
    "frequency": 30,
    "error": 0.005,
    "rock_physics": "soft_sand",
    "fluids": {"temperature": 75},
    "overburden": {"vp": 2900, "vs": 1400, "density": 2350},
    "datum": {"depth": 2000, "time": 0.04},
}


def varied(flow, seed):
    rng, own = np.random.default_rng(seed), flow.own_properties
    sizes = {"permx": 0.5, "poro": 0.05}
    return {
        n: own[n] * np.exp(sd * rng.standard_normal(flow.grid.shape)) for n, sd in sizes.items()
    }


def gradient_errors(model, rock):
    """By property, along a random direction: the gap to central differences, as their share."""
    observed = model.observations.with_values(model.evaluate(varied(model.provider, 1)).values)
    response, errors = model.simulate(rock), {}
    gradient = response.pullback(observed.misfit_gradient(response.values))
    for name, values in rock.items():
        step = 0.002 * values * (0.5 + np.random.default_rng(2).standard_normal(values.shape))
        up, down = (
            observed.misfit(model.simulate(rock | {name: values + h}).values) for h in (step, -step)
        )
        errors[name] = abs(2 * np.sum(gradient[name] * step) / (up - down) - 1)
    return errors, response


def test_differences_of_stacks_on_an_oil_water_deck(tmp_path):
    flow = observe(write_deck(tmp_path), "WOPR:P", [30])
    surveys = [{"observations": np.zeros((5, 4, 25)), "date": day} for day in (45, 120)]
    table = TABLE | {"dt": 0.004, "angle": 15, "smoothing": 25, "noise": {"between_traces": 80}}
    model = mpshm.forward_model("seismic", states_from=flow, surveys=surveys, **table)
    errors, _ = gradient_errors(model, varied(flow, 0))
    assert max(errors.values()) < 0.03


def test_a_faulted_deck_with_gas_coming_out_of_solution():
    flow = observe(bundled("decks") / "faulted" / "FAULTED.DATA", "WBHP:P1", [31])
    surveys = [{"observations": np.zeros((12, 9, 45)), "date": date(2020, 7, 1)}]
    model = mpshm.forward_model("seismic", states_from=flow, surveys=surveys, dt=0.004, **TABLE)
    errors, response = gradient_errors(model, varied(flow, 0))
    before, after = response.link.simulated.states.values()
    # No gas has been injected yet, and these cells have lost dissolved gas.
    freed = (before["gas_saturation"] == 0) & (after["gas_saturation"] > 0.005)
    assert np.sum(freed & (after["dissolved_gas"] < before["dissolved_gas"] - 1)) > 20
    assert max(errors.values()) < 0.03


def test_a_survey_after_the_schedule_is_refused(tmp_path):
    flow = observe(write_deck(tmp_path), "WOPR:P", [30])
    survey = {"observations": np.zeros((5, 4)), "attribute": "rms", "date": date(2021, 1, 1)}
    with pytest.raises(mpshm.InputError, match=r"2021-01-01.*outside the schedule"):
        mpshm.forward_model("seismic", states_from=flow, **survey, **TABLE)
