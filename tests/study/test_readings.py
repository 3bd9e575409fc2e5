import numpy as np

from mpshm import Observations
from mpshm.study.readings import MAX_ROWS, describe_observations


def test_each_key_has_a_row():
    keys = ["WOPR:P1", "FGPT", "WOPR:P1", "WOPR:P22"]
    matched = Observations([40, 2.5e6, 38.25, 7], [2, 1e4, 2, 0.5], keys=keys, days=[31, 31, 60, 9])
    later = Observations([30], 3, keys=["WOPR:P1"], days=[1200])
    assert list(describe_observations(matched, later)) == [
        "key       matched  held out  days         values     errors",
        "WOPR:P1         2         1  31 to 1,200  30 to 40   2 to 3",
        "WOPR:P22        1         0  9            7          0.5",
        "FGPT            1         0  31           2,500,000  10,000",
    ]


def test_many_keys_are_gathered_by_keyword():
    keys = [f"{keyword}:P{n}" for keyword in ("WOPR", "WBHP") for n in range(300)] + ["FPR"]
    assert list(describe_observations(Observations(np.arange(601), 1, keys=keys), None)) == [
        "key              count  values      errors",
        "WOPR (300 keys)    300  0 to 299    1",
        "WBHP (300 keys)    300  300 to 599  1",
        "FPR                  1  600         1",
    ]
    unrelated = Observations(np.arange(100), 1, keys=[f"ray {n}" for n in range(100)])
    lines = list(describe_observations(unrelated, None))
    assert len(lines) == MAX_ROWS + 1
    assert lines[-1].startswith("61 other keys     61  39 to 99")


def test_data_without_keys_take_one_row():
    cube = Observations(np.linspace(-0.2, 0.3, 8000).reshape(20, 20, 20), 0.01)
    assert list(describe_observations(cube, None))[1:] == ["all  8,000  -0.2 to 0.3  0.01"]
