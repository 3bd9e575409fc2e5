import pickle
import shutil

import numpy as np
import pytest

from mpshm import InputError, UnsupportedError
from mpshm.deck import read_deck
from tests.deck.decks import PARTS, deck_text, run_wheel, small_deck, write_deck


def test_a_deck_as_found_runs_like_a_clean_one(tmp_path):
    clean = small_deck(tmp_path)
    root = tmp_path / "my decks"
    (root / "inc lude" / "deep").mkdir(parents=True)
    head, rest = deck_text(rock="@").split("GRID\n")
    geometry, tail = rest.split("@")
    files = {
        "lower case.data": head.replace("RUNSPEC\n", "RUNSPEC ==== i/o\nTITLE\nEND\n")
        + "-- Bjørn's deck, 20 °C\nFMTOUT\nNOSIM\nPATHS\n INCLUDE 'inc lude' /\n/\n"
        + "include -- nested\n -- a comment\n '$INCLUDE\\Grid.inc' / it's here\n"
        + "SKIP\nINCLUDE\n'gone.inc' /\nENDSKIP\n"
        + tail.replace("SCHEDULE\n", "SUMMARY\nRPTONLY\nSCHEDULE\nRPTSCHED\nFIP\nWELLS\n/\n")
        + "INCLUDE\n'never read' /\nFree text, with a ' and a /",
        "inc lude/grid.inc": "GRID\n" + geometry + "INCLUDE\n'./inc lude/deep/rock.inc' /",
        "inc lude/deep/rock.inc": PARTS["rock"] + "ENDINC\nPERMX\n24*1 /",
    }
    for name, text in files.items():
        (root / name).write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    link = tmp_path / "link.data"
    link.symlink_to(root / "lower case.data")

    deck = pickle.loads(pickle.dumps(read_deck(link)))
    assert [file.name for file in deck.files] == ["link.data", "grid.inc", "rock.inc"]
    shutil.rmtree(root)
    rates = [
        run_wheel(one.stage(tmp_path / name, {}, keys=["WOPR:P 1"], three_phase=True))["WOPR:P 1"]
        for name, one in (("a", clean), ("b c", deck))
    ]
    assert rates[0].min() > 0
    np.testing.assert_array_equal(*rates)


def test_a_grid_file_travels_with_the_deck(tmp_path):
    plain = small_deck(tmp_path)
    run_wheel(plain.stage(tmp_path / "first", {}, three_phase=True))
    deck = small_deck(tmp_path, geometry="GDFILE\n'../first/CASE.EGRID' /\n")
    shutil.rmtree(tmp_path / "first")
    np.testing.assert_allclose(deck.geometry.corners(), plain.geometry.corners())
    assert run_wheel(deck.stage(tmp_path / "second", {}, three_phase=True)).days[-1] == 30


@pytest.mark.parametrize(
    ("included", "message"),
    [
        ("\nINCLUDE\n'gone.inc' /\n", r"part.inc, line 2: INCLUDE names 'gone.inc'"),
        ("INCLUDE\n'part.inc' /\n", "part.inc includes itself"),
        ("INCLUDE\n'$NOWHERE/a.inc' /\n", "no PATHS keyword defines 'NOWHERE'"),
        ("-- one\n-- two\nPERMQ\n24*1 /\n", r"part.inc, line 3: .*Unknown keyword: PERMQ"),
        ("\n\n\nNTG\n23*1 x /\n", r"part.inc, line 4: .*NTG.*'x'"),
        ("\nNTG\n5*1 /\n", r"part.inc, line 2: .*NTG"),
    ],
)
def test_a_fault_is_placed_in_the_users_own_file(tmp_path, capfd, included, message):
    path = write_deck(tmp_path, rock=PARTS["rock"] + "INCLUDE\n'part.inc' /\n")
    (tmp_path / "part.inc").write_text(included)
    with pytest.raises(InputError, match=message) as caught:
        read_deck(path)
    assert "CASE.DATA" not in str(caught.value) and "\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 3 2 /", "4000 3000 2000 /", "line 2: .*cells allowed"),
        ("3*10 /", "999999999*1 /", "report steps allowed"),
        ("TSTEP\n3*10 /\n", "", "no report step"),
        ("TSTEP\n3*10 /", "DATES\n31 FEB 2020 /\n/", "SMALL.DATA.*(date|DATES)"),
        ("TSTEP\n3*10 /", "TSTEP\n10 -5 /", "SMALL.DATA.*TSTEP"),
        ("'P 1' OPEN BHP", "'P 2' OPEN BHP", r"SMALL.DATA, line \d+: .*P 2"),
        ("RUNSPEC\n", "", "no RUNSPEC"),
        ("PERMX\n24*100 /\n", "", "SMALL.DATA.*PERMX"),
        ("PORO\n24*0.2 /\n", "", "SMALL.DATA.*PORO"),
    ],
)
def test_a_deck_that_cannot_run_is_refused(tmp_path, old, new, message):
    (tmp_path / "SMALL.DATA").write_text(deck_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_deck(tmp_path / "SMALL.DATA")


def test_a_restart_deck_is_refused(tmp_path):
    with pytest.raises(UnsupportedError, match="initial state"):
        small_deck(tmp_path, solution="SOLUTION\nRESTART\nBASE 3 /\n")


def test_keywords_of_another_simulator_pass_when_asked(tmp_path):
    path = write_deck(tmp_path / "own", runspec="OIL\nWATER\nTNAVCTRL\nSOME 1 /\n/\n")
    staged = read_deck(path, strict=False).stage(tmp_path / "staged", {})
    assert "TNAVCTRL\nSOME 1 /\n/\n" in staged.read_text()


def test_a_changed_file_is_read_again(tmp_path):
    first = small_deck(tmp_path)
    assert read_deck(first.path) is first
    assert len(small_deck(tmp_path, steps="TSTEP\n5 /\n").report_days) == 1
