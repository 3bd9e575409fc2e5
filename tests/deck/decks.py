"""A small deck with replaceable parts, and the simulators that run it."""

import shutil
import sys

import pytest

from mpshm.deck import read_deck, read_summary, run_command

SHAPE = (4, 3, 2)
FLOW = shutil.which("flow")
needs_executable = pytest.mark.skipif(FLOW is None, reason="needs a `flow` executable")
WHEEL = [
    sys.executable,
    "-c",
    "import sys, opm.simulators as s; sys.exit(s.BlackOilSimulator(sys.argv[1]).run())",
]

OIL_WATER = "PVDO\n50 1.1 2 \n400 1.05 2.2 /\nPVTW\n200 1 4e-5 0.5 0 /\n"
SWOF = "SWOF\n0.2 0 0.9 0.3\n0.5 0.15 0.2 0.1\n0.8 0.6 0 0\n1 1 0 0 /\n"
WELLS = """WELSPECS
'I-1' INJ 1 1 1* WATER /
'P 1' PROD 4 3 1* OIL /
/
COMPDAT
'*' 2* 1 2 OPEN 2* 0.2 /
/
"""
CONTROLS = "WCONINJE\n'I-1' WATER OPEN BHP 2* 220 /\n/\nWCONPROD\n'P 1' OPEN BHP 5* 180 /\n/\n"
PARTS = {
    "runspec": "OIL\nWATER\n",
    "geometry": "DX\n24*20 /\nDY\n24*30 /\nDZ\n24*5 /\nTOPS\n12*2000 /\n",
    "rock": "PORO\n24*0.2 /\nPERMX\n24*100 /\nPERMY\n24*50 /\nPERMZ\n24*10 /\n",
    "props": "DENSITY\n850 1000 1 /\nROCK\n200 4e-5 /\n" + OIL_WATER + SWOF,
    "solution": "SOLUTION\nEQUIL\n2000 200 2050 /\n",
    "wells": WELLS,
    "controls": CONTROLS,
    "steps": "TSTEP\n3*10 /\n",
}
LAYOUT = """RUNSPEC
DIMENS
4 3 2 /
{runspec}START
1 JAN 2020 /
WELLDIMS
5 5 5 5 /
GRID
{geometry}{rock}PROPS
{props}{solution}SCHEDULE
{wells}{controls}{steps}END
"""


def deck_text(**parts):
    return LAYOUT.format(**PARTS | parts)


def write_deck(folder, name="SMALL.DATA", **parts):
    folder.mkdir(exist_ok=True, parents=True)
    (folder / name).write_text(deck_text(**parts))
    return folder / name


def small_deck(folder, **parts):
    return read_deck(write_deck(folder / "own", **parts))


def run_wheel(path):
    run_command([*WHEEL, path], path.parent, timeout=120)
    return read_summary(path)


def run_executable(path):
    run_command([FLOW, path], path.parent, timeout=120)
    return read_summary(path)
