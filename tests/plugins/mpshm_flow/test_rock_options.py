"""Transmissibilities, pore volumes and connection factors that do not simply follow the rock."""

import pytest

from tests.plugins.mpshm_flow.small_decks import INJECT_WATER, PARTS, PRODUCE, STEPS
from tests.plugins.mpshm_flow.small_decks import assert_option_is_exact as assert_exact

WELLS = PRODUCE + INJECT_WATER
FAULT = "FAULTS\nF 3 3 1 4 1 3 X /\n/\n"
HALVES = "REGIONS\nEQLNUM\n" + "3*1 2*2 " * 12 + "/\n"
ROCKTAB = "ROCKTAB\n100 0.9 0.4\n190 0.99 0.9\n320 1.02 1.3 /\n"
REFILL = PRODUCE + STEPS + INJECT_WATER + STEPS
PATH = "WELTRAJ\n{0} 1* {1} 0 0 /\n{0} 1* {1} 2000 2000 /\n{0} 1* {2} 2023 {3} /\n/\n"
PATH += "COMPTRAJ\n{0} 1* 2000 {3} 5* 0.2 /\n/\n"

CASES = {
    "given outright": {
        "grid": "NNC\n1 1 1 4 4 2 3 /\n/\nEDIT\nEQUALS\nTRANX 2 2 3 1 4 1 3 /\n"
        "PORV 3000 1 5 1 2 1 3 /\n/\nADD\nTRANY 4 1 5 2 2 1 3 /\n/\n"
    },
    "multipliers in the schedule": {
        "grid": FAULT + "MULTFLT\nF 0.5 /\n/\n",
        "schedule": f"{WELLS}{STEPS}MULTFLT\nF 0.1 /\n/\nTSTEP\n30 /\n"
        "BOX\n1 2 2 2 1 3 /\nMULTY\n0.1 0.2 0.3 0.4 2 3 /\nENDBOX\n"
        "MULTFLT\nF 3 /\n/\nTSTEP\n30 /\n",
    },
    "threshold pressures": {
        "runspec": PARTS["runspec"] + "EQLOPTS\nTHPRES /\nEQLDIMS\n2 /\n",
        "props": PARTS["props"] + HALVES,
        "solution": "EQUIL\n2000 200 2022 0 /\n2000 208 2022 0 /\nTHPRES\n1 2 /\n/\n",
    },
    "compaction": {
        "runspec": PARTS["runspec"] + "ROCKCOMP\nREVERS 1 /\n",
        "props": PARTS["props"] + ROCKTAB,
        "rock": "",
    },
    "irreversible compaction": {
        "runspec": PARTS["runspec"] + "ROCKCOMP\nIRREVERS 1 /\n",
        "props": PARTS["props"] + ROCKTAB,
        "rock": "",
        "schedule": "WCONPROD\nP OPEN LRAT 3* 25 1* 60 /\n/\nTSTEP\n2 8 20 /\n"
        "WCONINJE\nI WATER OPEN RATE 32 1* 400 /\n/\nTSTEP\n3*30 /\n",
    },
    "productivity targets": {
        "schedule": f"{WELLS}WELPI\nP 5 /\n/\n{STEPS}WELPI\nP 12 /\nI 4 /\n/\n{STEPS}"
    },
    "well paths": {
        "completions": PATH.format("P", "200 150", "140 105", 2078.45)
        + PATH.format("I", "10 15", "70 20", 2064.45)
    },
}


@pytest.mark.parametrize("case", CASES)
def test_rock_options(tmp_path, case):
    assert_exact(tmp_path, CASES[case], "WOPR:P WWPR:P WBHP:I")
