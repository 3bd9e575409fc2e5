from datetime import date
from pathlib import Path

import numpy as np
import pytest

import mpshm
from mpshm.formats import read_attribute_map, read_ert_maps, stated_in_name
from mpshm.model.notes import collected_notes

GRID = mpshm.Grid((3, 2, 2), (100, 100, 5), origin=(460_000, 5_930_000, 1600))
HEADER = "X_UTME,Y_UTMN,OBS,OBS_ERROR,REGION\n"
ROWS = "460025,5930050,0.1,0.01,1.0\n460045,5930050,0.3,0.03,1.0\n460250,5930150,-0.5,0.02,2.0\n"
EXPECTED = np.array([[0.2, np.nan], [np.nan, np.nan], [np.nan, -0.5]])


def written(folder, text, name="map.csv"):
    (folder / name).write_text(text)
    return folder / name


def test_a_column_takes_the_mean_of_its_points(tmp_path):
    path = written(tmp_path, HEADER + ROWS + "1,1,0.4,0.1,1\n460150,5930050,-999.25,,1\n")
    with collected_notes() as notes:
        found = read_attribute_map(path, GRID)
    assert found.values == pytest.approx(EXPECTED, nan_ok=True)
    assert found.errors[[0, 2], [0, 1]] == pytest.approx([0.02, 0.02])
    assert found.across[0, 0] == pytest.approx([0.35, 0.5])
    assert "line 6: passed over, with no value" in notes[0] and "line 5" in notes[1]


@pytest.mark.parametrize(
    "text",
    [
        "i;j;dRMS\n1;1;0,2\n3;2;-0,5\n",
        "460050 5930050 0.2\n460250 5930150 -0.5\n",
        "Easting\tNorthing\tZ\n460050\t5930050\t0.2\n460250\t5930150\t-0.5\n",
        "x,y,tvdss,value\n460050,5930050,1600,0.2\n460250,5930150,1600,-0.5\n",
    ],
)
def test_other_tables_read_alike(tmp_path, text):
    found = read_attribute_map(written(tmp_path, text, "map.txt"), GRID)
    assert found.values == pytest.approx(EXPECTED, nan_ok=True) and found.errors is None


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0\n9 0 0\n0 9 0\n999.0 999 999\n460200 5930100 0\n460400 5930100 0\n460200 5930300 0",
        "x,y,POLY_ID\n460200,5930100,0\n460400,5930100,0\n460200,5930300,0\n0,0,1\n9,0,1\n0,9,1",
    ],
)
def test_a_boundary_of_several_polygons_keeps_what_is_in_any(tmp_path, text):
    boundary = written(tmp_path, text, "area.pol")
    found = read_attribute_map(written(tmp_path, HEADER + ROWS), GRID, boundary)
    assert np.argwhere(~np.isnan(found.values)).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "boundary", "message"),
    [
        (HEADER + "460025,5930050,0.1,0,1\n", "", "line 2: the error is '0'"),
        (HEADER + "25,50,0.1,0.1,1\n", "", "no point lies over the grid.*460000"),
        (HEADER + "460025,5930050,,0.1,1\n", "", "holds no value"),
        ("x,y,near,far\n460025,5930050,1,2\n", "", "no 'value' or 'OBS' column"),
        ("inline,value\n1,2\n", "", "no x and y"),
        (HEADER + ROWS, "0 0 0\n9 0 0\n0 9 0\n", "no point lies inside"),
        (HEADER + ROWS, "0 0 0\n9 0 0\n", "line 1: a polygon needs three"),
    ],
)
def test_refuses(tmp_path, text, boundary, message):
    area = written(tmp_path, boundary, "area.pol") if boundary else None
    with pytest.raises(mpshm.InputError, match=message):
        read_attribute_map(written(tmp_path, text), GRID, area)


def test_ert_s_file_lists_maps_through_its_includes(tmp_path):
    table = written(tmp_path, HEADER + ROWS)
    inner = written(tmp_path, "SEISMIC_OBSERVATION s { CSV = map.csv; };\ninclude a.obs;", "b.obs")
    outer = written(tmp_path, "HISTORY_OBSERVATION FOPR;\ninclude b.obs;\n", "a.obs")
    found = read_ert_maps(outer)
    assert (found.maps, found.files) == ([(table, None)], [outer, inner])
    assert read_ert_maps(table) is None
    table.unlink()
    with pytest.raises(mpshm.InputError, match=r"b\.obs, line 1: there is no file"):
        read_ert_maps(outer)


def test_a_name_in_fmu_s_form_gives_the_attribute_and_the_dates():
    dates = {"date": date(2020, 7, 1), "base": date(2018, 1, 1)}
    found = stated_in_name(Path("top--relai_full_rms_depth--20200701_20180101.csv"))
    assert found == {"kind": "impedance", "attribute": "rms", **dates}
    assert stated_in_name(Path("top--amplitude_min_time--20200701.csv"))["attribute"] == "min"
    assert stated_in_name(Path("map_2020.csv")) == {}
    with pytest.raises(mpshm.InputError, match="20201301"):
        stated_in_name(Path("top--20201301_20180101.csv"))
