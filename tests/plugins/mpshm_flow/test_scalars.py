"""Derivatives by the deck's parameters, against central differences of Flow."""

import numpy as np
import pytest

from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import (
    BLACK_OIL,
    INJECT_WATER,
    PARTS,
    STEPS,
    observe,
    rock,
)

KEYS = "WOPR:P WWPR:P WBHP:I FPR"
FAULT = "FAULTS\nF 3 3 1 4 1 3 X /\n/\nMULTFLT\nF <SEAL> /\n/\n"
FLANK = "AQUANCON\n1 1 1 1 4 2 3 I- /\n/\n"
AQUIFER = {
    "runspec": PARTS["runspec"] + "AQUDIMS\n4* 1 20 /\n",
    "solution": f"EQUIL\n2000 200 <OWC> 0 /\nAQUFETP\n1 2020 1* <SIZE> 1e-4 8 1 /\n/\n{FLANK}",
}
TWO_REGIONS = "REGIONS\nEQLNUM\n" + "3*1 2*2 " * 12 + "/\n"

# The deck's parts, each parameter's value and step, and further settings.
CASES = {
    "a fault, a contact, an aquifer and an exponent": (
        AQUIFER | {"grid": FAULT},
        {"SEAL": (0.05, 5e-4), "OWC": (2021.3, 0.02), "SIZE": (2e6, 2e4), "NW": (2.5, 0.01)},
        {"relative_permeability": {"nw": "<NW>"}},
    ),
    "rock, fluids and skin under voidage control": (
        BLACK_OIL
        | {
            "grid": "COPY\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ <KVKH> /\n/\n",
            "props": BLACK_OIL["props"]
            .replace("60 110 1.18", "60 110 <BO>")
            .replace("220 400", "220 <PB>"),
            "completions": "COMPDAT\n'*' 2* 1 3 OPEN 2* 0.2 1* <SKIN> /\n/\n",
            "schedule": f"WCONPROD\nP OPEN RESV 4* 250 50 /\n/\n{INJECT_WATER}{STEPS * 2}",
        },
        {"KVKH": (0.1, 1e-3), "BO": (1.18, 1e-3), "PB": (400, 0.3), "SKIN": (0, 0.02)},
        {},
    ),
    "end points, and a contact that moves SWATINIT's scaling and a threshold": (
        {
            "runspec": PARTS["runspec"] + "ENDSCALE\n/\nEQLOPTS\nTHPRES /\nEQLDIMS\n2 /\n",
            "props": PARTS["props"]
            + "EQUALS\nSOWCR <SORW> /\n/\nSWATINIT\n20*0.5 20*0.62 20*0.7 /\n"
            + TWO_REGIONS,
            "solution": "EQUIL\n2000 200 <OWC> 0 /\n2000 <P2> 2022 0 /\nTHPRES\n1 2 /\n/\n",
        },
        {"SORW": (0.22, 1e-4), "OWC": (2060, 0.5), "P2": (208, 0.05)},
        {},
    ),
}


def model_and_inputs(folder, parts, values, keys=KEYS, **settings):
    model = observe(small.write_deck(folder, **parts), keys, [10, 60, 120], values, **settings)
    return model, {name: np.array(float(value)) for name, value in values.items()}


def difference(model, inputs, name, step):
    ahead, behind = (model.simulate(inputs | {name: inputs[name] + h}) for h in (step, -step))
    return (ahead.values - behind.values) / (2 * step)


@pytest.mark.parametrize("case", CASES)
def test_parameters_beside_a_field(tmp_path, case):
    parts, parameters, settings = CASES[case]
    # Away from the values at which the deck was read.
    medians = {name: value + 5 * step for name, (value, step) in parameters.items()}
    model, _ = model_and_inputs(tmp_path, parts, medians, **settings)
    inputs = rock() | {name: np.array(float(value)) for name, (value, _) in parameters.items()}
    jacobian = model.simulate(inputs).jacobian()
    errors = {}
    for name, (_, step) in parameters.items():
        expected = difference(model, inputs, name, step)
        errors[name] = np.linalg.norm(jacobian[name] - expected) / np.linalg.norm(expected)
    assert max(errors.values()) < 0.03, errors


def test_shapes_and_cost_with_parameters_alone(tmp_path, runs):
    parts, parameters, settings = CASES["a fault, a contact, an aquifer and an exponent"]
    values = {name: value for name, (value, _) in parameters.items()}
    model, inputs = model_and_inputs(tmp_path, parts, values, **settings)
    response = model.simulate(inputs)
    assert (response.simulations, len(runs)) == (2, 2)
    weights = np.arange(24.0).reshape(2, 12)
    jacobian, many = response.jacobian(), response.pullback_many(weights)
    for name, one in response.pullback(weights[1]).items():
        assert (one.shape, many[name].shape, jacobian[name].shape) == ((), (2,), (12,))
        np.testing.assert_allclose([many[name][1], one], weights[1] @ jacobian[name], rtol=1e-6)
    assert jacobian.keys() == values.keys()
    assert len(runs) == 4  # for the fault and the contact only

    model.simulate(inputs | {"SEAL": np.array(0.3)}).jacobian()
    assert len(runs) == 6  # a multiplier's faces are known by now


def test_a_sharp_contact_has_the_slope_over_a_cell(tmp_path):
    parts = {
        "props": small.WATER + small.DEAD_OIL + "SWOF\n0.2 0 0.9 0\n0.5 0.15 0.2 0\n1 1 0 0 /\n",
        "solution": "EQUIL\n2000 200 <OWC> 0 5* /\n",
    }
    model, inputs = model_and_inputs(tmp_path, parts, {"OWC": 2018}, keys="FOIP")
    slopes = model.simulate(inputs).jacobian()["OWC"]
    np.testing.assert_allclose(slopes, difference(model, inputs, "OWC", 4), rtol=0.1)


def test_what_the_equations_may_not_feel_is_left_out_and_named(tmp_path):
    parts = {
        "grid": FAULT + "FAULTS\nEDGE 5 5 1 4 1 3 X /\n/\nMULTFLT\nEDGE <OUTSIDE> /\n/\n"
        "EQUALS\nMULTX 0.5 1 <COLUMN> /\n/\n",
        "schedule": f"WCONPROD\nP OPEN BHP 5* <BHP> /\n/\n{INJECT_WATER}{STEPS * 2}",
    }
    values = {"SEAL": 0.1, "OUTSIDE": 0.1, "COLUMN": 2, "BHP": 170}
    model, inputs = model_and_inputs(tmp_path, parts, values)
    response = model.simulate(inputs)
    assert [*response.jacobian()] == ["SEAL"]
    assert "by <OUTSIDE>, <COLUMN>, <BHP>." in " ".join(model.diagnose(inputs, response))
