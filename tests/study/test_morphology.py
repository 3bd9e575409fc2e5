"""The measures of geology in a stored run, and its warnings."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mpshm
from mpshm.cli.output import print_result
from mpshm.study.morphology import compare, warnings_of
from mpshm.study.report import write_report
from mpshm.study.store.packing import pack, unpack
from tests.linear import Blocks, log_fields
from tests.study.fakes import run
from tests.study.report import runs

OUTSIDE = "is outside the range of the image: lone cells of sand"


@pytest.mark.parametrize(
    ("values", "high", "expected"),
    [
        ([0.0, 0.01, 0.5], 0.02, []),
        ([0.03, 0.01, 0.0], 0.02, [f"The geology of member 000 {OUTSIDE} 3.0% (0.0% to 2.0%)."]),
        ([0.0, 0.04, 0.5], 0.02, [f"The geology of the ensemble {OUTSIDE} 4.0% (0.0% to 2.0%)."]),
        ([0.03], 0.02, [f"The geology of member 000 {OUTSIDE} 3.0% (0.0% to 2.0%)."]),
        ([0.5, 0.5], None, []),
    ],
)
def test_who_is_warned_of(values, high, expected):
    members = [SimpleNamespace(morphology={"lone": {"sand": value}}) for value in values]
    ranges = {"lone": {"sand": {"median": 0.01, "low": high and 0.0, "high": high}}}
    rows = compare(members[0], members, [{"source": "the image", "ranges": ranges}])
    assert list(warnings_of(rows, "000")) == expected


def test_a_warning_reaches_the_notes_and_the_command(tmp_path, capsys):
    result = runs.run(tmp_path, image=(60, 60), members=3)
    stored = json.loads((tmp_path / "result.json").read_text())
    share = np.mean(result.members[0].facies[result.grid.active])
    assert stored["members"][0]["morphology"]["share"] == {"sand": share}
    assert stored["morphology_references"][0]["ranges"]["lone"]["sand"]["median"] == 0
    assert "lone cells of shale" in stored["notes"][0]
    print_result(result)
    assert f"Warning: {stored['notes'][0]}" in capsys.readouterr().out


def test_a_small_image_is_named_and_warns_of_nothing(tmp_path, capsys):
    result = runs.run(tmp_path, image=(16, 12))
    print_result(result)
    assert not result.notes
    assert "there is room for 1 in the training image" in capsys.readouterr().out


def test_an_ensemble_prior_with_and_without_stored_measures(tmp_path):
    prior = {"ensemble": {"permx": np.exp(log_fields(8, 1))}}
    result = run(mpshm.Case(prior=prior, data=Blocks(), solver={"members": 2}), tmp_path)
    (row,) = result.morphology
    assert (row.title, row.low) == ("histogram distance of permx", 0)
    assert 0 < row.best < 1 and row.median < row.high
    assert 'id="geology"' in write_report(result).read_text(encoding="utf-8")

    case = unpack(tmp_path / "record/case.npz")
    del case["morphology"]
    (tmp_path / "record/case.npz").write_bytes(pack(case))
    for path in tmp_path.glob("members/*/record/summary.json"):
        summary = json.loads(path.read_text())
        del summary["morphology"]
        path.write_text(json.dumps(summary))
    page = write_report(mpshm.load_result(tmp_path)).read_text(encoding="utf-8")
    assert 'id="rock"' in page and 'id="geology"' not in page
