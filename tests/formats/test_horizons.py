import numpy as np
import pytest

from mpshm import Grid, InputError
from mpshm.formats import read_horizon
from mpshm.model.notes import collected_notes

GRID = Grid((3, 1, 4), (25, 25, 4))
TIMES = [1.82, 1.83, 1.84]


@pytest.fixture
def horizon(tmp_path):
    def read(text, kind="time", grid=GRID):
        (tmp_path / "top.txt").write_text(text)
        return read_horizon(tmp_path / "top.txt", grid, kind)[:, 0]

    return read


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("x y time\n5 5 1.82\n30 5 1.83\n60 5 1.84\n", ""),
        ("y,x,depth,time\n5,5,9,1.82\n5,30,9,1.83\n5,60,9,1.84\n", "passed over: depth"),
        (
            "x,y,time\n5,5,1.82\n30,5,1.83\n40,5,-999.25\n60,5,1.84\n",
            "line 4: passed over, with no",
        ),
        ("i,j,value\n1,1,1.82\n2,1,1.83\n3,1,1.84\n4,1,1.85\n", "line 5: passed over, beside"),
        ("X;Y;TWT (ms)\n5;5;1819\n6;5;1821\n30;5;1830\n60;5;1840\n", "from ms to s"),
        ("5 5 1820\n30 5 1830\n60 5 1840\n70 5 1e30\n", "read as x, y and time"),
        ("BEGIN HEADER\nX\nY\nZ\nEND HEADER\n5 5 -1820\n30 5 -1830\n60 5 -1840\n", "sign"),
        ("top\n3\nx\ny\npick\n60 5 1.84\n5 5 1.82\n30 5 1.83\n", "'pick' is read as the time"),
        ("-- x and y\nTIME\n1.82 1.83 1.84 /\n", ""),
    ],
)
def test_times_in_any_layout(horizon, text, noted):
    with collected_notes() as notes:
        assert horizon(text) == pytest.approx(TIMES)
    assert noted in " ".join(notes) and bool(notes) == bool(noted)


def test_a_depth_is_never_a_null_mark(horizon):
    assert horizon("i,j,z\n1,1,-998\n2,1,-999\n3,1,-1001\n", "depth").tolist() == [998, 999, 1001]
    found = horizon("i,j,time,depth (ft)\n1,1,2,1000\n2,1,2,-999\n3,1,2,2000\n", "depth")
    assert found == pytest.approx([304.8, np.nan, 609.6], nan_ok=True)


def test_picks_follow_a_grid_that_is_placed_on_the_map(horizon):
    turned = GRID.placed_on_map((5000, 7000), 90)
    text = "x,y,time\n4990,7005,1.82\n4990,7030,1.83\n4990,7060,1.84\n"
    assert horizon(text, grid=turned) == pytest.approx(TIMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inline,crossline,time\n101,7,1.82\n", "Give columns i and j, or x and y"),
        ("x,y,time\n500,5,1.82\n", "no pick lies over the grid.*x from 0 to 75"),
        ("x,y,time (m)\n5,5,1.82\n", "unit 'm'"),
        ("x,y,depth\n5,5,1820\n", "no 'time' column"),
        ("i,j,time\n0,0,1.82\n", "line 2: .*counted from 1"),
    ],
)
def test_a_fault_is_named(horizon, text, message):
    with pytest.raises(InputError, match=message):
        horizon(text)
