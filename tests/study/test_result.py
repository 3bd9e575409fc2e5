import json
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mpshm
from mpshm.formats.grdecl import read_grdecl
from mpshm.priors.probability import log_prior
from mpshm.study.summaries import forecast
from tests.study.fakes import TRUTH, RowMeans, make_case, rows, run

FORMAT_1 = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def case():
    return make_case(members=5, iterations=12, blur=0.1)


@pytest.fixture(scope="module")
def result(case, tmp_path_factory):
    return mpshm.load_result(run(case, tmp_path_factory.mktemp("run") / "out").folder)


def test_result_json_is_strict_and_keeps_the_contract(result):
    def refuse(constant):
        raise AssertionError(constant)

    stored = json.loads((result.folder / "result.json").read_text(), parse_constant=refuse)
    assert (stored["format"], stored["observations"]) == (1, 6)
    assert [member["name"] for member in stored["members"]] == ["000", "001", "002", "003", "004"]
    for member in stored["members"]:
        assert member["status"] == ("matched" if member["data_misfit"] <= 6 else "unmatched")
        assert (member["simulations"], member["prior_misfit"]) == (14, 1.5)
        assert member["statistics"]["undefined"] is None
    assert {member["status"] for member in stored["members"]} == {"matched", "unmatched"}


def test_the_exported_files_give_the_reported_misfits(result):
    model, member = rows(), result.best
    for folder, misfit in ((".", member.data_misfit), ("rounded", member.rounded_data_misfit)):
        permx = read_grdecl(member.folder / folder / "PERMX.GRDECL", TRUTH.shape)
        assert model.observations.misfit(model.simulate({"permx": permx}).values) == misfit
        assert np.loadtxt(member.folder / folder / "include/rows.txt") == pytest.approx(
            permx.ravel() / 0.2
        )
    assert member.data_misfit != member.rounded_data_misfit
    assert np.array_equal(read_grdecl(member.folder / "FACIES.GRDECL", TRUTH.shape), member.facies)
    held_out = np.log10(member.properties["permx"]).mean()
    assert member.held_out_misfit == pytest.approx(0.5 * ((held_out - 2) / 0.1) ** 2)


def test_members_are_ranked_by_prior_and_data(case, result):
    scores = [log_prior(case.geology, m.facies) - m.rounded_data_misfit for m in result.ranked]
    assert scores == [member.log_posterior for member in result.ranked]
    standings = [(m.status == "matched", m.log_posterior) for m in result.ranked]
    assert standings == sorted(standings, reverse=True)
    assert result.best.status == "matched"


def test_an_unmatched_member_never_ranks_first(result, tmp_path):
    shutil.copytree(result.folder, tmp_path / "run")
    unmatched = next(member for member in result.members if member.status == "unmatched")
    path = tmp_path / "run/members" / unmatched.name / "record/summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"log_posterior": 1e9}))
    assert mpshm.load_result(tmp_path / "run").ranked[0].status == "matched"


def test_the_variation_within_facies_is_reported_as_it_is(result):
    assert result.best.variation == pytest.approx(np.log(1.1) / np.log(1000 / 10))
    assert result.best.to_json()["simulations_by_model"] == {"rows": 14}


def test_maps_and_diversity_come_from_the_matched_members(result):
    models = [member.facies for member in result.members if member.status == "matched"]
    assert 2 <= len(models) < 5
    sand = np.mean(models, axis=0)
    assert result.facies_probability() == pytest.approx(np.stack([1 - sand, sand]))
    stored = read_grdecl(result.folder / "PROBABILITY.GRDECL", TRUTH.shape, "PROB1")
    assert stored == pytest.approx(sand, abs=1e-6)
    differences = [np.mean(one != other) for one, other in combinations(models, 2)]
    assert result.diversity() == pytest.approx(np.mean(differences))


def test_the_reference_scores_each_member(result):
    member = result.best
    assert member.cells_right == np.mean(member.facies == TRUTH)
    assert result.confusion(member)[1, 0] == pytest.approx(np.mean(member.facies[TRUTH == 1] == 0))


def test_p90_is_the_low_case_on_the_days_that_members_share():
    days = [np.array([0.0, 1 + rate / 20, 10.0]) for rate in range(11)]
    found = forecast([mpshm.Curve(own, rate * own, "SM3") for rate, own in enumerate(days)])
    assert found.days.tolist() == [0, 10]
    assert (found.p90[-1], found.p50[-1], found.p10[-1], found.unit) == (10, 50, 90, "SM3")


def test_forecasts_are_written_as_a_table(result):
    last = (result.folder / "forecasts.csv").read_text().splitlines()[-1].split(",")
    finals = [member.curves["FOPT"].values[-1] for member in result.ensemble]
    assert last[:3] == ["FOPT", "SM3", "20.0"]
    assert list(map(float, last[3:])) == pytest.approx(np.quantile(finals, [0.1, 0.5, 0.9]))


def test_exports_that_clash_get_folders_of_their_own(tmp_path):
    member = run(make_case(data=[rows(), rows(error=0.4)]), tmp_path).best
    first = np.loadtxt(member.folder / "include/rows.txt")
    assert np.loadtxt(member.folder / "data-2/include/rows.txt") == pytest.approx(first / 2)
    assert not (member.folder / "rounded").exists()
    assert list(member.curves) == ["FOPT", "FOPT (data 2)"]


def test_figures_are_stored_and_a_failed_one_costs_a_note(tmp_path):
    class Drawing(RowMeans):
        def figures(self, properties, response):
            return {"../Rows <b>": Figure((1, 1))}

    class Clumsy(RowMeans):
        def figures(self, properties, response):
            raise KeyError("axes")

    result = run(make_case(data=[rows(Clumsy), rows(Drawing)]), tmp_path)
    assert result.best.figures["../Rows <b>"].read_bytes().startswith(b"\x89PNG")
    assert result.notes == ["Model 'rows' could not draw its figures: 'axes'", *result.warnings]


def test_a_run_stored_in_format_1_opens():
    """Never write this fixture again: it stands for the runs that users keep."""
    result = mpshm.load_result(FORMAT_1)
    stored = json.loads((FORMAT_1 / "result.json").read_text())
    for member, entry in zip(result.members, stored["members"], strict=True):
        assert member.to_json().items() >= entry.items()
    solved, failed = result.members
    assert (failed.status, failed.error) == ("failed", "the solver diverged")
    values = np.log10(solved.properties["permx"]).mean(axis=(1, 2))
    assert solved.fits[0].values == pytest.approx(values)
    assert result.data[0].observations.misfit(values) == pytest.approx(solved.data_misfit)
    assert np.array_equal(list(solved.samples())[-1], solved.facies)
    assert [point.simulations for point in solved.history] == [1, 2, 3, 4, 5, 6]
    assert np.array_equal(result.reference, TRUTH)
    assert result.forecasts()["FOPT"].unit == "SM3"
    assert (result.morphology, result.warnings, solved.known_mixed_patterns) == ([], [], None)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("result.json", '{"format": 3}', "has format 3, and this mpshm reads formats up to 2"),
        ("record/run.json", '{"format": 3}', "Upgrade mpshm"),
        ("record/run.json", '{"form', "run.json is damaged"),
        ("record/case.npz", "PK", "case.npz is missing or damaged"),
    ],
)
def test_a_newer_or_damaged_run_is_refused(tmp_path, name, content, message):
    shutil.copytree(FORMAT_1, tmp_path / "run")
    (tmp_path / "run" / name).write_text(content)
    with pytest.raises(mpshm.InputError, match=message):
        mpshm.load_result(tmp_path / "run")
