from dataclasses import replace

import lasio
import numpy as np
import pytest

import mpshm
from mpshm.formats.segy import Headers, Traces, read_headers, read_traces, write_segy
from mpshm.model.corner_points import CornerPoints
from mpshm.model.notes import collected_notes
from mpshm_seismic import ricker

GRID = mpshm.Grid((4, 3, 5), (20, 10, 4), origin=(1000, 5000, 0))
CUBE = np.random.default_rng(0).normal(0, 0.1, (4, 3, 40)).astype(np.float32)
I, J = (index.ravel() for index in np.indices((4, 3)))  # noqa: E741
CELLS = {"vp": np.random.default_rng(1).uniform(2400, 3000, GRID.shape), "density": 2300}
LINES = Headers(100 + 2 * I, 7 + J, 1010.5 + 20 * I, 5005.0 + 10 * J)
NO_LINES = Headers(0 * I, 0 * J, LINES.x, LINES.y)


def build(observations, grid=GRID, **changes):
    table = {"observations": observations, "top_time": 1.53, "frequency": 40}
    return mpshm.forward_model("seismic", grid=grid, **table | changes)


def observed(*arguments, **changes):
    model = build(*arguments, **changes)
    return model.cubes(model.observations.values)[0]


@pytest.fixture
def segy(tmp_path):
    def write(headers=LINES, traces=slice(None)):
        values = CUBE.reshape(12, -1)[traces]
        write_segy(tmp_path / "a.sgy", Traces(values, 0.002, 1.5), headers[traces])
        return tmp_path / "a.sgy"

    return write


def test_line_numbers_place_shuffled_traces_and_leave_gaps(segy):
    expected = CUBE.copy()
    expected[1] = np.nan
    order = np.random.default_rng(0).permutation(np.flatnonzero(I != 1))
    assert observed(segy(traces=order)) == pytest.approx(expected, nan_ok=True)


def test_part_of_a_survey_reversed_and_transposed(segy):
    geometry = {"inlines": [106, 102], "crosslines": [7, 9], "transpose": True}
    found = observed(segy(), mpshm.Grid((2, 3, 5)), geometry=geometry)
    assert found == pytest.approx(CUBE[:0:-1, ::2].transpose(1, 0, 2))


def test_coordinates_pick_the_trace_nearest_each_centre(segy):
    assert observed(segy(NO_LINES), geometry={"by": "coordinates"}) == pytest.approx(CUBE)
    turned = mpshm.Grid((1, 4, 5), (30, 20, 4))
    found = observed(segy(NO_LINES), turned, geometry={"origin": [1080, 5000], "rotation": 90})
    assert found[0] == pytest.approx(CUBE[::-1, 1])


@pytest.mark.parametrize("lateral", [(12, 1), (1, 12)])
def test_a_line_with_no_numbers_fills_a_section(segy, lateral):
    found = observed(segy(NO_LINES), mpshm.Grid((*lateral, 5)))
    assert found == pytest.approx(CUBE.reshape(*lateral, -1))


@pytest.mark.parametrize(
    ("headers", "changes", "message"),
    [
        (NO_LINES, {}, "inline_byte"),
        (LINES, {"grid": mpshm.Grid((3, 4, 5))}, "inlines 100 to 106 in steps of 2.*transpose"),
        (LINES, {"grid": mpshm.Grid((12, 1, 5))}, "12 columns"),
        (LINES, {"geometry": {"inlines": [100, 103]}}, "evenly spaced"),
        (LINES, {"geometry": {"origin": [0, 0]}}, "x from 1010.5"),
        (LINES, {"geometry": {"x_byte": 73, "y_byte": 77}}, "same coordinates"),
        (LINES, {"dt": 0.004}, "sampled every 0.002"),
        (LINES, {"start_time": 1.4}, "starts at 1.5"),
        (LINES, {"top_time": None}, "needs top_time"),
        (LINES, {"top_time": 1530}, "seconds"),
    ],
)
def test_a_mismatch_is_explained(segy, headers, changes, message):
    with pytest.raises(mpshm.InputError, match=message):
        build(segy(headers), **changes)


def test_windows_follow_the_horizon_and_export_at_their_times(segy, tmp_path):
    rows = [f"{i + 1},{j + 1},{1.52 + 0.004 * i}" for i, j in zip(I, J, strict=True)]
    (tmp_path / "top.csv").write_text("\n".join(["i,j,time", *rows]))
    model = build(segy(), top_time=tmp_path / "top.csv", window=(-0.01, 0.03))
    assert model.cubes(model.observations.values)[0, 3] == pytest.approx(CUBE[3, :, 11:32])
    model.export(CELLS, tmp_path)
    written = read_traces(tmp_path / "synthetic_1.sgy")
    whole = build(segy(), top_time=tmp_path / "top.csv").simulate(CELLS).values.reshape(12, -1)
    assert (written.start, written.dt) == (1.51, 0.002)
    assert written.values[11, 6:] == pytest.approx(whole[11, 11:32], abs=1e-7)
    assert np.array_equal(read_headers(tmp_path / "synthetic_1.sgy").x, LINES.x)


def test_picks_by_line_tie_their_traces_and_a_null_drops_one(segy, tmp_path):
    times = np.where(np.arange(12) == 5, -999.25, 1520 + 4 * I)
    rows = map("{} {} {}".format, LINES.inlines, LINES.crosslines, times)
    (tmp_path / "top.dat").write_text("\n".join(["Inline Xline TWT", *rows, "900 1 1500"]))
    with collected_notes() as notes:
        survey = build(segy(), top_time=tmp_path / "top.dat").survey
    assert survey.top == pytest.approx(np.delete(times, 5) / 1000)
    assert "(2, 3), so their traces are passed over" in notes[-1]


def test_traces_find_a_mirrored_grid_s_columns_in_any_unit(segy):
    box = GRID.cell_geometry()
    corners = CornerPoints(box.pillars[:, ::-1], box.depths)
    mirrored = mpshm.Grid(GRID.shape, GRID.cell_size, corner_points=corners)
    in_feet = replace(NO_LINES, x=NO_LINES.x / 0.3048, y=NO_LINES.y / 0.3048, unit="ft")
    by = {"by": "coordinates"}
    assert observed(segy(NO_LINES), mirrored, geometry=by) == pytest.approx(CUBE[:, ::-1])
    assert observed(segy(in_feet), mirrored, geometry=by) == pytest.approx(CUBE[:, ::-1])
    assert observed(segy(in_feet), GRID, geometry=by) == pytest.approx(CUBE)


def test_arrays_export_as_arrays(tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    model = build(tmp_path / "cube.npy", dt=0.002, start_time=1.5)
    model.export(CELLS, tmp_path)
    expected = model.simulate(CELLS).values
    assert np.load(tmp_path / "synthetic_1.npy").ravel() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("header", "row", "dt"),
    [
        ("", "{a}", 0.002),
        ("# from the processing report", "{s:.3f} {a}", 0.001),
        ("Near stack\nTime (ms);Amplitude", "{ms:.0f};{a}", 0.004),
    ],
)
def test_a_wavelet_file_equals_the_ricker_it_holds(segy, tmp_path, header, row, dt):
    wavelet = ricker(40, dt)
    times = dt * (np.arange(len(wavelet)) - len(wavelet) // 2)
    rows = [row.format(s=t, ms=1000 * t, a=a) for t, a in zip(times, wavelet, strict=True)]
    (tmp_path / "w.txt").write_text("\n".join([header, *rows]))
    found = build(segy(), frequency=None, wavelet=tmp_path / "w.txt").simulate(CELLS).values
    assert found == pytest.approx(build(segy()).simulate(CELLS).values, abs=1e-3)


@pytest.mark.parametrize("angle", [0, 25])
def test_the_wavelet_at_a_well_has_the_data_s_scale_and_phase(tmp_path, angle):
    rng = np.random.default_rng(0)
    grid = mpshm.Grid((2, 1, 200), (10, 10, 3), origin=(0, 0, 1000))
    means = {"vp": 2800, "vs": 1400, "density": 2300}
    cells = {name: mean * rng.uniform(0.93, 1.07, grid.shape) for name, mean in means.items()}
    wavelet = -900 * (ricker(30, 0.002) + 2 * np.gradient(ricker(30, 0.002)))
    table = {"grid": grid, "dt": 0.002, "top_time": 0.05, "angle": angle, "frequency": None}
    data = build(np.zeros((2, 280)), wavelet=wavelet, error=1, **table).simulate(cells).values
    las = lasio.LASFile()
    las.append_curve("DEPT", 1000 + 0.25 * (np.arange(-1, 2400) + 0.5), unit="M")
    logs = {name: np.repeat(cells[name][1, 0], 12)[np.r_[0, :2400]] for name in means}
    las.append_curve("DT", 304800 / logs["vp"], unit="US/F")
    las.append_curve("VS", logs["vs"], unit="M/S")
    las.append_curve("RHOB", logs["density"] / 1000, unit="G/C3")
    las.write(str(tmp_path / "a.las"))
    noisy = (data + rng.normal(0, 0.1 * data.std(), data.shape)).reshape(2, -1)
    model = build(noisy, well={"file": tmp_path / "a.las", "column": [2, 1]}, **table)
    assert np.linalg.norm(model.simulate(cells).values - data) < 0.08 * np.linalg.norm(data)
