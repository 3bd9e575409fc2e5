"""Mistakes in a real case end the command before any simulation."""

import shutil

import pytest

from mpshm.cli import main
from mpshm.study.bundled import bundled

pytest.importorskip("opm")

HEADER = "key,date,value,error\n"


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("CHANNELS.DATA", "\nPROPS", "\nINCLUDE\n 'FAULTS.INC' /\nPROPS", "FAULTS.INC"),
        ("rates.csv", HEADER, HEADER + "WOPR:P99,2020-07-01,5,1\n", "P99"),
        ("rates.csv", HEADER, HEADER + "WOPR:P1,2099-01-01,5,1\n", "2099"),
        ("rates.csv", HEADER, HEADER + "WOPR:P1,2020-08-01,5,0\n", "line 2"),
        ("case.toml", "[6, 6, 1]", "[400, 2, 1]", "larger than the training image"),
        ("case.toml", "code = 1", "code = 2", "code 1, which no facies has"),
    ],
    ids=["include", "well", "date", "error", "template", "code"],
)
def test_one_message_and_status_2(tmp_path, capfd, name, old, new, named):
    folder = shutil.copytree(bundled("decks") / "channels", tmp_path / "case")
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))
    with pytest.raises(SystemExit) as ended:
        main(["run", str(folder / "case.toml"), "--out", str(tmp_path / "out")])
    output, errors = capfd.readouterr()
    assert (ended.value.code, output, errors.count("\n")) == (2, "", 1)
    assert named in errors
    assert not (tmp_path / "out").exists()
