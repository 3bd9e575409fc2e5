import pickle
import sys

import numpy as np
import pytest

import mpshm
from tests.deck.decks import FLOW, SHAPE, needs_executable, run_executable, write_deck

OBSERVATIONS = mpshm.Observations([50, 50], 1, keys=["WOPR:P 1", "FWIR"], days=[15, 30])
# A simulator of the user's own: its oil rate is the first PERMX, and it stops at the day given.
SCRIPT = """
import datetime, pathlib, sys
from resdata.summary import Summary
permx = float(pathlib.Path("PERMX.GRDECL").read_text().split()[1].split("*")[-1])
summary = Summary.writer(sys.argv[1], datetime.datetime(2020, 1, 1), 4, 3, 2, unified=False)
summary.add_variable("WOPR", wgname="P 1"), summary.add_variable("FWIR")
for step, day in enumerate(range(5, int(sys.argv[2]) + 1, 5), start=1):
    values = summary.add_t_step(step, sim_days=day)
    values["WOPR:P 1"], values["FWIR"] = permx, day
summary.fwrite()
print("Error: out of licences")
"""


@pytest.fixture
def external(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my sim.py").write_text(SCRIPT)
    deck = write_deck(tmp_path)
    return lambda command, **table: mpshm.forward_model(
        "external", deck=deck, command=command, **{"observations": OBSERVATIONS} | table
    )


@needs_executable
def test_flow_as_an_external_command_conforms_and_exports_what_it_ran(external, tmp_path):
    model = pickle.loads(pickle.dumps(external([FLOW])))
    mpshm.check_forward_model(model)
    properties = {"permx": np.random.default_rng(0).uniform(50, 500, SHAPE)}
    response = model.simulate(properties)
    model.export(properties, tmp_path / "member")
    summary = run_executable(tmp_path / "member" / "SMALL.DATA")
    assert response.values[1] == summary["FWIR"][-1] == response.curves["FWIR"].values[-1] > 0


def test_a_script_beside_the_case_with_separate_summary_files(external, tmp_path):
    model = external(f"'{sys.executable}' 'my sim.py' {{case}} 30")
    assert model.simulate({"permx": 70.0}).values.tolist() == [70, 30]
    assert tmp_path / "my sim.py" in model.input_files()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["SMALL.DATA", "my sim.py"]


def test_a_short_run_and_a_silent_one_are_failures(external):
    with pytest.raises(mpshm.SimulationError, match=r"day 20 of 30\.\nError: out of licences"):
        external([sys.executable, "my sim.py", "{case}", 20]).simulate({"permx": 70.0})
    with pytest.raises(mpshm.SimulationError, match="no readable summary"):
        external([sys.executable, "-c", "pass"]).simulate({"permx": 70.0})


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ([], "empty"),
        ("no-such-simulator {deck}", "no program 'no-such-simulator'"),
        (["./my sim.py"], "chmod"),
        ("cat {deck} > log", "no shell"),
        ("cat SMALL.DATA", "write {deck} in place"),
        ("cat 'open", "closing quotation"),
    ],
)
def test_a_command_that_cannot_work_is_refused(external, command, message):
    with pytest.raises(mpshm.InputError, match=f"command: .*{message}"):
        external(command)
