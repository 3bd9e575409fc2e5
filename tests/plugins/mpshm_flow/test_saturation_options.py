"""End-point scaling, three-phase oil models and hysteresis, in floods that run through them."""

import pytest

from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import BLACK_OIL, INJECT_GAS, INJECT_WATER, PRODUCE, STEPS
from tests.plugins.mpshm_flow.small_decks import assert_option_is_exact as assert_exact

OIL_WATER = small.PARTS["props"]
SCALED = {"runspec": "OIL\nWATER\nENDSCALE\n/\n"}
THREE_PHASES = BLACK_OIL | {"schedule": PRODUCE + INJECT_GAS + STEPS + INJECT_WATER + STEPS}
SCALED_GAS = THREE_PHASES | {"runspec": BLACK_OIL["runspec"] + "ENDSCALE\n/\n"}
WATER_ENDS = "SWL\n30*0.12 30*0.25 /\nSWCR\n60*0.28 /\nSOWCR\n30*0.3 30*0.12 /\nSWU\n60*0.95 /\n"
GAS_ENDS = "SGU\n30*0.85 30*0.7 /\nSGCR\n60*0.09 /\nSOGCR\n60*0.15 /\n"
HEIGHTS = "KRW\n60*0.8 /\nKRO\n60*0.7 /\nKRG\n60*0.75 /\nEQUALS\nPCW 0.9 /\nPCG 0.3 /\n/\n"
MIDDLES = "KRWR\n60*0.3 /\nKRORW\n60*0.5 /\nKRORG\n60*0.45 /\nKRGR\n60*0.4 /\n"
DRY = "OIL\nWATER\nGAS\n"
IMBIBITION = (
    small.SWOF
    + "0.2 0 0.9 0.6\n0.35 0.07 0.4 0.1\n0.55 0.3 0.06 0\n0.68 0.5 0 -0.2\n1 1 0 -0.3 /\n"
    + small.SGOF
    + "0 0 0.9 0\n0.25 0 0.25 0\n0.45 0.2 0.05 0.01\n0.6 0.5 0 0.05\n0.8 0.9 0 0.2 /\n"
)


def hysteresis(model, flag="KR"):
    fluids = small.WATER + small.LIVE_OIL + small.DRY_GAS
    regions = "REGIONS\nSATNUM\n60*1 /\nIMBNUM\n60*2 /\n"
    return THREE_PHASES | {
        "runspec": BLACK_OIL["runspec"] + "TABDIMS\n2 /\nSATOPTS\nHYSTER /\n",
        "props": f"{fluids}{IMBIBITION}EHYSTR\n0.1 {model} 1* 0.1 {flag} /\n{regions}",
    }


CASES = {
    "two-point scaling": SCALED | {"props": OIL_WATER + WATER_ENDS},
    "three-point and vertical scaling": SCALED_GAS
    | {"props": BLACK_OIL["props"] + WATER_ENDS + GAS_ENDS + HEIGHTS + "SCALECRS\nYES /\n"},
    "three-point vertical scaling": SCALED_GAS
    | {
        "props": BLACK_OIL["props"]
        + WATER_ENDS
        + GAS_ENDS
        + HEIGHTS
        + MIDDLES
        + "SCALECRS\nYES /\n"
    },
    "SWATINIT": SCALED | {"props": OIL_WATER + "SWATINIT\n20*0.5 20*0.62 20*0.7 /\n"},
    "JFUNC": SCALED | {"grid": "JFUNC\nWATER 45 /\n"},
    "JFUNC with other exponents": SCALED | {"grid": "JFUNC\nWATER 45 1* 0.4 0.6 Z /\n"},
    "Stone 1": THREE_PHASES | {"props": BLACK_OIL["props"] + "STONE1\nSTONE1EX\n1.5 /\n"},
    "Stone 2": THREE_PHASES | {"props": BLACK_OIL["props"] + "STONE2\n"},
    "PVTO without DISGAS, and gas that is absent": {"runspec": DRY, "props": BLACK_OIL["props"]},
    "Carlson": hysteresis(1),
    "Killough": hysteresis(2),
    "hysteresis of capillary pressure too": hysteresis(0, "BOTH"),
}


@pytest.mark.parametrize("case", CASES)
def test_saturation_functions(tmp_path, case):
    assert_exact(tmp_path, CASES[case], "WOPR:P WWPR:P WBHP:I BWSAT:2,2,2")
