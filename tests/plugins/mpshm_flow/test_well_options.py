"""Tubing-head pressure, groups and multi-segment wells."""

from itertools import product

import pytest

from tests.plugins.mpshm_flow.small_decks import BLACK_OIL, INJECT_WATER, PARTS, STEPS
from tests.plugins.mpshm_flow.small_decks import assert_option_is_exact as assert_exact

VFP = "VFPPROD\n1 1900 LIQ WCT GOR THP ' ' METRIC BHP /\n"
VFP += "1 300 2000 /\n10 50 /\n0 1 /\n50 300 /\n0 /\n"
for top, water, gas in product((1, 2), repeat=3):
    least = 75 + 40 * top + 25 * water - 12 * gas
    VFP += f"{top} {water} {gas} 1 {least} {least + 30} {least + 120} /\n"
VFP += "VFPINJ\n2 1990 WAT THP METRIC BHP /\n1 1000 /\n10 90 /\n1 205 150 /\n2 290 225 /\n"

MORE_WELLS = (
    "GRUPTREE\nA ALL /\nB ALL /\nG ALL /\n/\n"
    "WELSPECS\nQ A 5 1 2000 OIL /\nR B 2 4 2000 OIL /\nJ G 3 2 1* WATER /\n/\n"
    + PARTS["completions"]
)
SHARING = "WCONPROD\nP OPEN GRUP 5* 120 /\nQ OPEN GRUP 5* 140 /\nR OPEN {} /\n/\n"
BY_GROUP = "WCONINJE\nI WATER OPEN GRUP 2* 300 /\nJ WATER OPEN GRUP 2* 280 /\n/\n"
# The targets stay within reach: where wells switch to and from group control, Flow's results jump.
GROUPS = {
    "potentials, and voidage replacement": "GCONPROD\nALL LRAT 3* 130 RATE /\n/\n"
    + "GCONINJE\nALL WATER VREP 3* 0.95 /\n/\n"
    + SHARING.format("LRAT 3* 25 1* 100")
    + BY_GROUP,
    "given guide rates, and reinjection": "GCONPROD\nFIELD LRAT 3* 120 RATE /\n"
    + "B FLD 4* RATE YES 20 OIL /\n/\nGCONINJE\nALL WATER REIN 2* 1.5 /\n/\n"
    + SHARING.format("GRUP 5* 100")
    + "WGRUPCON\nP YES 30 OIL /\nQ YES 10 OIL /\nI YES 3 WAT /\nJ YES 2 WAT /\n/\n"
    + "WEFAC\nQ 0.8 /\n/\n"
    + BY_GROUP,
    "a formula for guide rates": "GUIDERAT\n0 OIL 1 0.5 1 1 /\n"
    + "GCONPROD\nALL RESV 4* RATE 6* 150 /\n/\n"
    + "GCONINJE\nALL WATER RATE 140 /\n/\n"
    + SHARING.format("GRUP 5* 100")
    + BY_GROUP,
}
SEGMENTS = """WELSEGS
P 1950 1950 1* ABS HFA /
2 2 1 1 2003 2003 0.1 1e-4 /
3 3 1 2 2011 2011 0.1 1e-4 /
4 4 1 3 2020 2020 0.1 1e-4 /
/
COMPSEGS
P /
5 4 1 1 2000 2006 /
5 4 2 1 2006 2016 /
5 4 3 1 2016 2024 /
/
"""


def test_tubing_head_pressure_as_a_control(tmp_path):
    wells = "WCONPROD\nP OPEN THP 5* 50 20 1 /\n/\nWCONINJE\nI WATER OPEN THP 2* 400 40 2 /\n/\n"
    parts = BLACK_OIL | {"schedule": VFP + wells + STEPS * 2}
    balance = assert_exact(tmp_path, parts, "WOPR:P WBHP:P WWIR:I WBHP:I")
    assert {*balance.mismatches["THP"]} == {"P", "I"}


def test_tubing_head_pressure_as_a_datum(tmp_path):
    wells = "WCONPROD\nP OPEN LRAT 3* 140 1* 50 1 1 /\n/\n"
    wells += "WCONINJE\nI WATER OPEN RATE 160 1* 400 200 2 /\n/\n"
    assert_exact(tmp_path, BLACK_OIL | {"schedule": VFP + wells + STEPS * 2}, "WTHP:P WTHP:I")


@pytest.mark.parametrize("case", GROUPS)
def test_group_control(tmp_path, case):
    parts = {"completions": MORE_WELLS, "schedule": GROUPS[case] + STEPS * 2}
    balance = assert_exact(tmp_path, parts, "WOPR:P WWPR:Q WBHP:R WWIR:I WBHP:J")
    assert {*balance.mismatches["GRUP"]} >= {"P", "Q", "I", "J"}


def test_potentials_at_a_tubing_head_limit(tmp_path):
    wells = "WCONPROD\nP OPEN GRUP 5* 50 20 1 /\nQ OPEN GRUP 5* 50 25 1 /\n/\n" + INJECT_WATER
    schedule = f"{VFP}GCONPROD\nALL ORAT 60 3* RATE /\n/\n{wells}{STEPS * 2}"
    parts = BLACK_OIL | {"completions": MORE_WELLS, "schedule": schedule}
    assert {*assert_exact(tmp_path, parts, "WOPR:P WOPR:Q", step=0.015).mismatches["GRUP"]} == {
        "P",
        "Q",
    }


OFF_CENTRE = SEGMENTS.replace("2003 2003", "2003 2000.5").replace("2020 2020", "2020 2016.5")


@pytest.mark.parametrize("segments", [SEGMENTS, OFF_CENTRE], ids=["centred", "off centre"])
def test_a_multi_segment_well(tmp_path, segments):
    parts = {
        "runspec": PARTS["runspec"] + "WSEGDIMS\n1 5 1 /\n",
        "schedule": segments + "WCONPROD\nP OPEN BHP 5* 170 /\n/\n" + INJECT_WATER + STEPS * 2,
    }
    assert_exact(tmp_path, parts, "WOPR:P WWPR:P WBHP:I")
