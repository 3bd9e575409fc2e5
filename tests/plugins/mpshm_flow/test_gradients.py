"""The adjoint against central differences of Flow itself, and its residual at Flow's states."""

import shutil

import numpy as np
import pytest

from mpshm.deck import read_deck
from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import (
    BLACK_OIL,
    FAULTED,
    INJECT_GAS,
    INJECT_WATER,
    PRODUCE,
    STEPS,
    assert_exact,
    observe,
)

DAYS = [10, 45, 60, 90, 120]

DEPLETE = "WCONPROD\nP OPEN ORAT 120 4* 60 /\n/\n"
REFILL = "WCONPROD\nP OPEN ORAT 40 4* 60 /\n/\nWCONINJE\nI WATER OPEN RATE 250 1* 400 /\n/\n"
GAS_WELLS = "WCONPROD\nP OPEN GRAT 2* 60000 2* 50 /\n/\n" + INJECT_WATER + STEPS + STEPS
CONDENSATE = {
    "runspec": "OIL\nWATER\nGAS\nDISGAS\nVAPOIL\n",
    "props": small.WATER + small.LIVE_OIL + small.WET_GAS + small.SWOF + small.SGOF,
    "solution": "PRESSURE\n60*200 /\nSWAT\n60*0.25 /\nSGAS\n60*0.75 /\nRS\n60*0 /\nRV\n60*2e-4 /\n",
}
CYCLING = "WCONPROD\nP OPEN GRAT 2* 90000 2* 50 /\n/\n" + STEPS + INJECT_GAS + STEPS
SEALED_LAYERS = {
    "grid": "MULTZ\n60*0 /\n",
    "solution": "PRESSURE\n20*260 20*200 20*150 /\nSWAT\n20*0.3 20*0.45 20*0.6 /\n",
    "runspec": "OIL\nWATER\n",
    "props": small.WATER + "PVCDO\n200 1.1 2e-3 2 0 /\n" + small.SWOF,
}
GENTLY = "WCONPROD\nP OPEN LRAT 3* 20 1* 50 /\n/\nWCONINJE\nI WATER OPEN RATE 20 1* 400 /\n/\n"

CASES = {
    "rates switch to pressures": (
        {
            "schedule": "WCONPROD\nP OPEN ORAT 15 4* 170 /\n/\n"
            + INJECT_WATER
            + STEPS
            + "WELTARG\nP ORAT 500 /\n/\n"
            + "WCONINJE\nI WATER OPEN RATE 900 1* 230 /\n/\n"
            + STEPS
        },
        "WOPR:P WWPR:P WWCT:P WBHP:P WBHP:I WWIR:I FOPT FWIT FLPR FPR FOIP BPR:3,2,2 BWSAT:2,1,2",
    ),
    "second family of tables": (
        {"props": small.WATER + small.DEAD_OIL + small.SWFN + small.SOF2},
        "WOPR:P WWPR:P WBHP:I RPR:1",
    ),
    "gas appears and vanishes": (
        BLACK_OIL | {"schedule": DEPLETE + STEPS + REFILL + STEPS},
        "WGPR:P WGOR:P WWPR:P WBHP:P FGPT BGSAT:5,4,1 FPR",
    ),
    "gas redissolves slowly": (
        BLACK_OIL | {"schedule": "DRSDT\n0.02 /\n" + DEPLETE + STEPS + REFILL + STEPS},
        "WGOR:P WBHP:P WBHP:I BGSAT:3,2,1",
    ),
    "oil and gas": (
        BLACK_OIL
        | {
            "runspec": "OIL\nGAS\nDISGAS\n",
            "props": small.LIVE_OIL + small.DRY_GAS + small.SLGOF,
            "schedule": PRODUCE + INJECT_GAS + STEPS + STEPS,
        },
        "WOPR:P WGOR:P WBHP:I",
    ),
    "gas and water, one table": (
        {
            "runspec": "GAS\nWATER\n",
            "props": small.WATER + small.DRY_GAS + small.SGWFN,
            "schedule": GAS_WELLS,
        },
        "WWPR:P WBHP:P WBHP:I FGIP",
    ),
    "gas and water, two tables": (
        {
            "runspec": "GAS\nWATER\n",
            "props": small.WATER + small.DRY_GAS + small.SWFN + small.SGFN,
            "schedule": GAS_WELLS,
        },
        "WWPR:P WBHP:P BPR:1,1,1",
    ),
    "oil condenses and vaporises": (
        CONDENSATE | {"schedule": CYCLING},
        "WOPR:P WBHP:P WBHP:I BOSAT:5,4,2",
    ),
    "oil revaporises slowly": (
        CONDENSATE | {"schedule": "DRSDT\n1000 /\nDRVDT\n1e-7 /\n" + CYCLING},
        "WOPR:P WBHP:P BOSAT:2,1,2",
    ),
    "voidage control": (
        BLACK_OIL
        | {
            "schedule": "WCONPROD\nP OPEN RESV 4* 250 50 /\n/\n"
            "WCONINJE\nI GAS OPEN RESV 1* 120 400 /\n/\n" + STEPS + STEPS
        },
        "WOPR:P WGPR:P WGIR:I WBHP:P",
    ),
    "water-rate control": (
        {"schedule": "WCONPROD\nP OPEN WRAT 1* 15 3* 50 /\n/\n" + INJECT_WATER + STEPS + STEPS},
        "WOPR:P WBHP:P",
    ),
    "crossflow": (
        SEALED_LAYERS | {"schedule": GENTLY + STEPS + STEPS},
        "WOPR:P WBHP:P WBHP:I BWSAT:1,1,3 BWSAT:5,4,3",
    ),
    "crossflow banned": (
        SEALED_LAYERS | {"crossflow": "NO", "schedule": GENTLY + STEPS + STEPS},
        "WOPR:P WBHP:P WBHP:I",
    ),
    "crossflow in a stopped well": (
        SEALED_LAYERS | {"schedule": GENTLY + "WELOPEN\nP STOP /\n/\n" + STEPS + GENTLY + STEPS},
        "WOPR:P WBHP:P BWSAT:5,4,3",
    ),
    "field units": (
        {
            "units": "FIELD",
            "props": "PVTW\n3000 1.01 3e-6 0.5 0 /\nPVCDO\n3000 1.1 1e-5 2 0 /\n" + small.SWOF,
            "solution": "EQUIL\n2000 3000 2022 0 1990 0 /\n",
            "schedule": "WCONPROD\nP OPEN BHP 5* 2500 /\n/\n"
            "WCONINJE\nI WATER OPEN RATE 50 1* 6000 /\n/\n" + STEPS + STEPS,
        },
        "WOPR:P FOPT WBHP:I",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_small_decks(tmp_path, case):
    parts, keys = CASES[case]
    assert_exact(observe(small.write_deck(tmp_path, **parts), keys, DAYS), small.rock())


def test_faulted_deck_with_all_five_properties():
    keys = "WOPR:P1 WGOR:P2 WWCT:P3 WBHP:P1 WBHP:P3 WBHP:G1 WWIR:W2 GOPR:EAST GGPT:EAST FWPT FPR"
    model = observe(FAULTED, keys, [91, 366, 547, 731])
    own = read_deck(FAULTED).properties
    properties = {name: np.where(model.grid.active, own[name], 0.1) for name in model.properties}
    assert_exact(model, properties, tolerance=0.02)


@pytest.mark.parametrize("name", ["CASE1", "CASE2_2P", "CASE2_ACTNUM", "CASE2_OILGAS"])
def test_spe1(public_data, name):
    deck = public_data / "spe1" / f"SPE1{name}.DATA"
    model = observe(deck, "WBHP:PROD WBHP:INJ BPR:10,10,3", [120, 365])
    assert_exact(model, {"permx": read_deck(deck).properties["permx"] + 1})


@pytest.mark.skipif(not shutil.which("flow"), reason="there is no flow executable")
@pytest.mark.parametrize("case", ["rates switch to pressures", "oil condenses and vaporises"])
def test_an_executable_gives_gradients_too(tmp_path, case):
    parts, keys = CASES[case]
    model = observe(small.write_deck(tmp_path, **parts), keys, DAYS, executable="flow")
    assert_exact(model, small.rock())
