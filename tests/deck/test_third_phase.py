"""The wheel on a deck with the inert phase, against a two-phase executable on the deck itself."""

import numpy as np
import pytest

from tests.deck.decks import (
    CONTROLS,
    OIL_WATER,
    PARTS,
    SWOF,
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
DECKS = {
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
        np.testing.assert_allclose(found, expected, rtol=5e-3)


def test_a_table_by_liquid_saturation_acts_as_one_by_gas_saturation(tmp_path):
    totals = []
    for table in ("SGOF\n0 0 0.9 0\n1 1 0 0 /\n", "SLGOF\n0 1 0 0\n1 0 0.9 0 /\n"):
        parts = GAS_FLOOD | {"props": OIL_GAS + table}
        path = small_deck(tmp_path, **parts).stage(tmp_path, {}, keys=["FOPT"], three_phase=True)
        totals.append(run_wheel(path)["FOPT"][-1])
    assert totals[0] == pytest.approx(totals[1], rel=1e-4) and totals[0] > 0
