import numpy as np
import pytest

from mpshm import Facies, FaciesSet, Grid, InputError
from mpshm.formats.points import read_hard_data, read_point_properties, read_point_values
from mpshm.model.notes import collected_notes

FACIES = FaciesSet([Facies("shale", 0), Facies("sand", 1), Facies("levee", 2)])
WELLS = {"P-1": np.array([[3, 0, 0], [3, 0, 1]]), "I1": np.array([[0, 2, 0]])}
WELLS["H/1"] = np.array([[1, 1, 0], [2, 1, 1]])
ACTIVE = np.arange(24).reshape(4, 3, 2) != 1
GRID = Grid((4, 3, 2), (10, 20, 2), origin=(100, 0, 2000), active=ACTIVE, wells=WELLS)


@pytest.fixture
def known(tmp_path):
    def cells_of(text):
        (tmp_path / "a.csv").write_text(text)
        hard = read_hard_data(tmp_path / "a.csv", GRID, FACIES)
        return {cell: code for cell, code in np.ndenumerate(hard) if code >= 0}

    return cells_of


@pytest.mark.parametrize(
    "text",
    [
        "i,j,k,facies\n4,1,1,1\n4,1,2,1\n1,3,2,0\n2,2,1,\n4,1,1,1\n",
        "Picks\nWell;X (m);Y (m);TVD;Facies\n"
        "A;135,5;0;2001;Sand\nA;140;1;2004;sand\nB;100;60;2002;0",
        "well,layer,lithology,note\np-1,1,sand,\nP-1,2,sand,\nI1,2,shale,cored\n",
        "4\n4\nX\nY\nZ\nvar\n135 5 2001 1.0\n135 5 2003 1\n\n101 45 2003 0\n111 45 2003 -999\n",
    ],
)
def test_points_find_their_cells(known, text):
    assert known(text) == {(3, 0, 0): 1, (3, 0, 1): 1, (0, 2, 1): 0}


def test_a_well_alone_stands_for_its_connections(known):
    assert known("well,facies\nP-1,levee\n") == {(3, 0, 0): 2, (3, 0, 1): 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i,j,k,facies\n0,1,1,1\n", "line 2: i = 0 is outside the 4x3x2 grid.*from 1 to 4"),
        ("x,y,z,facies\n110,61,2001,1\n", "y = 61 is outside.*from 0 to 60 m"),
        ("t\n4\ni\nj\nk\nf\n2 1 1 1\n\n2 1 1 0", r"line 9 .*cell \(2, 1, 1\), where line 7 puts 1"),
        ("i,j,k,facies\n1,1,2,1\n", r"cell \(1, 1, 2\) is inactive"),
        ("i,j,k,facies\n1,1,1,7\n", r"no facies '7'.*sand \(1\)"),
        ("i,j,k,facies\n1,1,1,snad\n", "no facies 'snad'"),
        ("well,facies\nP1,1\n", "no well 'P1'. Did you mean 'P-1'"),
        ("i,j,facies\n1,1,1\n", "needs a k or z column"),
        ("name,facies\nA,1\n", "does not say where"),
        ("well,a,b\nI1,1,1\n", "no 'facies' column"),
        ("well,facies\nI1,-999\n", "holds no facies"),
        ("well,z,facies\nI1,2001,1\nI1,2001.5,0\n", "line 3 puts facies 0 .* line 2 puts 1"),
        ("well,z,facies\nI1,2100,1\n", "z = 2100 is outside.*depths from 2000 to 2004 m"),
        ("well,z (fathoms),facies\nI1,2001,1\n", "unit 'fathoms'"),
        ("well,top,facies\nI1,2001,1\n", "has 'top' but no base"),
        ("well,top,base,facies\nI1,2003,2001,1\n", "line 2: the top lies below the base"),
        ("well,top MD,base TVDSS,facies\nI1,2001,2003,1\n", "different kinds"),
        ("well,core depth,facies\nI1,2001,1\n", "'core depth' seems to name a part"),
        ("well,MD,facies\nH/1,2001,1\n", "deviated.*MD"),
        ("well,x,y,MD,facies\nA,105,25,2001,1\nA,125,25,2003,1\n", "deviated.*MD"),
    ],
)
def test_a_fault_is_named(known, text, message):
    with pytest.raises(InputError, match=message):
        known(text)


TOP, BASE = (3, 0, 0), (3, 0, 1)
PETREL = "# Petrel Points with attributes\n# Unit in depth: {}\nVERSION 1\nBEGIN HEADER\nX\nY\nZ\n"
INDEXED = "PETREL: Properties\n7\n" + "".join(
    f"{name} unit1 scale1\n"
    for name in ("i_index", "j_index", "k_index", "x_coord", "y_coord", "z_coord", "Facies")
)


@pytest.mark.parametrize(
    ("text", "cells", "noted"),
    [
        ("well,top,base,facies\nP-1,1990,2002,1\n", {TOP: 1}, ""),
        ("x,y,from,to,facies\n135,5,2002,2100,1\n135,5,1900,2000,0\n", {BASE: 1}, "line 3"),
        (
            "well,top,base,facies\nP-1,2000,2002.5,1\nP-1,2002.5,2004,0",
            {TOP: 1, BASE: 0},
            "(4, 1, 2)",
        ),
        ("i,j,top,base,facies\n4,1,-2002,-2004,1\n", {BASE: 1}, "elevations"),
        ("well,top,base,facies\nP-1,2002,2004,1\nP-1,-999,2001,0\n", {BASE: 1}, "line 3"),
        ("well,MD,facies\nP-1,2001,1\n", {TOP: 1}, "measured depth is taken as vertical"),
        ("well,MD,KB,facies\nP-1,2028,25,1\n", {BASE: 1}, "KB is subtracted"),
        ("well,depth,TVDSS,facies\nP-1,2001,2003,1\n", {BASE: 1}, "passed over: depth"),
        ("well,Depth (ft),facies\nP-1,6572,1\n", {BASE: 1}, "from ft to m"),
        ("well,tvdss_ft,facies\nP-1,-6572,1\n", {BASE: 1}, "from ft to m"),
        ("Depths in feet\nwell,z,facies\nP-1,6572,1\n", {BASE: 1}, "from feet to m"),
        ("x,y,z,facies\nkm,km,ft,\n0.135,0.005,6565,1\n", {TOP: 1}, "from km to m"),
        ("well,z,facies\nP-1,2001,1\nP-1,-999.25,0\nP-1,2003,-999\n", {TOP: 1}, "line 4"),
        ("well,z,facies\nP-1,2000.5,0\nP-1,2001,1\nP-1,2001.5,1\n", {TOP: 1}, "commonest"),
        ("well,tvd,facies\nh-1,2003,1\n", {(2, 1, 1): 1}, "deviated"),
        ("well,i,j,k,facies\n#2,4,1,1,1\nA,4,1,-999,0\n", {TOP: 1}, "'#2'"),
        (
            PETREL.format("ft") + 'STRING,Well\nINT,Facies\nEND HEADER\n135 5 -6572 "A 1" 1\n',
            {BASE: 1},
            "passed over: Well",
        ),
        (INDEXED + "4 3 1 135 5 -2001 1\n", {TOP: 1}, "indices name another cell"),
        (INDEXED + "4 1 2 5135 5 -2001 1\n", {BASE: 1}, "indices are used"),
    ],
)
def test_depths_mean_what_they_say(known, text, cells, noted):
    with collected_notes() as notes:
        assert known(text) == cells
    assert noted in " ".join(notes) and bool(notes) == bool(noted)


def test_an_accent_may_be_stored_either_way(tmp_path):
    (tmp_path / "a.csv").write_text("well,facies\nBla\u030a 1,gre\u0300s\n", encoding="utf-8")
    facies = FaciesSet([Facies("argile", 0), Facies("gr\xe8s", 1)])
    grid = Grid((2, 1), wells={"BL\xc5-1": [[1, 0, 0]]})
    assert read_hard_data(tmp_path / "a.csv", grid, facies).ravel().tolist() == [-1, 1]


def test_one_layer_takes_the_intervals_in_it_and_a_map_takes_any_z(tmp_path):
    grid, path = Grid((2, 1), (10, 10, 5), origin=(0, 0, 2000)), tmp_path / "a.csv"
    path.write_text("i,j,top,base,facies\n1,1,1900,2001,0\n1,1,2001,2005,1\n2,1,1900,1950,0\n")
    assert read_hard_data(path, grid, FACIES).ravel().tolist() == [1, -1]
    path.write_text("x,y,z,facies\n5,5,0,1\n15,5,0,0\n")
    assert read_hard_data(path, grid, FACIES).ravel().tolist() == [1, 0]


def test_an_elevation_is_never_a_null_mark(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,tvdss,facies\n-999,1,-999,sand\n-999,1,-1001,shale\n")
    grid = Grid((1, 1, 2), (10, 10, 2), origin=(-1000, 0, 998))
    assert read_hard_data(tmp_path / "a.csv", grid, FACIES).ravel().tolist() == [1, 0]


def test_values_are_averaged_in_a_cell_and_converted(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "well,top,base,Porosity (%),perm_D\n"
        "P-1,2000,2001.5,10,0.01\nP-1,2001.5,2003,30,100\nP-1,2003,2004,-999,0\n"
    )
    found = read_point_properties(path, GRID, ["poro", "permx", "ntg"])
    assert found["poro"][3, 0] == pytest.approx([0.15, 0.3])
    assert found["permx"][3, 0] == pytest.approx([100, 1e5])
    assert set(found) == {"poro", "permx"} and np.isnan(found["poro"]).sum() == 22


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("well,k,poro\nI1,1,20\n", "line 2: poro is 20; give a fraction"),
        ("well,k,poro (mD)\nI1,1,0.2\n", "unit 'mD'"),
        ("well,k,facies\nI1,1,0\n", "no column named poro"),
    ],
)
def test_a_fault_in_values_is_named(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_point_values(tmp_path / "a.csv", GRID, "poro")


def test_the_published_point_set(public_data):
    path = public_data / "training-images" / "B_WLCATsamples.sgems"
    hard = read_hard_data(path, Grid((260, 300)), FACIES)
    assert (np.sum(hard >= 0), hard[211, 48, 0], hard[237, 158, 0]) == (100, 2, 0)
