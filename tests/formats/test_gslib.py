import numpy as np
import pytest

from mpshm import InputError
from mpshm.formats.gslib import parse_gslib, read_gslib, write_gslib, write_gslib_points

GRID = np.arange(24).reshape((4, 3, 2), order="F")
BODY = "\n".join(f" {value} " for value in range(24))


@pytest.mark.parametrize(
    "header",
    [
        "4 3 2\n1\nfacies",
        "\n\n 4  3  2 \n\n 1 \n facies code \n",
        "4 3 2 1.0 1.0 1.0 0.0 0.0 0.0\n1\nfacies",
        "TI2 (4x3x2)\n1\nfacies",
        "Exported in 2020\nSNESIM\n1 4 3 2 0.5 0.5 0.5\nfacies",
    ],
)
def test_the_size_is_found_and_x_runs_fastest(header):
    np.testing.assert_array_equal(parse_gslib("a", f"{header}\n{BODY}").grid(), GRID)


@pytest.mark.parametrize("title", ["", "Realization 1 of 20"])
def test_a_file_with_no_size_takes_a_shape_that_fits(title):
    file = parse_gslib("a", f"{title}\n1\nfacies\n{BODY}")
    np.testing.assert_array_equal(file.grid(shape=(4, 3, 2)), GRID)
    with pytest.raises(InputError, match="Make the first line 'nx ny nz'"):
        file.grid(shape=(5, 5, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"4 6 2\n1\nv\n{BODY}", "4x6x2, which is 48 cells, but has 24 rows"),
        ("2 1 1\n1\nv\n1\nsand\n", "line 5: 'sand' is not a number"),
        ("2 1 1\n2\nv\nw\n1 2\n3\n", "cut short"),
        ("1 2\n3 4\n", "no GSLIB header"),
        ("t\n3\nx\ny\nv\n0 0 1\n1 5 1\n7 2 0\n", "3 scattered points"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_gslib("a", text).grid()


def test_points_on_a_lattice_are_a_grid():
    names = "".join(f"{name} unit1 scale1\n" for name in ("i_index", "j_index", "k_index", "F"))
    rows = "".join(f"{i + 1} {j + 1} {k + 1} {v}\n" for (i, j, k), v in np.ndenumerate(GRID) if v)
    grid = parse_gslib("a", f"PETREL: Properties\n4\n{names}{rows}").grid()
    np.testing.assert_array_equal(grid, np.where(GRID, GRID, np.nan))


def test_writing_round_trips(tmp_path):
    write_gslib(tmp_path / "grid", {"facies": GRID, "poro": GRID / 7})
    file = read_gslib(tmp_path / "grid")
    np.testing.assert_array_equal(file.grid(), GRID)
    np.testing.assert_array_equal(file.grid("PORO"), GRID / 7)
    write_gslib_points(tmp_path / "points", {"x": [1, 2], "y": [0.1, 4], "v": [np.nan, 1]})
    points = read_gslib(tmp_path / "points")
    assert points.is_point_set
    assert points.values.tolist() == [[1, 0.1, -999], [2, 4, 1]]
