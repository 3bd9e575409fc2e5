import numpy as np
import pytest

from mpshm import Facies, FaciesSet, Grid, InputError
from mpshm.formats.points import read_hard_data

FACIES = FaciesSet([Facies("shale", 0), Facies("sand", 1), Facies("levee", 2)])
WELLS = {"P-1": np.array([[3, 0, 0], [3, 0, 1]]), "I1": np.array([[0, 2, 0]])}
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
    ],
)
def test_a_fault_is_named(known, text, message):
    with pytest.raises(InputError, match=message):
        known(text)


def test_the_published_point_set(public_data):
    path = public_data / "training-images" / "B_WLCATsamples.sgems"
    hard = read_hard_data(path, Grid((260, 300)), FACIES)
    assert (np.sum(hard >= 0), hard[211, 48, 0], hard[237, 158, 0]) == (100, 2, 0)
