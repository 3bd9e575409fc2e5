import re
from datetime import datetime

import numpy as np
import pytest

from mpshm.study.report.charts import HEIGHT, Mark, chart


def corners(path):
    return np.array(re.findall(r"-?\d+", path), int).reshape(-1, 2)


@pytest.mark.parametrize("log", ["", "y"])
def test_a_value_lies_at_its_tick(log):
    drawn = chart("", [Mark("line", "a", [0, 60, 100], [1, 100, 90])], "", "", log=log)
    x, y = corners(drawn.paths[0][1])[1]
    assert (x, "60") in drawn.x_ticks
    assert (y, "100") in drawn.y_ticks
    assert y < HEIGHT / 10


def test_thinning_keeps_a_spike():
    values = np.zeros(100_001)
    values[12_345] = 1
    drawn = chart("", [Mark("line", "a", np.arange(len(values)), values)], "", "", detail=100)
    heights = corners(drawn.paths[0][1])[:, 1]
    assert len(heights) <= 102
    assert heights.min() < HEIGHT / 10


@pytest.mark.parametrize("log", ["", "xy"])
@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [5], [-3, -3], [1e-9, 3e12, np.inf]])
def test_any_values_give_distinct_ticks_and_a_valid_path(values, log):
    marks = [Mark(shape, "a", values, values, values) for shape in ("line", "band", "bars")]
    drawn = chart("", marks, "", "", log=log)
    labels = [label for _, label in drawn.y_ticks]
    assert len(set(labels)) == len(labels) >= 2
    assert all(re.fullmatch(r"M[\d MVh]+", path) for _, path in drawn.paths)


@pytest.mark.parametrize(
    ("days", "first", "day"), [(7000, "2020", 184), (300, "Oct 2019", 92), (20, "0", 0)]
)
def test_a_date_lies_at_its_tick(days, first, day):
    marks = [Mark("line", "a", [0, day, days], [0, 1, 2])]
    drawn = chart("", marks, "days", "", start_date=datetime(2019, 7, 1))
    assert (corners(drawn.paths[0][1])[1, 0], first) in drawn.x_ticks
    assert len(drawn.x_ticks) <= 8


def test_large_values_go_in_millions():
    drawn = chart("", [Mark("line", "a", [0, 1], [0, 2e7])], "", "SM3")
    assert (drawn.y_label, drawn.y_ticks[-1][1]) == ("million SM3", "20")
