import csv
import json

import numpy as np
import pytest

import mpshm
from benchmarks.validation_alarms import ERROR, Line, line_case
from mpshm.cli import main
from mpshm.model.series_errors import SeriesErrors
from mpshm.study.validation import scores
from tests import coupled
from tests.deck.decks import write_deck
from tests.linear import Blocks, around_rock, log_fields
from tests.study.fakes import FACIES, TRUTH, WALK, make_case, rows

QUIET = {"workers": 1, "progress": False}


def test_the_scores_have_their_textbook_values():
    members, truth = np.array([[1.0, 5], [2, 5], [6, 5]]), np.array([4.0, 5])
    assert scores.z_scores(members, truth) == pytest.approx([1 / np.sqrt(7), 0])
    assert scores.crps(members, truth) == pytest.approx([7 / 3 - (1 + 5 + 4) / 6, 0])
    assert scores.coverage(members, truth + np.array([1.3, 0])) == 0.5


def test_the_limits_hold_for_skewed_and_correlated_forecasts(monkeypatch):
    monkeypatch.setattr(scores, "SHUFFLES", 1000)
    rng = np.random.default_rng(0)

    def side():
        pools = np.exp(2 * rng.standard_normal((4, 5, 1)) + rng.standard_normal((4, 5, 3)) / 2)
        in_turn = [scores.in_turn(scores.mean_square_z, one[1:], one[0]) for one in pools]
        return scores.with_limits(in_turn, 0.1).side

    sides = np.array([side() for _ in range(200)])
    assert np.mean(sides != 0) == pytest.approx(0.2, abs=3 * np.sqrt(0.2 * 0.8 / len(sides)))


def test_a_calibrated_case_is_called_so_and_a_repeat_adds_truths(tmp_path):
    case = line_case(members=6)
    few = case.validate(tmp_path, truths=1, **QUIET)
    assert few.verdict == "undecided"
    ended = few.twins[0].result.best.folder / "record" / "summary.json"
    written = ended.stat().st_mtime_ns
    found = case.validate(tmp_path, truths=6, **QUIET)
    assert ended.stat().st_mtime_ns == written
    assert (found.verdict, found.warnings) == ("calibrated", [])
    assert list(found.scores) == ["curves", "held-out data", "parameters"]
    assert all(one.crps < one.prior_crps / 2 for one in found.scores.values())
    assert found.scores["curves"].coverage.expected == pytest.approx(0.8 * 5 / 7, abs=0.1)

    level, trend = (found.twins[0].inputs[name] for name in Line.parameter_names)
    first = next(csv.DictReader((tmp_path / "scores.csv").read_text().splitlines()))
    assert first["quantity"] == "FOPT since day 12"
    assert float(first["true"]) == pytest.approx(6 * level + 93 * trend, rel=1e-5)
    with pytest.raises(mpshm.InputError, match="Changed: the noise"):
        case.validate(tmp_path, truths=6, noise=2, **QUIET)


def test_the_command_warns_of_errors_that_are_a_fifth_of_the_noise(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(mpshm, "load_case", lambda _, solver: line_case(**solver))
    arguments = ["validate", "case.toml", f"--out={tmp_path / 'out'}", "--workers=1", "--truths=6"]
    with pytest.raises(SystemExit):
        main([*arguments, "--dry-run"])
    assert "6 truths, each matched with 10 members" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())
    with pytest.raises(SystemExit) as ended:
        main([*arguments, "--noise=5", "--members=6"])
    output, progress = capsys.readouterr()
    assert ended.value.code == 0 and progress.startswith("Cost: 6 truths")
    assert "Verdict: too narrow. Do not trust" in output
    assert "Warning: 100% of the members did not match" in output
    assert json.loads((tmp_path / "out/validation.json").read_text())["verdict"] == "too narrow"


def test_a_truth_is_left_out_of_its_ensemble(tmp_path):
    fields = np.exp(log_fields(5, seed=1))
    case = mpshm.Case(prior={"ensemble": {"permx": fields}}, data=Blocks(), solver={"members": 4})

    def number(field):
        return next(n for n, one in enumerate(fields) if np.allclose(one, field, rtol=1e-4))

    for twin in case.validate(tmp_path / "drawn", truths=2, **QUIET).twins:
        starts = [number(member.start_properties["permx"]) for member in twin.result.members]
        assert sorted([*starts, number(twin.inputs["permx"])]) == [0, 1, 2, 3, 4]
        assert len(twin.prior) == 4
    with pytest.raises(mpshm.InputError, match="The prior has 5 realizations"):
        case.validate(tmp_path / "more", truths=6, **QUIET)


def test_a_truth_is_left_out_of_an_ensemble_of_facies_and_of_its_images(tmp_path):
    sand = np.random.default_rng(0).integers(2, size=(4, *TRUTH.shape))
    prior = {"ensemble": {"permx": 10.0 + 990 * sand}, "thresholds": 100, "template": (2, 2)}
    solver = {"method": WALK, "members": 3}
    case = mpshm.Case(prior=prior, facies=FACIES, data=rows(), solver=solver)
    result = case.validate(tmp_path, truths=1, **QUIET).twins[0].result
    seen = [one.tolist() for one in (*result.images, result.reference)]
    assert sorted(seen) == sorted(sand.tolist())


def test_a_given_truth_with_its_own_data_is_matched_as_a_plain_run_would_be(tmp_path):
    fields = np.exp(log_fields(6, seed=1))

    def case(realizations):
        prior = {"ensemble": {"permx": realizations}}
        return mpshm.Case(prior=prior, data=Blocks(), solver={"members": 3})

    truth = mpshm.Truth(realization=1, data=[Blocks().observations])
    twin = case(fields).validate(tmp_path / "twin", truths=[truth], **QUIET).twins[0]
    plain = case(np.delete(fields, 1, axis=0)).run(tmp_path / "plain", report=False, **QUIET)
    assert twin.result.to_json()["members"] == plain.to_json()["members"]


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (mpshm.Truth({"LEVEL": 1}), "truth-00 gives no TREND"),
        (mpshm.Truth({"LEVLE": 1}), "Did you mean 'LEVEL'"),
        (mpshm.Truth(realization=3), "no realization 3"),
        (mpshm.Truth({"LEVEL": 1, "TREND": 0}, data=[]), r"\[\] observations by table"),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(tmp_path, truth, message):
    with pytest.raises(mpshm.InputError, match=message):
        line_case().validate(tmp_path, truths=[truth], **QUIET)


def test_the_noise_is_as_correlated_as_the_errors_are_stated_to_be(tmp_path):
    line, none = Line(), np.zeros(12)
    stated = SeriesErrors(none + 1e4, none, none, none, none)
    line.observations = line.observations.with_series_errors(stated)
    parameters = {"LEVEL": "NORMAL 0 1", "TREND": 0}
    case = mpshm.Case(parameters=parameters, data=line, solver={"members": 3})
    twin = case.validate(tmp_path, truths=1, **QUIET).twins[0]
    noise = (twin.result.data[0].observations.values - twin.inputs["LEVEL"]) / ERROR
    assert 0 < noise.std() < 0.4


def test_facies_are_scored_against_the_given_truth(tmp_path):
    found = make_case(members=3, reference=None).validate(
        tmp_path, truths=[mpshm.Truth(facies=TRUTH)], noise=0, **QUIET
    )
    result = found.twins[0].result
    assert result.data[0].observations.values == pytest.approx((1 + 2 * TRUTH).mean(axis=(1, 2)))
    assert result.best.cells_right == np.mean(result.best.facies == TRUTH)
    with pytest.raises(mpshm.InputError, match="cannot be validated by a proxy alone"):
        make_case().validate(tmp_path / "proxy", proxy=True)


@pytest.mark.parametrize("proxy", [False, True])
def test_a_table_that_reads_states_gets_data_from_the_truth_too(tmp_path, monkeypatch, proxy):
    coupled.register(monkeypatch, coupled.Flood, coupled.RoughFlood, coupled.Maps)
    case = mpshm.Case(
        prior={"properties": {"permx": {"sd": 0.3}}, "variogram": {"ranges": [20, 20, 1]}},
        data=[{"model": "flood"}, {"model": "maps"}],
        solver={"members": 3, "proxy": False},
    )
    twin = case.validate(tmp_path, truths=1, noise=0, proxy=proxy, **QUIET).twins[0]
    flood = mpshm.forward_model("rough_flood" if proxy else "flood")
    maps = mpshm.forward_model("maps", grid=coupled.GRID, states_from=flood)
    for model, stored in zip((flood, maps), twin.result.data, strict=True):
        assert stored.observations.values == pytest.approx(model.evaluate(twin.inputs).values)
    assert twin.result.best.status == "matched"


def test_a_deck_observed_to_its_end_is_validated_by_its_proxy_with_nothing_to_forecast(tmp_path):
    seen = mpshm.Observations([50, 50], 2, keys=["WOPR:P 1"] * 2, days=[10, 30])
    data = {"model": "external", "command": ["false"], "observations": seen}
    case = mpshm.Case(
        prior=around_rock(), data=data | {"deck": write_deck(tmp_path)}, solver={"members": 3}
    )
    found = case.validate(tmp_path / "out", truths=1, proxy=True, **QUIET)
    assert list(found.scores) == ["matched data"] and found.matched > 0.5
    assert found.warnings[0].startswith("There is nothing to forecast")
    assert "Proxy 'streamline' made the data" in found.notes[0]
