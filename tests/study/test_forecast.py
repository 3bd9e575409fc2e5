import csv
import json
import shutil
import sys

import numpy as np
import pytest
from resdata.summary import Summary

import mpshm
from mpshm.cli import main
from mpshm.study.store import layout
from tests.deck.decks import (
    CONTROLS,
    PARTS,
    WELLS,
    deck_text,
    needs_executable,
    run_executable,
    write_deck,
)
from tests.study.fakes import FACIES

QUIET = {"workers": 1, "progress": False}
SEEN = mpshm.Observations([50], 1e3, keys=["WOPR:P 1"], days=[15])
INFILL = {
    "wells": WELLS.replace("/\n/\nCOMPDAT", "/\nNEW PROD 4 1 1* OIL /\n/\nCOMPDAT"),
    "controls": CONTROLS + "WCONPROD\nNEW OPEN BHP 5* 180 /\n/\n",
}
# The user's own simulator, which costs nothing. Its oil rate is the first PERMX times the factor on
# its command line, and twice that with the new well. It fails for the rates listed in `fail`.
SCRIPT = """
import os, pathlib, struct, sys
deck = pathlib.Path(sys.argv[1])
text = deck.read_text()
rate = float(pathlib.Path("PERMX.GRDECL").read_text().split()[1].split("*")[-1])
rate *= float(sys.argv[2]) * (1 + ("NEW" in text))
with open(os.environ["CALLS"], "a") as log:
    print(rate, file=log)
def write(suffix, *arrays):
    with deck.with_suffix(suffix).open("wb") as file:
        for name, kind, items in arrays:
            form = {"INTE": "i", "REAL": "f", "CHAR": "8s"}[kind]
            items = [one.ljust(8).encode() if kind == "CHAR" else one for one in items]
            head = struct.pack(">8si4s", name.ljust(8).encode(), len(items), kind.encode())
            for block in (head, struct.pack(">" + form * len(items), *items)):
                file.write(struct.pack(f">i{len(block)}si", len(block), block, len(block)))
write(".SMSPEC", ("DIMENS", "INTE", [2, 4, 3, 2, 0, -1]), ("KEYWORDS", "CHAR", ["TIME", "FOPT"]),
    ("WGNAMES", "CHAR", [":+:+:+:+"] * 2), ("NUMS", "INTE", [0, 0]),
    ("UNITS", "CHAR", ["DAYS", "SM3"]), ("STARTDAT", "INTE", [1, 1, 2020]))
days = [10] if f"{rate:.3f}" in os.environ.get("FAIL", "") else range(10, 61, 10)
write(".UNSMRY", *(one for n, day in enumerate(days) for one in
    [("SEQHDR", "INTE", [0]), ("MINISTEP", "INTE", [n]), ("PARAMS", "REAL", [day, day * rate])]))
"""


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def set_status(run, member, status):
    path = run / "members" / member / layout.SUMMARY
    path.write_text(json.dumps(json.loads(path.read_text()) | {"status": status}))


@pytest.fixture(scope="module")
def scripted(tmp_path_factory):
    """Four draws of a case with a script of its own and a parameter in its command."""
    folder = tmp_path_factory.mktemp("scripted")
    write_deck(folder / "case")
    (folder / "case" / "my sim.py").write_text(SCRIPT)
    command = [sys.executable, "-S", "my sim.py", "{deck}", "<FACTOR>"]
    case = mpshm.Case(
        prior={"ensemble": {"permx": np.arange(1.0, 5)[:, None, None, None] * np.ones((4, 3, 2))}},
        parameters={"FACTOR": "UNIFORM 1 2"},
        data={"model": "external", "deck": "SMALL.DATA", "command": command, "observations": SEEN},
        solver={"members": 4, "proxy": False, "method": "es_mda"},
        folder=folder / "case",
    )
    case.realize(folder / "run", report=False, **QUIET)
    shutil.rmtree(folder / "case")
    return folder / "run"


@pytest.fixture
def run(scripted, tmp_path, monkeypatch):
    """That run, moved, with its case gone."""
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(scripted, tmp_path / "run")


def rates(run):
    members = mpshm.load_result(run).members
    return np.array([(n + 1) * m.parameters["FACTOR"] for n, m in enumerate(members)])


def calls(tmp_path):
    return len((tmp_path / "calls").read_text().split())


@needs_executable
def test_a_members_forecast_equals_a_plain_flow_run_with_its_exported_rock(tmp_path):
    parts = {
        "rock": PARTS["rock"] + "MULTIPLY\nPERMX <M> /\n/\n",
        "solution": "SOLUTION\nEQUIL\n2000 200 <OWC> /\n",
    }
    table = {"model": "flow", "deck": write_deck(tmp_path / "case", **parts), "executable": "flow"}
    case = mpshm.Case(
        prior={"properties": {"permx": {"sd": 1}}, "variogram": {"ranges": [3, 3, 1]}},
        parameters={"M": "UNIFORM 1 3", "OWC": "UNIFORM 2008 2012"},
        data=table | {"observations": SEEN},
        solver={"proxy": False, "seed": 3},
    )
    member = case.realize(tmp_path / "run", report=False, **QUIET).best
    shutil.rmtree(tmp_path / "case")
    plan = write_deck(tmp_path / "plans", "infill.data", **parts | INFILL)
    found = mpshm.forecast(tmp_path / "run", tmp_path / "plans" / "out", decks=plan, **QUIET)

    includes = "".join(f"INCLUDE\n'{member.folder}/PERM{axis}.GRDECL' /\n" for axis in "XYZ")
    solution = f"SOLUTION\nEQUIL\n2000 200 {member.parameters['OWC']!r} /\n"
    plain = {"rock": PARTS["rock"] + includes, "solution": solution + "SUMMARY\nFOPT\nWOPR\n/\n"}
    expected = run_executable(write_deck(tmp_path / "plain", **plain | INFILL))
    folder = found.folder / "realization-0" / "iter-0"
    summary = Summary(str(folder / "INFILL"))
    for key in ("FOPT", "WOPR:NEW"):
        assert summary.numpy_vector(key) == pytest.approx(expected[key], rel=1e-6)
        assert expected[key][-1] > 0
    assert found.plans["INFILL"].bands["FOPT"].p50[-1] == pytest.approx(expected["FOPT"][-1])
    written = dict(line.split() for line in (folder / "parameters.txt").read_text().splitlines())
    assert {name: float(value) for name, value in written.items()} == member.parameters
    base = Summary(str(found.folder / "base" / "realization-0" / "iter-0" / "SMALL"))
    gain = expected["FOPT"][-1] - base.numpy_vector("FOPT")[-1]
    assert found.gains("INFILL")["FOPT"].values == {"000": pytest.approx(gain)} and gain > 0
    assert not [note for note in found.notes if "infill" in note]


def test_a_released_run_of_facies_is_forecast_in_its_exported_deck(tmp_path):
    """Format 1 kept no deck. This one runs in the bundled Flow, which needs a third phase."""
    case = mpshm.Case(
        prior={"variogram": {"ranges": [2, 2, 1]}},
        facies=FACIES,
        data={"model": "flow", "deck": write_deck(tmp_path / "case"), "observations": SEEN},
        solver={"proxy": False, "members": 2},
    )
    result = case.realize(tmp_path / "run", report=False, **QUIET)
    (result.folder / layout.DECK).unlink()
    set_status(result.folder, "000", "unmatched")
    set_status(result.folder, "001", "matched")
    found = mpshm.forecast(result.folder, result.folder / "forecast", **QUIET)
    totals = found.plans["base"].totals()["FOPT"].values
    expected = case.terms[0].model.evaluate(result.members[0].properties).curves["FOPT"]
    assert totals["000"] == pytest.approx(expected.values[-1], rel=1e-6) != totals["001"]
    assert (found.folder / "realization-1" / "iter-0" / "parameters.txt").read_text() == ""


def test_the_command_gives_quantiles_and_each_members_gain(run, tmp_path, capsys):
    decks = [
        write_deck(tmp_path / "a", **INFILL),
        write_deck(tmp_path / "b", steps="TSTEP\n20 /\n"),
    ]
    with pytest.raises(SystemExit) as ended:
        main(["forecast", "run", "--out=out", "--workers=1", *(f"--deck={d}" for d in decks)])
    output, oil = capsys.readouterr().out, 30 * rates(run)
    assert ended.value.code == 0
    stored = json.loads((tmp_path / "out" / "forecast.json").read_text())["plans"]
    assert [plan["folder"] for plan in stored.values()] == ["base", ".", "plans/SMALL-2"]
    band = [stored["SMALL"]["totals"]["FOPT"][name] for name in ("p90", "p50", "p10")]
    assert band == pytest.approx(np.quantile(2 * oil, [0.1, 0.5, 0.9]))
    gains = rows(tmp_path / "out" / "gains.csv")
    assert [float(row["gain"]) for row in gains] == pytest.approx([*oil, 0, 0, 0, 0], rel=1e-6)
    last = [row for row in rows(tmp_path / "out" / "forecasts.csv") if row["plan"] == "base"][-1]
    assert (last["date"], float(last["P50"])) == ("2020-01-31", pytest.approx(np.median(oil)))
    assert f"003     prior   {oil[3]:.4g}" in output
    assert "SMALL-2 ends at day 20 and the base at day 30" in output


def test_failed_and_unmatched_members_and_resuming(run, tmp_path, monkeypatch):
    oil = 30 * rates(run)
    for member, status in enumerate(["failed", "unmatched", "matched", "matched"]):
        set_status(run, f"00{member}", status)
    monkeypatch.setenv("FAIL", f"{oil[3] / 30:.3f}")
    found = mpshm.forecast(run, "out", **QUIET)
    base = found.plans["base"]
    assert (base.members, list(base.failed)) == (["002"], ["003"])
    assert "stopped at day 10 of 30" in found.notes[-1]
    summaries = sorted(path.parts[-3] for path in found.folder.rglob("*.UNSMRY"))
    assert summaries == ["realization-1", "realization-2"]

    monkeypatch.delenv("FAIL")
    assert mpshm.forecast(run, "out", **QUIET).plans["base"].members == ["002", "003"]
    every = mpshm.forecast(run, "out", unmatched=True, **QUIET).plans["base"]
    assert every.totals()["FOPT"].mean == pytest.approx(oil[1:].mean())
    assert calls(tmp_path) == 4

    with pytest.raises(mpshm.InputError, match="Changed: the first deck"):
        mpshm.forecast(run, "out", decks=write_deck(tmp_path / "plan", **INFILL), **QUIET)
    (run / "members" / "002" / "PERMX.GRDECL").write_text("PERMX\n24*7 /\n")
    with pytest.raises(mpshm.InputError, match="Changed: member 002"):
        mpshm.forecast(run, "out", **QUIET)


def test_workers_run_another_base_with_another_command(run, tmp_path):
    (tmp_path / "other.py").write_text(SCRIPT)
    base = write_deck(
        tmp_path / "long",
        steps="TSTEP\n6*10 /\n",
        rock=PARTS["rock"].replace("0.2", "0.3").replace("100", "5"),
    )
    simulator = {"command": [sys.executable, "-S", "other.py", "{deck}", 10]}
    found = mpshm.forecast(run, "out", base=base, simulator=simulator, workers=2, progress=False)
    assert list(found.plans["base"].totals()["FOPT"].values.values()) == [600, 1200, 1800, 2400]
    assert "rock replaces the PERMX of SMALL.DATA" in found.notes[0]
    assert "has another PORO" in found.notes[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 3 2 /", "4 2 3 /", "another grid than the run: it has 4x2x3 cells, not 4x3x2"),
        ("24*0.2", "0.2 0 22*0.2", "23 active cells and the run 24; cell 2,1,1"),
        ("12*2000", "11*2000 2003", "the place of 2 cells differs, as at 4,3,1"),
        ("WATER\n", "WATER\nFIELD\n", "it is in FIELD units, not METRIC"),
        ("200 2050", "200 <OWC>", r"line \d+: the run has no parameter <OWC>; it has FACTOR"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused_before_any_work(run, tmp_path, old, new, message):
    (tmp_path / "PLAN.DATA").write_text(deck_text().replace(old, new, 1))
    with pytest.raises(mpshm.InputError, match=message):
        mpshm.forecast(run, "out", decks="PLAN.DATA", **QUIET)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["PLAN.DATA", "run"]


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("plan", "holds the input SMALL.DATA"),
        ("run", "holds an mpshm run"),
        ("run/members/000/new", "among the files of a stored run"),
    ],
)
def test_a_folder_with_other_work_is_refused(run, tmp_path, out, message):
    with pytest.raises(mpshm.InputError, match=message):
        mpshm.forecast(run, out, decks=write_deck(tmp_path / "plan"), **QUIET)


def test_a_run_with_no_deck_asks_for_one(tmp_path):
    stored = shutil.copytree(__file__.replace("test_forecast.py", "format_1"), tmp_path / "run")
    with pytest.raises(mpshm.InputError, match="Name a deck of its grid with --base"):
        mpshm.forecast(stored, tmp_path / "out")
