"""Runs, their count and their failures."""

import json
import shutil
import sys

import numpy as np
import pytest

import mpshm
from mpshm import InputError, SimulationError
from mpshm.deck import read_summary, run_command
from mpshm_flow import child
from tests.plugins.mpshm_flow import small_decks as small
from tests.plugins.mpshm_flow.small_decks import observe, rock, write_deck

KEYS = "WOPR:P WBHP:I"


@pytest.fixture
def deck(tmp_path):
    return write_deck(tmp_path)


def script(folder, body):
    path = folder / "my flow"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_it_keeps_the_contract(deck):
    found = mpshm.check_forward_model(observe(deck, KEYS, [30, 120]), rock(), step=0.003)
    assert {"dot test", "Taylor test", "pickling"} <= set(found.passed)


def test_only_the_first_simulation_pays_for_a_pilot(deck, runs):
    model = observe(deck, KEYS, [30])
    assert [model.simulate(rock(seed)).simulations for seed in (0, 1)] == [2, 1]
    assert len(runs) == 3

    resumed = observe(deck, KEYS, [30])
    resumed.memory = json.loads(json.dumps(model.memory))
    assert resumed.simulate(rock()).simulations == 1


def test_an_evaluation_serves_as_the_pilot_and_agrees_with_the_simulation(deck, runs):
    model = observe(deck, KEYS, [25, 60, 100], hold_out_after=70)
    plain, fixed = model.evaluate(rock()), model.simulate(rock())
    assert (plain.simulations, fixed.simulations, len(runs)) == (1, 1, 2)
    np.testing.assert_allclose(fixed.values, plain.values, rtol=1e-3)
    assert fixed.run.days[-1] == 60
    curve = plain.curves["WOPR:P"]
    assert curve.days[-1] == 120
    assert curve.values[curve.days == 100] == plain.held_out[0]


def test_the_reported_run_gives_gradients_close_to_those_of_fixed_steps(deck, runs):
    model = observe(deck, KEYS, [30, 120])
    reported = model.evaluate_with_gradients(rock())
    found = reported.jacobian()
    assert len(runs) == 1
    np.testing.assert_array_equal(reported.values, model.evaluate(rock()).values)
    fixed = model.simulate(rock())
    assert len(fixed.run.days) > len(reported.run.days)
    expected = fixed.jacobian()["permx"]
    assert np.linalg.norm(found["permx"] - expected) < 0.05 * np.linalg.norm(expected)


def test_the_exported_deck_gives_the_evaluated_values(deck, tmp_path):
    model = observe(deck, "WOPR:P", [25, 100])
    model.export(rock(), tmp_path / "out")
    run_command(
        [sys.executable, child.__file__, "BlackOilSimulator", "SMALL.DATA"], tmp_path / "out"
    )
    summary = read_summary(tmp_path / "out" / "SMALL.DATA")
    exported = summary["WOPR:P"][summary.steps([25, 100])]
    np.testing.assert_allclose(exported, model.evaluate(rock()).values, rtol=1e-6)


def test_a_cut_step_is_split_for_the_next_few_models(tmp_path):
    schedule = small.PRODUCE + small.INJECT_WATER + "TSTEP\n2 400 /\n"  # Flow takes a year at most
    model = observe(write_deck(tmp_path, schedule=schedule), KEYS, [402])
    model.memory.update(steps=[2.0, 402.0], most_steps=20)
    first = model.simulate(rock())
    assert first.run.cut == [1]
    assert "Flow cut 1 of 2 time steps" in model.diagnose(rock(), first)[-1]
    assert np.array_equal(model.simulate(rock()).values, first.values)
    later = model.simulate(rock(1))
    assert later.run.cut == []
    assert len(later.run.days) > 2
    for change in (1.001, 1.002, 1.003):
        assert len(model.simulate(rock(1) | {"permx": rock(1)["permx"] * change}).run.days) > 2
    whole = [len(model.simulate(rock(seed)).run.days) == 2 for seed in range(2, 12)]
    assert np.flatnonzero(whole).tolist() == [2, 9]  # cut again, so split for twice as long


def test_a_keyword_that_flow_refuses_is_named(tmp_path):
    model = observe(write_deck(tmp_path, runspec="OIL\nWATER\nNINEPOIN\n"), KEYS, [30])
    with pytest.raises(InputError, match="Flow does not support NINEPOIN"):
        model.evaluate(rock())


def test_a_hung_run_is_stopped(deck, tmp_path):
    hangs = script(tmp_path, "echo Starting time step 3; sleep 60")
    with pytest.raises(SimulationError, match=r"(?s)stopped after 0.5 s.*time step 3"):
        observe(deck, KEYS, [30], executable=hangs, timeout=0.5).simulate(rock())


def test_a_run_that_exits_early_is_an_error(tmp_path):
    action = "ACTIONX\nQUIT 1 /\nFOPT > 0 /\n/\nEXIT\n0 /\nENDACTIO\n"
    deck = write_deck(tmp_path, schedule=action + small.PARTS["schedule"])
    with pytest.raises(SimulationError, match=r"did not finish.*stopped at day \S+ of 120"):
        observe(deck, KEYS, [120]).evaluate(rock())


@pytest.mark.skipif(not shutil.which("flow"), reason="there is no flow executable")
def test_a_failure_after_the_pilot_counts_both_runs(deck, tmp_path):
    picky = script(tmp_path, 'case "$*" in *full-time*) echo Error: no; exit 1;; esac; flow "$@"')
    with pytest.raises(SimulationError, match="Error: no") as caught:
        observe(deck, KEYS, [30], executable=picky).simulate(rock())
    assert caught.value.simulations == 2


def test_a_missing_executable_is_refused_at_once(deck):
    with pytest.raises(InputError, match="there is no program 'no-such-flow'"):
        observe(deck, KEYS, [30], executable="no-such-flow")
