import numpy as np
import pytest

from mpshm.formats.las import WellLog, read_las_facies
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -1234 :
WELL. Blå-1 :
X.M 125.0 :
Y.M 10.0 :
~Curve
DEPT.M :
DT.µs/ft :
RHOB.G/CM3 :
FACIES. :
~A
999.5 100 2.3 2
1000.5 100 2.3 0
1001.0 -999.25 2.3 1
1001.5 100 -1234 1
1002.5 100 2.3 -1234
1004.5 100 2.3 0
"""
GRID = Grid((3, 2, 3), (50, 50, 2), origin=(0, 0, 1000))


@pytest.fixture
def las(tmp_path):
    def write(*changes, encoding="utf-8"):
        text = LAS
        for old, new in changes:
            text = text.replace(old, new)
        (tmp_path / "a.las").write_bytes(text.encode(encoding))
        return tmp_path / "a.las"

    return write


def facies(path, grid=GRID, **options):
    return np.column_stack(read_las_facies(path, grid, **options)).tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_logs_come_in_si_with_declared_and_undeclared_nulls(las, encoding):
    log = WellLog(las(("\n", "\r\n"), encoding=encoding))
    assert log.well == "Blå-1"
    assert log.velocity("vp")[1:4] == pytest.approx([3048, np.nan, 3048], nan_ok=True)
    assert log.density()[1:4] == pytest.approx([2300, 2300, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("~Version", "Exported on Monday\n~version"), ("~A\n", "~a\n\n# note\n")],
        [("WRAP. NO", "WRAP. YES"), (" 100 ", "\n100 ")],
        [(".5 ", ",5 "), ("125.0", "125,0")],
        [(" 2.3 ", "\t2.3\t")],
    ],
)
def test_each_cell_takes_its_commonest_facies(las, changes):
    assert facies(las(*changes)) == [[2, 0, 0, 1], [2, 0, 2, 0]]


def test_the_well_is_placed_by_name_column_or_track(las):
    named = Grid(GRID.shape, GRID.cell_size, origin=GRID.origin, wells={"BLÅ-1": [[0, 1, 0]]})
    assert facies(las(), named)[0] == [0, 1, 0, 1]
    assert facies(las(), named, column=(1, 1))[0] == [1, 1, 0, 1]
    assert facies(las(("DT.µs/ft", "X.M"), ("1004.5 100", "1004.5 20")))[0] == [0, 0, 2, 0]


def test_depths_convert_to_the_grid_s_unit(las):
    feet = Grid((3, 2, 1), (50, 50, 3), origin=(0, 0, 3295), length_unit="ft")
    assert facies(las(), feet) == [[2, 0, 0, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("~A", ""), "not a LAS file"),
        (("FACIES", "ZONE"), "Its curves are DEPT, DT, RHOB, ZONE"),
        (("RHOB", "FACIES"), "more than one"),
        (("X.M 125.0 :", ""), "where the well is"),
        (("125.0", "1250"), "no FACIES value"),
        (("DEPT.M", "DEPT.furlong"), "furlong"),
        (("1001.5 100", "1001.5"), "line 18 has 3 values for 4 curves"),
        (("2.3 0", "2.3 0.5"), "whole numbers"),
        (("2.3 0", "2.3 sand"), "'sand'"),
    ],
)
def test_refuses(las, change, message):
    with pytest.raises(InputError, match=message):
        facies(las(change))
