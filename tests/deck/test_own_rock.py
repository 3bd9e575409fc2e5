"""A deck staged with its own rock is the deck as found, and `check_setup` says when it is not."""

import re

import numpy as np
import pytest
import resfo

import mpshm
from mpshm.deck import DeckSettings, ObservedDeck, comparison, read_deck
from tests.deck.decks import (
    FLOW,
    PARTS,
    SHAPE,
    deck_text,
    needs_executable,
    run_wheel,
    small_deck,
    write_deck,
)

THREE_PHASES = {
    "runspec": "OIL\nWATER\nGAS\n",
    "props": PARTS["props"]
    + "PVDG\n50 0.02 0.01\n400 0.003 0.02 /\nSGOF\n0 0 0.9 0\n0.7 1 0 0 /\n",
}


def observed(days):
    return mpshm.Observations([50.0] * len(days), 1, keys=["FOPR"] * len(days), days=days)


def test_cells_with_no_permx_keep_their_other_permeabilities(tmp_path):
    rock = PARTS["rock"] + "EQUALS\nPERMX 0 1 4 2 2 1 2 /\nPERMZ 0 1 1 2 2 1 2 /\n/\n"
    deck = small_deck(tmp_path, rock=rock)
    same = deck.complete({"permx": deck.properties["permx"]})
    for name, values in deck.properties.items():
        np.testing.assert_allclose(same[name], values)
    new = deck.complete({"permx": 300.0})
    assert new["permy"][0, :, 0].tolist() == [150, 50, 150]
    assert new["permz"][:2, 1, 0].tolist() == [30, 10]
    back = deck.pull_back({"permy": np.ones(SHAPE)}, ["permx"])
    assert back["permx"][0, :, 0].tolist() == [0.5, 0, 0.5]


def test_pinched_out_cells_keep_the_rock_that_their_connections_depend_on(tmp_path):
    # In the middle layer, a thin cell has ACTNUM 0 and a thick one too little pore volume.
    pillars = "".join(f"{x} {y} 0 {x} {y} 3000\n" for y in (0, 30) for x in (0, 20, 40))
    middle = "2*2005.05 2*2007 " * 2
    text = deck_text(
        **THREE_PHASES,
        geometry=f"PINCH\n0.1 GAP 1* ALL /\nMINPV\n20 /\nCOORD\n{pillars}/\n"
        f"ZCORN\n8*2000 16*2005 {middle * 2} 8*2012 /\nACTNUM\n2*1 0 3*1 /\n",
        rock="PORO\n3*0.2 0.001 2*0.2 /\nPERMX\n6*100 /\nPERMY\n6*100 /\n"
        "PERMZ\n2*10 0.1 1 2*10 /\n",
        wells=PARTS["wells"].replace("4 3 1*", "2 1 1*"),
    )
    (tmp_path / "PINCH.DATA").write_text(text.replace("4 3 2 /", "2 1 3 /"))
    deck = read_deck(tmp_path / "PINCH.DATA")
    vertical = []
    for name, rock in (("found", {}), ("staged", {"permx": 100.0, "poro": 0.2})):
        run_wheel(deck.stage(tmp_path / name, rock, until=1))
        vertical.append(dict(resfo.read(tmp_path / name / "CASE.INIT"))["TRANZ   "][:2])
    assert vertical[0].min() > 0
    np.testing.assert_allclose(vertical[1], vertical[0], rtol=1e-6)


def test_the_decks_own_rock_is_staged_to_the_last_bit(tmp_path):
    rng = np.random.default_rng(0)
    singles = {name: rng.uniform(1, 900, 24).astype("f4") for name in ("PERMX   ", "PERMY   ")}
    resfo.write(tmp_path / "PERM.BIN", singles.items())
    rock = "PORO\n24*0.2 /\nIMPORT\nPERM.BIN /\nCOPY\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.3 /\n/\n"
    deck = read_deck(write_deck(tmp_path, rock=rock))
    staged = read_deck(deck.stage(tmp_path / "run", {"permx": deck.properties["permx"]}))
    for name in ("PERMX", "PERMY", "PERMZ"):
        np.testing.assert_array_equal(staged.array(name), deck.array(name))


def test_the_least_share_of_pore_volume_is_where_a_cell_is_lost(tmp_path):
    deck = small_deck(tmp_path, rock=PARTS["rock"] + "MINPV\n60 /\n")
    np.testing.assert_allclose(deck.least_pore_share, 60 / 600)
    deck.complete({"poro": 0.0201})
    with pytest.raises(mpshm.InputError, match="24 active cells inactive"):
        deck.complete({"poro": 0.0199})


@needs_executable
def test_a_fault_in_the_added_phase_is_reported(tmp_path, monkeypatch):
    history = "WCONHIST\n'P 1' OPEN RESV 10 0 500 /\n/\n"
    deck = write_deck(tmp_path, controls=PARTS["controls"] + history)
    check = mpshm.forward_model("flow", deck=deck, observations=observed([10])).check_setup
    assert re.search(r"(largest difference is|staging moves the answer by) 0\.0", check()[0])
    monkeypatch.setattr("mpshm.deck.third_phase.without_phase", lambda keywords, phase: keywords)
    assert "Staging changes the answer by up to" in check()[0]
    monkeypatch.setenv("PATH", "")
    assert "no `flow` on the PATH" in check()[1]
    assert list(tmp_path.iterdir()) == [deck]


@needs_executable
def test_an_external_command_is_checked_on_the_first_steps_of_a_large_deck(tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "CELL_STEPS", 2 * 24)
    table = {"deck": write_deck(tmp_path), "observations": observed([10]), "command": FLOW}
    (sentence,) = mpshm.forward_model("external", **table).check_setup()
    assert "the same answer staged and as found over the first 20 of 30 days" in sentence


def test_the_time_steps_that_observations_add_are_told_apart(tmp_path):
    deck = write_deck(tmp_path, **THREE_PHASES, steps="TSTEP\n100 /\n")
    bound = ObservedDeck(DeckSettings(deck=deck, observations=observed([60, 70, 80, 90])))
    (sentence,) = bound.check_staging(run_wheel)
    assert (
        "observation times split" in sentence and "rest of staging moves it by 0.000%" in sentence
    )
