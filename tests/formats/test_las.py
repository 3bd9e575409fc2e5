import numpy as np
import pytest

from mpshm.formats.las import WellLog, read_las_facies
from mpshm.formats.points import read_point_values
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import collected_notes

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
        [("WRAP. NO", "WRAP. YES"), (" 2.3 ", "\n2.3 ")],
        [("1004.5 100 2.3 0\n", "1004.5,100,2.3,0\n\x1a\n"), ("1001.0 -999", "1001.0-999")],
        [("1004.5 100 2.3 0\n", "1004.5 100 high 0\n~Other\n1 2\n")],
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
    feet = Grid((3, 2, 1), (164, 164, 3), origin=(0, 0, 3295), length_unit="ft")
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
        (("2.3 0", "2.3 sand"), "line 16: FACIES holds 'sand'"),
        (("X.M", "X.DEG"), "unit 'DEG'"),
    ],
)
def test_refuses(las, change, message):
    with pytest.raises(InputError, match=message):
        facies(las(change))


def small_log(folder, curves, rows, header="X.M 125 :\nY.M 10 :", wrap="NO"):
    listed = "".join(f"{curve} :\n" for curve in curves.split())
    (folder / "b.las").write_text(
        f"~V\nVERS. 2.0 :\nWRAP. {wrap} :\n~W\nNULL. -999.25 :\n{header}\n~C\n{listed}~A\n{rows}\n"
    )
    return folder / "b.las"


def test_wrapped_lines_of_one_length_are_not_rows(tmp_path):
    curves = "DEPT.M FACIES. RHOB.G/CC DT.US/F"
    log = WellLog(small_log(tmp_path, curves, "2002 1\n2.1 90\n2007 0\n2.2 91", wrap="YES"))
    assert (log.depth().tolist(), log.density().tolist()) == ([2002, 2007], [2100, 2200])
    with pytest.raises(InputError, match="line 14 begins 5 values for 4 curves"):
        WellLog(small_log(tmp_path, curves, "2002 1\n2.1\n2007 0\n2.2 91 3", wrap="YES"))


@pytest.mark.parametrize(
    ("curves", "rows", "depths"),
    [
        ("DEPT.M TVDSS.M", "0 25\n1100 -1002", [-25, 1002]),
        ("DEPT.M TVDSS.M", "0 1500\n1700 -200", [-1500, 200]),
        (
            "DEPT.M TVDSS.M",
            "1020 -998\n1021 -999\n1021.25 -999.25\n1022 -1000",
            [998, 999, 999.25, 1000],
        ),
        ("DEPT.M TVDSS.M", "2020 -1998\n2021 -999.25\n2022 -2000", [1998, np.nan, 2000]),
        ("DEPT.M TVDSS.M", "2020 2001\n2120 2000", [2001, 2000]),
        ("TVDSS.FT GR.", "-999.25 1\n-1000 1", [304.5714, 304.8]),
    ],
)
def test_elevations_and_nulls_in_depth(tmp_path, curves, rows, depths):
    assert WellLog(small_log(tmp_path, curves, rows)).depth() == pytest.approx(depths, nan_ok=True)


def test_the_kelly_bushing_is_subtracted_and_all_is_noted(tmp_path):
    header = "X.FT 410 :\nY.FT 30 :\nEKB.FT 100 :"
    path = small_log(tmp_path, "DEPT.M GR. FACIES.", "1001 5 0\n1033 5 1", header)
    with collected_notes() as notes:
        assert facies(path) == [[2, 0, 1, 1]]
    for part in ("EKB is subtracted", "X is converted", "1 of the 2 FACIES", "passed over: GR"):
        assert part in notes[0]


def test_a_well_s_name_stays_text_and_a_deviated_one_needs_vertical_depths(tmp_path):
    wells = {"01": [[0, 1, 0]], "1": [[1, 1, 0]], "D": [[0, 0, 0], [1, 0, 1]]}
    grid = Grid(GRID.shape, GRID.cell_size, origin=GRID.origin, wells=wells)
    assert facies(small_log(tmp_path, "DEPT.M FACIES.", "1003 1", "WELL. 01 :"), grid) == [
        [0, 1, 1, 1]
    ]
    header = "WELL. D :\nX.M 10 :\nY.M 10 :"
    assert facies(small_log(tmp_path, "TVD.M FACIES.", "1003 1", header), grid) == [[1, 0, 1, 1]]
    with pytest.raises(InputError, match=r"deviated.*MD"):
        facies(small_log(tmp_path, "DEPT.M FACIES.", "1003 1", header), grid)


def test_a_log_gives_a_property_s_mean_in_each_cell(tmp_path):
    path = small_log(
        tmp_path, "DEPT.M PHIE.PU PERM.MD", "1000.5 10 1\n1001.5 20 100\n1003 -999.25 7"
    )
    assert read_point_values(path, GRID, "poro")[2, 0] == pytest.approx(
        [0.15, np.nan, np.nan], nan_ok=True
    )
    assert read_point_values(path, GRID, "permx")[2, 0, :2] == pytest.approx([10, 7])
