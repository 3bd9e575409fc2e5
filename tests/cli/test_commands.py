import json
import os
import shutil
import signal
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

import mpshm
from mpshm.cli import main
from mpshm.study import demos
from tests.study.fakes import RowMeans


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("mpshm.study.report.write_report", lambda result: None)


def test_the_version_comes_without_loading_the_numerics():
    arguments = [sys.executable, "-X", "importtime", "-m", "mpshm", "--version"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert done.stdout == f"mpshm {version('mpshm')}\n"
    assert "numpy" not in done.stderr


def test_run_then_report_with_the_inputs_gone(command, case_file, tmp_path):
    path = case_file()
    status, output, progress = command("run", path, "--out", "out", "--members=2", "--workers=1")
    stored = json.loads((tmp_path / "out/result.json").read_text())
    matched = sum(member["status"] == "matched" for member in stored["members"])
    assert status == 0
    assert f"{matched} of 2 matched (a data misfit of 6 or less)" in output
    assert output.splitlines()[1].startswith(stored["ranking"][0])
    assert "data misfit" in progress

    shutil.rmtree(path.parent)
    (tmp_path / "out/report.html").unlink()
    assert command("report", "out")[0] == 0
    assert "my case" in (tmp_path / "out/report.html").read_text("utf-8")


def test_check_writes_nothing(command, case_file, tmp_path):
    path = case_file()
    before = set(tmp_path.rglob("*"))
    status, output, _ = command("check", path)
    assert (status, set(tmp_path.rglob("*"))) == (0, before)
    assert output.endswith("The case is ready to run.\n")


def test_realize_draws_from_the_prior_and_exports(command, case_file, tmp_path):
    path = case_file('training_image = "image.npy"\ntemplate = [2, 2, 1]', "")
    assert command("realize", path, "--out", "out", "--seed", 3)[0] == 0
    result = mpshm.load_result(tmp_path / "out")
    assert (result.seed, result.best.simulations) == (3, 0)
    assert np.unique(result.best.facies).tolist() == [0, 1]
    assert (result.best.folder / "include/rows.txt").exists()
    assert (tmp_path / "out/report.html").exists()


def test_demo_leaves_a_case_to_edit(command, case_file, tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(demos, "bundled", lambda kind: tmp_path)
    case_file()
    assert command("demo", "my case", "--out", "out")[0] == 0
    assert command("run", "out/case/case.toml", "--out", "again")[0] == 0
    results = [(tmp_path / name / "result.json").read_text() for name in ("out", "again")]
    assert results[0] == results[1]


def test_report_rebuilds_a_damaged_result_json(command, case_file, tmp_path, no_report):
    assert command("run", case_file(), "--out", "out")[0] == 0
    path = tmp_path / "out/result.json"
    before = path.read_bytes()
    path.write_bytes(before[:40])
    assert command("report", "out")[0] == 0
    assert path.read_bytes() == before


def test_new_writes_starters(command, tmp_path):
    assert command("new", "case", "first")[0] == 0
    assert command("new", "plugin", "my_gravity")[0] == 0
    assert (tmp_path / "first/case.toml").exists()
    assert (tmp_path / "my_gravity/pyproject.toml").exists()


def test_plugins_lists_models_and_broken_plugins(command, plugins, monkeypatch):
    monkeypatch.setattr(plugins, "broken", {"'old' from old_plugin": "ImportError: no module"})
    status, output, _ = command("plugins")
    rows = {line.split()[0]: line for line in output.splitlines()}
    assert status == 0
    assert rows["rows"].split()[1:] == ["yes", "RowMeans", "(registered", "by", "a", "script)"]
    assert rows["flow"].split()[1:3] == ["yes", "mpshm_flow"]
    assert rows["Methods"].startswith("Methods from mpshm: rml, es_mda, linearised")
    assert rows["Priors"] == "Priors from mpshm: ensemble, variogram"
    assert "Plugin 'old' from old_plugin is broken: ImportError" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run gone.toml --out out", "gone.toml"),
        ("check gone.toml", "gone.toml"),
        ("report out", "holds no mpshm run"),
        ("demo chanels --out out", "Did you mean 'channels'"),
        ("new plugin out --deck A.DATA", "--deck belongs to"),
        ("new deck out", "'deck' is not one of"),
        ("run case.toml", "--out"),
        ("run case.toml --out out --workers 0", "--workers"),
    ],
)
def test_bad_arguments_exit_with_2(command, tmp_path, arguments, message):
    status, output, errors = command(*arguments.split())
    assert (status, output) == (2, "")
    assert message in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kind", "message"),
    [("fail", "No member succeeded. Member 000: the solver diverged"), ("full", "Make room")],
)
def test_a_run_that_cannot_do_its_work_exits_with_1(command, case_file, trouble, kind, message):
    trouble(0, 1, kind)
    status, _, errors = command("run", case_file(), "--out", "out")
    assert status == 1
    assert message in errors.splitlines()[-1]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_exits_with_1_and_resumes(command, case_file, no_report, sent):
    class Interrupting(RowMeans):
        signals = [sent]  # noqa: RUF012

        def simulate(self, properties):
            if self.memory.get("runs") == 2 and self.signals:
                os.kill(os.getpid(), self.signals.pop())
            return super().simulate(properties)

    mpshm.register(Interrupting)
    status, _, errors = command("run", case_file(), "--out", "out")
    assert status == 1
    assert errors.splitlines()[-1].startswith("Interrupted.")
    status, _, errors = command("run", case_file(), "--out", "out")
    assert status == 0
    assert "member 000 resumes at" in errors
