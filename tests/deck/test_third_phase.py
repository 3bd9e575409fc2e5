"""The wheel on a deck with the inert phase, against a two-phase executable on the deck itself."""

import re

import numpy as np
import pytest
from opm.io.parser import Parser

from mpshm import UnsupportedError
from mpshm.deck.source import Keyword
from mpshm.deck.third_phase_schedule import without_phase
from tests.deck.decks import (
    CONTROLS,
    OIL_WATER,
    PARTS,
    SWOF,
    WELLS,
    needs_executable,
    run_executable,
    run_wheel,
    small_deck,
)

FLUIDS = "DENSITY\n850 1000 1 /\nROCK\n200 4e-5 /\n"
OIL_GAS = FLUIDS + "PVDO\n50 1.1 2\n400 1.05 2.2 /\nPVDG\n50 0.02 0.015\n400 0.003 0.03 /\n"
SOF2 = "SOF2\n0 0\n0.2 0\n0.5 0.2\n{} 0.9 /\n"
GAS_FLOOD = {
    "runspec": "OIL\nGAS\n",
    "controls": CONTROLS.replace("WATER OPEN BHP 2* 220", "GAS OPEN RATE 3000"),
}
REGIONS = (
    "DENSITY\n850 1000 1 /\n/\nROCK\n200 4e-5 /\n/\nPVDO\n50 1.1 2\n400 1.05 2.2 /\n/\n"
    f"PVTW\n200 1 4e-5 0.5 0 /\n/\n{SWOF}0.1 0 0.6 0\n0.7 0.3 0 0\n1 1 0 0 /\n"
    "REGIONS\nSATNUM\n12*1 12*2 /\nPVTNUM\n12*1 12*2 /\nEQLNUM\n24*1 /\n"
)
INJECTOR = "WCONINJE\n'I-1' WATER OPEN BHP 2* 220 /\n/\n"
GAS_INJECTOR = INJECTOR.replace("WATER OPEN BHP 2* 220", "GAS OPEN RATE 3000")
SCALED = "SCALECRS\nYES /\nSWL\n12*0.1 12*0.25 /\nSWCR\n24*0.3 /\n"
DECKS = {
    "a gas rate in the history of a well on RESV": {
        "controls": f"WHISTCTL\nRESV /\n{INJECTOR}WCONHIST\n'P 1' OPEN ORAT 30 1 1500 /\n/\n"
    },
    "three-point scaling, with end points for gas and hysteresis": {
        "runspec": "OIL\nWATER\nENDSCALE\n/\nSATOPTS\nHYSTER /\nTABDIMS\n2 /\n",
        "props": f"{PARTS['props']}0.2 0 0.9 0.3\n0.7 0.4 0 0\n1 1 0 0 /\nEHYSTR\n0.1 2 /\n{SCALED}"
        "COPY\nSWL ISWL /\nSWCR ISWCR /\n/\nEQUALS\nSGU 0.9 /\nPCG 2 /\n/\n"
        "REGIONS\nSATNUM\n24*1 /\nIMBNUM\n24*2 /\n",
    },
    "three-point scaling, second family, no gas density, stray gas keywords": {
        "runspec": "OIL\nWATER\nENDSCALE\n/\n",
        "props": f"{FLUIDS.replace('1000 1', '1000 0')}{OIL_WATER}{SCALED}STONE1\n"
        f"SWFN\n0.2 0 0.3\n0.8 0.6 0\n1 1 0 /\n{SOF2.format(0.8)}SGOF\n0 0 1 0\n0.8 1 0 0 /\n",
    },
    "LET curves": {
        "props": f"{FLUIDS}{OIL_WATER}SWOFLET\n0.2 0.2 2 1.5 1 0.6 0 0.2 2 1 1 0.8 1 1 1 0 0 /\n"
    },
    "oil-gas, a water rate on RESV, three-point scaling": {
        "runspec": "OIL\nGAS\nENDSCALE\n/\n",
        "controls": f"{GAS_INJECTOR}WCONHIST\n'P 1' OPEN RESV 15 40 0 /\n/\n",
        "props": OIL_GAS + "SGOF\n0 0 0.9 0\n0.1 0 0.7 0\n0.8 0.7 0 0\n1 1 0 0 /\n"
        "SCALECRS\nYES /\nSGCR\n24*0.02 /\n",
        "solution": "SOLUTION\nEQUIL\n2000 200 2100 0 1990 0 /\n",
    },
    "a gas contact inside the reservoir": {
        "solution": "SOLUTION\nEQUIL\n2008 200 2050 0 2006 0.5 /\n"
    },
    "regions": {"runspec": "OIL\nWATER\nTABDIMS\n2 2 /\n", "props": REGIONS},
    "oil-water, second family, enumerated": {
        "props": f"{FLUIDS}{OIL_WATER}SWFN\n0.2 0 0.3\n0.8 0.6 0\n1 1 0 /\n{SOF2.format(0.8)}",
        "solution": "SOLUTION\nPRESSURE\n24*200 /\nSWAT\n24*0.25 /\n",
    },
    "scaled end points": {
        "runspec": "OIL\nWATER\nENDSCALE\n/\n",
        "props": PARTS["props"] + "SWL\n12*0.1 12*0.35 /\nSWCR\n12*0.1 12*0.35 /\n",
    },
    "oil-gas, a water contact inside the reservoir": GAS_FLOOD
    | {
        "props": OIL_GAS + "SGOF\n0 0 0.9 0\n0.5 0.3 0.2 0\n1 1 0 0 /\n",
        "solution": "SOLUTION\nEQUIL\n2000 200 2004 0 1990 0 /\n",
    },
    "oil-gas, second family, enumerated": GAS_FLOOD
    | {
        "props": f"{OIL_GAS}SGFN\n0 0 0\n1 1 0 /\n{SOF2.format(1)}",
        "solution": "SOLUTION\nPRESSURE\n24*200 /\nSGAS\n24*0.05 /\n",
    },
}


@needs_executable
@pytest.mark.parametrize("name", DECKS)
def test_the_inert_phase_changes_nothing(tmp_path, name):
    deck = small_deck(tmp_path, **DECKS[name], steps="TSTEP\n20*0.5 /\n")
    second, inert = ("W", "G") if "water" in deck.phases else ("G", "W")
    keys = ["FOPT", f"F{second}IT", "BPR:2,2,1"]
    two = run_executable(deck.stage(tmp_path / "two", {}, keys=keys))
    path = deck.stage(tmp_path / "three", {}, keys=[*keys, f"F{inert}PT"], three_phase=True)
    three = run_wheel(path)
    assert "inert" in path.read_text()
    assert three[f"F{inert}PT"][-1] == pytest.approx(0, abs=1e-3)
    for key in keys:
        found, expected = (s[key][s.steps(deck.report_days)] for s in (three, two))
        np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_table_by_liquid_saturation_acts_as_one_by_gas_saturation(tmp_path):
    totals = []
    for table in ("SGOF\n0 0 0.9 0\n1 1 0 0 /\n", "SLGOF\n0 1 0 0\n1 0 0.9 0 /\n"):
        parts = GAS_FLOOD | {"props": OIL_GAS + table}
        path = small_deck(tmp_path, **parts).stage(tmp_path, {}, keys=["FOPT"], three_phase=True)
        totals.append(run_wheel(path)["FOPT"][-1])
    assert totals[0] == pytest.approx(totals[1], rel=1e-4) and totals[0] > 0


def test_limits_on_the_missing_phase_close_no_well(tmp_path):
    limits = (
        "WCONPROD\n'P 1' OPEN BHP 2* 0 2* 180 /\n/\nWELTARG\n'P 1' GRAT 0 /\n/\n"
        "WECON\n'P 1' 1 100 1* 1* 1e-3 WELL /\n/\nGECON\nPROD 1 100 /\n/\n"
        "GCONPROD\nPROD NONE 2* 0 1* RATE /\n/\nGCONINJE\nFIELD GAS VREP 3* 1 /\n/\n"
    )
    plain, limited = (
        run_wheel(
            small_deck(tmp_path, **parts).stage(tmp_path, {}, keys=["FOPT"], three_phase=True)
        )
        for parts in ({}, {"controls": INJECTOR + limits, "wells": WELLS.replace("OIL", "GAS")})
    )
    assert limited["FOPT"][-1] == pytest.approx(plain["FOPT"][-1], rel=1e-4)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"controls": GAS_INJECTOR}, "line 53: WCONINJE injects gas, but RUNSPEC has no GAS"),
        ({"controls": "WCONHIST\n'P 1' OPEN GRAT 5 0 90 /\n/\n"}, "sets a target for gas"),
        ({"props": PARTS["props"] + "RSCONST\n80 50 /\n"}, "RSCONST means.*executable"),
    ],
)
def test_a_deck_that_the_phase_would_change_is_refused(tmp_path, parts, message):
    deck = small_deck(tmp_path, **parts)
    with pytest.raises(UnsupportedError, match=message):
        deck.stage(tmp_path, {}, three_phase=True)


@pytest.mark.parametrize("name", ["WCONPROD", "GCONPROD", "GSATPROD", "WECON", "GECON", "CECON"])
@pytest.mark.parametrize(
    ("phase", "named"),
    [("gas", "GRAT|GOR|WGR|(?<!LIFT_)GAS"), ("water", "WRAT|WC|WGR|^(?!WORKOVER).*WATER")],
)
def test_the_items_taken_out_are_those_that_opm_names_after_the_phase(name, phase, named):
    items = [item.name() for item in Parser().parse_string(f"{name}\n1* /\n/\n")[0][0]][:14]
    (edited,) = without_phase([Keyword(name, f"{name}\n{len(items)}*7 /\n/\n")], phase)
    kept = dict(zip(items, next(edited.records()), strict=False))
    gone = [item for item in items if kept.get(item) != "7"]
    assert gone == [item for item in items if re.search(named, item)]
