"""Keywords that opm mishandles are read as their authors meant them."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpshm import InputError
from mpshm.deck import read_deck
from mpshm.model.corner_points import MapAxes
from mpshm.model.notes import collected_notes
from tests.deck.decks import PARTS, WELLS, run_wheel, small_deck

POROSITY = "PORO\n12*0.2 12*0.1 /\n"


@pytest.mark.parametrize(("unit", "metres"), [("'METRES ' ' '", 1), ("FEET", 0.3048)])
def test_gridunit_sets_the_unit_of_the_cells(tmp_path, unit, metres):
    deck = small_deck(tmp_path, geometry=f"GRIDUNIT\n{unit} /\n{PARTS['geometry']}")
    np.testing.assert_allclose(deck.geometry.sizes[0, 0, 0], metres * np.array([20, 30, 5]))
    np.testing.assert_allclose(deck.geometry.volumes, 3000 * metres**3)


def test_the_map_axes_reach_the_grid_unless_the_corners_lie_on_the_map(tmp_path):
    axes = "MAPUNITS\nFEET /\nMAPAXES\n100 201 100 200 101 200 /\nGRIDUNIT\nMETRES {} /\n"
    local, on_map = (
        small_deck(tmp_path, geometry=axes.format(word) + PARTS["geometry"]).grid.corner_points
        for word in ("", "MAP")
    )
    assert local.map_axes == MapAxes((100, 201, 100, 200, 101, 200), 0.3048)
    assert on_map.map_axes is None


def test_entries_tell_from_which_day_a_keyword_holds(tmp_path):
    deck = small_deck(tmp_path, steps="TSTEP\n2*10 /\nMULTX\n24*0.5 /\nTSTEP\n5 /\n")
    (entry,) = (entry for entry in deck.entries if entry.name == "MULTX")
    assert entry[:2] == ("SCHEDULE", 20) and entry.records[0]["data"].tolist() == [0.5] * 24


def test_whistctl_after_an_injector_leaves_it_an_injector(tmp_path):
    history = "WCONHIST\n'P 1' OPEN ORAT\n 20 10 /\n/\nTSTEP\n10 /\n"
    schedule = f"WCONINJH\n'I-1' WATER OPEN 30 /\n/\n{history}"
    schedule += f"WHISTCTL\nLRAT /\n{history}WHISTCTL\nNONE /\n{history}"
    with collected_notes() as notes:
        deck = small_deck(tmp_path, controls=schedule, steps="")
    assert "WHISTCTL" in notes[0]
    assert [p.wells["P 1"].control for p in deck.periods] == ["ORAT", "LRAT", "ORAT"]
    assert all(p.wells["I-1"].injector for p in deck.periods)
    summary = run_wheel(deck.stage(tmp_path, {}, keys=["FWIR", "FOPR"], three_phase=True))
    steps = summary.steps([10, 20, 30])
    assert summary["FWIR"][steps] == pytest.approx(30)
    assert summary["FOPR"][steps] == pytest.approx([20, 30, 20], rel=0.01)


def test_a_well_in_a_local_grid_lies_in_its_host_cell(tmp_path):
    deck = small_deck(
        tmp_path,
        runspec="OIL\nWATER\nLGR\n1 1000 /\n",
        rock=PARTS["rock"] + "CARFIN\nL1 2 3 2 2 1 1 10 9 1 /\nENDFIN\n",
        wells=f"{WELLS}WELSPECL\nP2 G L1 8 8 1* OIL /\n/\n"
        "COMPDATL\nP2 L1 8 8 1 1 OPEN 2* 0.2 /\n/\n",
    )
    assert deck.grid.wells["P2"].tolist() == [[2, 1, 0]]


def test_output_requests_that_runs_leave_out_do_not_refuse_a_deck(tmp_path):
    deck = small_deck(tmp_path, solution=PARTS["solution"] + "RPTRST\nBASIC=6 /\n")
    assert "BASIC=6" not in deck.stage(tmp_path / "run", {}).read_text()
    assert "BASIC=6" in deck.stage(tmp_path / "export", {}, keep_output=True).read_text()


def test_permeability_is_worked_out_from_porosity(tmp_path):
    rock = (
        f"{POROSITY}OPERATE\nPERMX 6* MULTA PORO 1000 5 /\nPERMY 6* MULTX PERMX 0.5 /\n/\n"
        "COPY\nPORO PERMZ /\n/\nBOX\n1 1 1 3 1 2 /\nOPERATE\nPERMY 6* MULTIPLY PORO /\n/\n"
        "MULTIPLY\nPERMZ 10 /\n/\nENDBOX\n"
    )
    deck = small_deck(tmp_path, rock=rock)
    found = {name: deck.properties[name][:2, 0].ravel() for name in ("permx", "permy", "permz")}
    assert found["permx"] == pytest.approx([205, 105, 205, 105])
    assert found["permy"] == pytest.approx([20.5, 5.25, 102.5, 52.5])
    assert found["permz"] == pytest.approx([2, 1, 0.2, 0.1])
    assert run_wheel(deck.stage(tmp_path, {}, keys=["FOPT"], three_phase=True))["FOPT"][-1] > 0


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"rock": "PORO\n300000000*0.2 /\n"}, "line 19: .* 300,000,000 values.* 24 cells"),
        ({"rock": "PORO\n" + "999*0.2 " * 6000 + "/\n"}, "line 19: the repeat counts of PORO"),
        ({"controls": f"WCONPROD\n'P 1' {'9' * 5000}* /\n/\n"}, "repeat counts of WCONPROD"),
        ({"rock": PARTS["rock"] + "OPERATE\nPERMX 6* ROOT PORO /\n/\n"}, "line 27: .*one of MULTA"),
        ({"rock": PARTS["rock"] + "DZ\n25*5 /\n"}, r"line \d+: .*DZ.*drop_keywords"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, parts, message):
    with pytest.raises(InputError, match=message):
        small_deck(tmp_path, **parts)


def test_keywords_of_another_kind_of_grid_are_passed_over(tmp_path):
    deck = small_deck(tmp_path, geometry=PARTS["geometry"] + "ZCORN\n3*1 /\nDEPTHZ\n3*1 /\n")
    assert not deck.geometry.corner_point


def test_no_keyword_of_a_sample_gives_a_traceback():
    command = [sys.executable, "-m", "tests.deck.keyword_sweep", "1", "60"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert re.fullmatch(r"60 keywords: [3-5]\d read, \d+ refused, 0 traceback\n", done.stdout), done


def test_large_numbers_before_a_star_outside_data_are_no_repeats(tmp_path):
    assert small_deck(tmp_path, steps="-- 900000000* \nTSTEP\n10 / 900000000*\n").report_days == 10


@pytest.mark.parametrize(
    ("deck", "cells"), [("reek/model/2_R001_REEK-0.DATA", 35_817), ("punq-s3/PUNQ.DATA", 1_761)]
)
def test_public_decks_are_read_as_found(public_data, deck, cells):
    assert read_deck(public_data / deck).grid.active.sum() == cells
