import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from mpshm import InputError
from mpshm.formats.grdecl import GrdeclFile, grdecl_text, read_grdecl, write_grdecl


@pytest.mark.parametrize(
    "text",
    [
        "DIMENS\n3 2 1 /\nPERMX\n1 1 1 2.5 5 60\n/\n",
        "-- a/b\nNOECHO\nspecgrid\n 3 2 1 1 F / size\n"
        "permx -- mD\n3*1 0.25D1 -- 9\n5 6e1/ done\nECHO",
        "GRIDUNIT\n'METRES  ' /\nMAPUNITS\n METRES /\n"
        "DIMENS 3 2 1 /\nCOORD\n1 2 /\nPERMX 3*1 2.5 5 60",
        "DIMENS\n3 2 1 /\nPERMX\n3*1 2.5 5 60 /\nCOPY\nPERMX PERMZ /\n/\n"
        "MULTIPLY\nPERMZ 0.1 /\n/\n",
    ],
)
def test_values_run_x_fastest(text):
    values = GrdeclFile("a", text).array(shape=(9, 9, 9))
    assert values[:, :, 0].tolist() == [[1, 2.5], [1, 5], [1, 60]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PERMX\n1 2 3 /", "3 values, but a 2x2x1 grid has 4 cells.*DIMENS"),
        ("PERMX\n-- c\n1 2\n3,5 4 /", "line 4: '3,5' is not a number. Write decimals with a point"),
        ("PERMX\n1 -2*3 4 /", "line 2: '-2"),
        ("PERMX\n99999999999999999999*1 /", "past the 50,000,000 cells"),
        ("PERMX\n4*1 /\nPORO\n4*0.2 /", r"several arrays \(PERMX, PORO\)"),
        ("PERMX\n4*1 /\nMULTIREG\n'PERMX' 2 1 /\n/", "line 4 changes PERMX with MULTIREG"),
        ("PERMX\n4*1 /\nMULTIPLY\nPERMX <F> /\n/", "line 4: MULTIPLY needs a number"),
        ("PERMX\n4*1 /\nADD\nPERMX 1 1 3 /\n/", "box from 1 to 3 is not in the 2x2x1"),
        ("COPY\nPERMX PERMY /\n/", "COPY needs PERMX"),
        ("INCLUDE\n'gone.inc' /", "line 2: INCLUDE names gone.inc, but there is no such file"),
        ("DIMENS\n9999 9999 9999 /\nEQUALS\nPORO 1 /\n/", "past the 50,000,000 cells"),
        ("DIMENS\n2 0 1 /\nPERMX\n4*1 /", "three positive counts"),
        ("", "no cell array"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=message):
        GrdeclFile("a", text).array(shape=(2, 2))


def test_edits_apply_in_order_and_in_their_boxes():
    file = GrdeclFile(
        "a",
        """GRIDUNIT\n'METRES ' ' ' /\nPERMX\n1 2 3 4 /
        COPY\n'PERMX' 'PERMZ' /\n/
        MULTIPLY\nPERMZ 0.5 /\nPERMX 10 2 2 4* /\nPERMZ 2 /\n/
        BOX\n1 2 2 2 1 1 /\nPERMX\n7 1* /\nADD\nPERMZ 100 /\n/\nENDBOX
        EQUALS\nPORO 0.2 /\n/\nMAXVALUE\nPERMX 30 /\n/""",
    )
    found = {name: file.array(name, (2, 2)).ravel("F").tolist() for name in file.keywords}
    assert found == {"PERMX": [1, 20, 7, 30], "PERMZ": [0.5, 2, 101.5, 104], "PORO": [0.2] * 4}


def test_includes_are_followed(tmp_path):
    (tmp_path / "in--c").mkdir()
    (tmp_path / "g").write_text("SPECGRID\n3 1 1 1 F /\nINCLUDE -- it's\n 'in--c/a.inc' /\n")
    (tmp_path / "in--c" / "a.inc").write_text("INCLUDE\nb.inc /\nADD\nFACIES 1 /\n/\n")
    (tmp_path / "in--c" / "b.inc").write_text("FACIES\n2*0 1 /\n")
    assert read_grdecl(tmp_path / "g").ravel().tolist() == [1, 1, 2]
    (tmp_path / "in--c" / "b.inc").write_text("INCLUDE\ng /\n")
    with pytest.raises(InputError, match="circle"):
        read_grdecl(tmp_path / "g")


def test_a_keyword_is_chosen_and_defaults_have_no_value():
    file = GrdeclFile("a", "DIMENS\n2*2 1 /\nPERMX\n4*1 /\nPORO\n2* 2*0.2 /")
    np.testing.assert_array_equal(file.array("poro").ravel("F"), [np.nan, np.nan, 0.2, 0.2])
    with pytest.raises(InputError, match="Did you mean 'PERMX'"):
        file.array("PERMY")


@given(
    arrays(
        float,
        array_shapes(min_dims=3, max_dims=3),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_writing_round_trips_exactly(values):
    text = grdecl_text("PERMX", values)
    np.testing.assert_array_equal(GrdeclFile("a", text).array(shape=values.shape), values)
    assert max(map(len, text.split("\n"))) <= 132


def test_codes_are_written_as_integers(tmp_path):
    write_grdecl(tmp_path / "a", "FACIES", np.array([[0, 1], [0, 2]]))
    assert (tmp_path / "a").read_text() == "FACIES\n2*0 1 2\n/\n"
    with pytest.raises(InputError, match="states no size"):
        read_grdecl(tmp_path / "a")
    with pytest.raises(InputError, match="not finite"):
        grdecl_text("PORO", [np.nan])


def test_spe9_permeability(public_data):
    values = read_grdecl(public_data / "spe9" / "PERMVALUES.DATA", (24, 25, 15))
    assert values[:2, 0, 0].tolist() == [49.29276, 162.25308]
