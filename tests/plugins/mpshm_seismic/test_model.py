import pickle

import numba
import numpy as np
import pytest
from scipy.special import expit

import mpshm
import mpshm_seismic.run
from mpshm.model.corner_points import CornerPoints
from mpshm_seismic import elastic_properties

SHAPE, DT, SAMPLES = (3, 2, 9), 0.002, 50
GRID = mpshm.Grid(SHAPE, (25, 25, 5), origin=(0, 0, 2000))
RANGES = {
    "vp": (2400, 3200),
    "vs": (1100, 1600),
    "density": (2100, 2400),
    "poro": (0.08, 0.3),
    "clay": (0.05, 0.5),
    "sw": (0.2, 0.9),
    "shale": (0.1, 0.9),
    "matrix_vp": (2800, 3200),
    "matrix_density": (2500, 2650),
}
CELLS = {n: np.random.default_rng(s).uniform(*r, SHAPE) for s, (n, r) in enumerate(RANGES.items())}
SHALE = {"vp": 2700, "vs": 1200, "density": 2300}
ZEROS = np.zeros((*SHAPE[:2], SAMPLES))
ANGLES = {"observations": None, "stacks": [{"observations": ZEROS, "angle": a} for a in (10, 35)]}
IMPEDANCE = {"kind": "impedance", "frequency": None}


def build(grid=GRID, **changes):
    table = {"observations": ZEROS, "dt": DT, "top_time": 0.0301, "frequency": 40, "error": 1}
    return mpshm.forward_model("seismic", grid=grid, **table | changes)


def synthetic(cells=CELLS, **changes):
    model = build(**changes)
    return model.cubes(model.simulate(cells).values)


def ricker_at(t):
    return (1 - 2 * (np.pi * 40 * t) ** 2) * np.exp(-((np.pi * 40 * t) ** 2))


def plain_numpy(poro, clay=0.0):
    vp = 5000 * np.exp(-2 * poro) - 900 * clay**1.5
    return vp, np.sqrt(vp) * 25, 2650 - 1600 * poro


def beyond_the_rules(poro, clay):
    poro *= 2
    vp = np.interp(poro, [0, 1], [4000, 2000]) - 500 * expit(clay)
    return vp, vp / 2, 2300.0


CASES = {
    "table": {},
    "burdens": {"overburden": SHALE, "underburden": SHALE},
    "wyllie": {"rock_physics": "wyllie"},
    "gaussian": {"time_mapping": "gaussian"},
    "fixed velocity": {"velocity": 2500},
    "aki_richards": ANGLES,
    "zoeppritz": ANGLES | {"reflectivity": "zoeppritz", "overburden": SHALE},
    "past critical": {"angle": 75, "reflectivity": "zoeppritz"},
    "soft_sand": ANGLES | {"rock_physics": "soft_sand", "contact": 2022},
    "stiff_sand": ANGLES | {"rock_physics": "stiff_sand"},
    "cement and shale": ANGLES
    | {"rock_physics": [{"model": "gardner", "share": "shale"}, "constant_cement"]},
    "function": ANGLES | {"rock_physics": plain_numpy},
    "differenced function": ANGLES | {"rock_physics": beyond_the_rules},
    "impedance": IMPEDANCE | {"band": (5, 50), "overburden": SHALE},
    "absolute impedance": IMPEDANCE | {"band": (0, 120)},
    "inactive": {"grid": mpshm.Grid(SHAPE, active=CELLS["sw"] > 0.4), "overburden": SHALE},
}


@pytest.mark.parametrize("case", CASES)
def test_taylor_remainder_is_of_second_order(case):
    model, rng = build(**CASES[case]), np.random.default_rng(1)
    response = model.simulate(CELLS)
    weights = rng.standard_normal(response.values.shape)
    gradient = response.pullback(weights)
    assert set(gradient) == set(model.properties)
    for name in model.properties:
        direction = CELLS[name] * rng.standard_normal(SHAPE)
        slope = np.sum(gradient[name] * direction)
        changes = {
            step: weights
            @ (
                model.simulate(CELLS | {name: CELLS[name] + step * direction}).values
                - response.values
            )
            for step in (1e-4, 1e-5, -1e-5)
        }
        far, near = (abs(changes[step] - step * slope) for step in (1e-4, 1e-5))
        assert near < far / 50 or near < 1e-12 * abs(slope)
        assert (changes[1e-5] - changes[-1e-5]) / 2e-5 == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    "case", ["wyllie", "zoeppritz", "cement and shale", "impedance", "function"]
)
def test_keeps_the_contract(case):
    model = build(**CASES[case])
    mpshm.check_forward_model(model, {name: CELLS[name] for name in model.properties})


@pytest.mark.parametrize("mapping", ["exact", "gaussian", "nearest"])
def test_traces_are_those_of_the_equations(mapping):
    top = np.random.default_rng(0).uniform(0.03, 0.04, SHAPE[:2])
    shale = SHALE["vp"] * SHALE["density"]
    z = np.pad(CELLS["vp"] * CELLS["density"], ((0, 0), (0, 0), (1, 1)), constant_values=shale)
    sizes = np.diff(z) / (z[..., 1:] + z[..., :-1])
    times = np.cumsum(np.dstack([top, 2 * 5 / CELLS["vp"]]), axis=2)[..., None]
    t = DT * np.arange(SAMPLES)
    placed = {
        "exact": ricker_at(t - times),
        "gaussian": np.exp(-((2 * (t - times) / DT) ** 2)) @ ricker_at(t - t[:, None]),
        "nearest": ricker_at(t - DT * np.round(times / DT)),
    }[mapping]
    found = synthetic(top_time=top, time_mapping=mapping, **CASES["burdens"])[0]
    assert found == pytest.approx(np.einsum("ijk,ijkn->ijn", sizes, placed), abs=5e-5)


def test_feet_thicknesses_and_start_time_shift_nothing_else():
    feet = mpshm.Grid(SHAPE, length_unit="ft")
    found = synthetic(grid=feet, thickness=[5 / 0.3048] * 9, start_time=2.0, top_time=2.0301)
    assert found == pytest.approx(synthetic(), abs=1e-9)


def test_only_cells_above_the_contact_hold_hydrocarbon():
    sw = np.dstack([CELLS["sw"][..., :4], 0.6 + 0.4 * CELLS["sw"][..., 4], np.ones((3, 2, 4))])
    elastic = elastic_properties(CELLS | {"sw": sw}, "soft_sand")
    expected = synthetic(dict(zip(("vp", "vs", "density"), elastic, strict=True)), **ANGLES)
    assert synthetic(**CASES["soft_sand"]) == pytest.approx(expected)


def test_each_cell_follows_the_law_it_has_a_share_of():
    cells = CELLS | {"shale": np.round(CELLS["shale"])}
    laws = [elastic_properties(cells, name) for name in ("gardner", "constant_cement")]
    elastic = dict(zip(("vp", "vs", "density"), np.where(cells["shale"], *laws), strict=True))
    expected = synthetic(elastic, **ANGLES)
    assert synthetic(cells, **CASES["cement and shale"]) == pytest.approx(expected)


@pytest.mark.parametrize("low", [0, 8])
def test_impedance_in_depth_is_the_filtered_log(low):
    z = np.random.default_rng(0).uniform(2000, 2500, 60)
    grid, dt = mpshm.Grid((1, 1, 60), (1, 1, 2)), 2 * 2 / 2500
    fine = np.repeat(np.pad(z, 600, mode="edge"), 9)
    looped = np.append(fine, fine[::-1])
    f = np.fft.rfftfreq(len(looped), dt / 9)
    band = 2 ** -((f / 60) ** 4) - (2 ** -((f / low) ** 4) if low else 0)
    expected = 3000 * np.fft.irfft(np.fft.rfft(looped) * band)[4::9][600:660]
    table = {"observations": np.zeros(60), "dt": None, "top_time": None, "velocity": 2500}
    cells = {"vp": 3000, "density": z[None, None]}
    found = synthetic(cells, grid=grid, band=(low, 60), **IMPEDANCE, **table)
    assert found.ravel() == pytest.approx(expected, abs=300)


def test_stacks_take_defaults_from_the_table_and_weights_scale_errors():
    data = np.random.default_rng(0).normal(0, 0.1, ZEROS.shape)
    stacks = [
        {"observations": data, "weight": 4},
        {"observations": data, "wavelet": [0, 0, 2.0], "relative_error": 0.5, "gain": -1},
    ]
    model = build(observations=None, stacks=stacks, error=0.02)
    errors = model.cubes(model.observations.errors)
    assert errors[:, 0, 0, 0] == pytest.approx([0.01, 0.5 * data.std()])
    assert model.cubes(model.simulate(CELLS).values)[0] == pytest.approx(synthetic()[0])
    assert model.survey.wavelets[1].at([-DT, 0, DT]) == pytest.approx([0, 0, -2])


def test_columns_agree_with_the_whole_and_dead_traces_have_no_data():
    data = ZEROS.copy()
    data[1, 0, 3] = np.nan
    model = build(observations=data, rock_physics="soft_sand", contact=2022)
    values = model.simulate(CELLS).values
    assert len(values) == 5 * SAMPLES
    candidates = {name: field[[0, 2], 1] for name, field in CELLS.items()}
    predicted, indices = model.column_data(2, 1, candidates)
    assert np.array_equal(predicted[1], values[indices])
    assert not np.allclose(predicted[0], predicted[1])
    assert model.column_data(1, 0, candidates)[0].shape == (2, 0)
    assert "1 active columns have no trace" in model.diagnose(CELLS, None)[0]


def test_blocks_and_threads_change_nothing(monkeypatch):
    def run():
        response = build(**CASES["soft_sand"]).simulate(CELLS)
        return np.append(response.values, response.pullback(response.values)["poro"])

    whole = run()
    monkeypatch.setattr(mpshm_seismic.run, "BLOCK_CELLS", 4 * SHAPE[2])
    monkeypatch.setattr(numba, "get_num_threads", lambda: 3)
    assert np.array_equal(run(), whole)


def test_misfit_maps_point_at_the_wrong_cells():
    grid = mpshm.Grid((2, 1, 40), (1, 1, 4))
    truth = {"vp": 2500, "density": np.random.default_rng(0).uniform(2200, 2400, grid.shape)}
    table = {"grid": grid, "error": 0.01}
    data = synthetic(truth, observations=np.zeros((2, 100)), **table)[0]
    model = build(observations=data, **table)
    truth["density"][1, 0, 28:31] = 1900
    response = model.simulate(truth)
    residual, correlation = (model.misfit_map(response, k) for k in ("residual", "correlation"))
    assert residual[0].max() == 0
    assert abs(residual[1, 0].argmax() - 29) <= 1
    assert residual[1, 0, :15].max() < 0.01 * residual.max()
    assert correlation[0] == pytest.approx(0, abs=1e-12)
    expected = 1 - np.corrcoef(data[1, 0], response.values[100:])[0, 1]
    assert correlation[1] == pytest.approx(expected)


@pytest.mark.parametrize(("lateral", "figures"), [((3, 2), 2), ((3, 1), 1), ((1, 1), 1)])
def test_figures_show_the_three_sections(lateral, figures):
    data = np.random.default_rng(0).normal(0, 0.1, (*lateral, SAMPLES))
    model = build(mpshm.Grid((*lateral, 9)), observations=data)
    cells = {name: field[: lateral[0], : lateral[1]] for name, field in CELLS.items()}
    response = model.simulate(cells)
    found = list(model.figures(cells, response).values())
    assert len(found) == figures
    if lateral == (3, 1):
        shown = [ax.images[0].get_array().T for ax in found[0].axes[:3]]
        made = response.values.reshape(3, -1)
        assert np.array(shown) == pytest.approx(np.array([data[:, 0], made, data[:, 0] - made]))


def test_a_function_beside_the_case_travels_with_the_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = tmp_path / "rocks.py"
    source.write_text("def chalk(poro):\n    return 5000 - 6000 * poro, None, 2400\n")
    model = build(rock_physics="rocks:chalk")
    assert (model.properties, model.input_files()) == (("poro",), [source])
    source.unlink()
    mpshm_seismic.user_law._module.cache_clear()
    expected = synthetic({"vp": 5000 - 6000 * CELLS["poro"], "density": 2400}).ravel()
    assert pickle.loads(pickle.dumps(model)).simulate(CELLS).values == pytest.approx(expected)


def facies(**values):
    return mpshm.FaciesSet(mpshm.Facies(name, n, values) for n, name in enumerate(("mud", "sand")))


def test_a_facies_can_be_the_overburden():
    found = synthetic(facies=facies(**SHALE), overburden="mud", **ANGLES)
    assert found == pytest.approx(synthetic(overburden=SHALE, **ANGLES))


def test_impedance_in_other_units_needs_a_gain():
    pair = [mpshm.Facies(str(n), n, {"vp": 2400 + 600 * n, "density": 2200}) for n in (0, 1)]
    data = np.random.default_rng(0).normal(0, 500, ZEROS.shape)
    table = IMPEDANCE | {"band": (0, 50), "facies": mpshm.FaciesSet(pair)}
    with pytest.raises(mpshm.InputError, match="gain"):
        build(observations=data, **table)
    assert synthetic(observations=data, gain=0.001, **table) == pytest.approx(
        synthetic(**table) / 1000
    )


def test_a_velocity_below_zero_is_a_failed_run():
    with pytest.raises(mpshm.SimulationError, match="vp = -5"):
        build().simulate(CELLS | {"vp": -5})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": ZEROS.transpose(1, 0, 2)}, r"\(3, 2, samples\)"),
        ({"observations": np.nan * ZEROS}, "no live trace"),
        ({"observations": 1e4 * np.arange(SAMPLES) + ZEROS}, "gain"),
        ({"dt": None}, "needs dt"),
        ({"dt": 2}, "seconds"),
        ({"top_time": 30.1}, "misses the grid"),
        ({"top_time": np.zeros((2, 3))}, "top_time is 2x3x1"),
        ({"window": (-0.1, 0.02)}, "window"),
        ({"frequency": None}, "no wavelet"),
        ({"frequency": 300}, "250 Hz"),
        ({"wavelet": [1.0]}, "keep one"),
        ({"error": None}, "give `error`"),
        ({"thickness": [1.0, 2.0]}, "2 values for 9 layers"),
        (IMPEDANCE, "band"),
        ({"contact": 2010}, "needs sw"),
        ({"rock_physics": "wyllie", "angle": 20}, "no shear velocity"),
        ({"rock_physics": "nowhere:f"}, "does not load"),
        ({"rock_physics": ["gardner", "soft_sand"]}, "share"),
        ({"rock_physics": lambda vp: vp, "facies": facies(vp=3e3)}, r"\(vp, vs, density\)"),
        ({"rock_physics": "wyllie", "facies": facies(poro=0.2)}, "lacks matrix_vp, matrix_density"),
        ({"facies": facies(vp=2.7, density=2.3)}, r"\[facies.mud\].*m/s"),
        ({"facies": facies(**SHALE), "overburden": "shale"}, "names no facies"),
        ({"overburden": {"vp": 2700, "density": 2300}, "angle": 20}, "lacks vs"),
        ({"grid": None}, "needs a grid"),
        ({"grid": mpshm.Grid((3, 2))}, "nothing reflects"),
        (ANGLES | {"stacks": [{"observations": ZEROS[..., :n]} for n in (50, 40)]}, "40 samples"),
    ],
)
def test_refuses(changes, message):
    with pytest.raises(mpshm.InputError, match=message):
        build(**changes)


def test_with_no_facies_the_table_gives_what_is_not_matched():
    table = {"rock_physics": "soft_sand", "contact": 2020, "overburden": SHALE}
    grid = mpshm.Grid(SHAPE, GRID.cell_size, origin=GRID.origin, active=CELLS["sw"] > 0.4)
    fixed = {"clay": 0.1, "sw": CELLS["sw"]}
    model = build(grid, properties=fixed, **table)
    matched = {"poro": CELLS["poro"] * grid.active, "permx": np.ones(SHAPE)}
    found, whole = model.simulate(matched), build(grid, **table).simulate(matched | fixed)
    assert found.values == pytest.approx(whole.values)
    gradient = found.pullback(found.values)
    assert list(gradient) == ["poro"] and np.any(gradient["poro"])
    assert gradient["poro"] == pytest.approx(whole.pullback(found.values)["poro"])
    with pytest.raises(mpshm.InputError, match=r"lacks poro\. Give it among the matched"):
        type(model)(model.settings, mpshm.Context(grid, properties=("permx",)))


def test_the_layers_and_the_contact_follow_the_grid_s_corners():
    layers, tops = np.arange(1.0, 10), 2000 + 4.0 * np.arange(6).reshape(3, 2)
    faces = tops[..., None] + np.r_[0, np.cumsum(layers)]
    depths = np.stack([faces[..., :-1], faces[..., 1:]], axis=-1)[:, :, :, None, None]
    corners = CornerPoints(GRID.cell_geometry().pillars, depths)
    table = {"rock_physics": "soft_sand", "contact": 2030}
    found = synthetic(grid=mpshm.Grid(SHAPE, corner_points=corners), **table)
    assert found == pytest.approx(synthetic(thickness=list(layers), top_depth=tops, **table))


def test_a_static_map_is_the_attribute_of_the_static_traces(tmp_path):
    table = {"attribute": "max", "window": (0.0039, 0.0199), "observations": ZEROS[..., 0]}
    model = build(top_time=None, dt=None, **table)
    found = model.cubes(model.simulate(CELLS).values)[0, ..., 0]
    fine = synthetic(observations=np.zeros((3, 2, 80)), dt=0.001)[0]
    assert found == pytest.approx(fine[..., 34:51].max(axis=2), abs=1e-3)
    model.export(CELLS, tmp_path)
    assert len((tmp_path / "synthetic_amplitude.csv").read_text().splitlines()) == 7
