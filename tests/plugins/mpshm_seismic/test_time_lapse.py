"""Dated surveys, on states that the tests make up."""

import pickle
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from rockphypy import BW, GM, Fluid

import mpshm
from mpshm.formats import Headers, Traces, read_table, read_traces, write_segy, write_table
from mpshm.model.notes import collected_notes
from mpshm_seismic.model import SeismicModel

SHAPE, DT, SAMPLES = (4, 3, 5), 0.001, 110
GRID = mpshm.Grid(SHAPE, (50, 50, 6), origin=(1000, 5000, 2000))
RNG = np.random.default_rng(0)
PORO = RNG.uniform(0.15, 0.3, SHAPE)
OFFER = mpshm.StateOffer(
    datetime(2020, 1, 1), 800.0, {"poro": PORO}, {"oil_density": 830.0, "gas_density": 0.8575}
)
RANGES = {
    "pressure": (15e6, 25e6),
    "water_saturation": (0.2, 0.7),
    "gas_saturation": (0.02, 0.2),
    "dissolved_gas": (80, 120),
}
STATES = {name: RNG.uniform(*ends, (3, *SHAPE)) for name, ends in RANGES.items()}
SHALE = {"vp": 2700, "vs": 1200, "density": 2300}
CUBE, MAP = np.zeros((*SHAPE[:2], SAMPLES)), np.zeros(SHAPE[:2])
FIRST, SECOND = date(2021, 1, 1), date(2022, 1, 1)
TABLE = {
    "base": date(2020, 1, 1),
    "dt": DT,
    "top_time": 0.04,
    "frequency": 30,
    "error": 0.01,
    "rock_physics": "soft_sand",
    "overburden": SHALE,
    "fluids": {"temperature": 80, "salinity": 50_000},
}
I, J = (index.ravel() for index in np.indices(SHAPE[:2]))  # noqa: E741
HEADERS = Headers(10 + I, 20 + J, 1025.0 + 50 * I, 5025.0 + 50 * J)


def two(data=CUBE, **keys):
    return {"surveys": [{"observations": data, "date": day, **keys} for day in (FIRST, SECOND)]}


def build(offer=OFFER, **changes):
    table = TABLE | (changes if {"observations", "surveys"} & set(changes) else two() | changes)
    table = {key: value for key, value in table.items() if value is not None}
    settings = SeismicModel.Settings.from_table(table, "[[data]]")
    return SeismicModel(settings, mpshm.Context(GRID, states=offer))


def synthetic(states=STATES, **changes):
    model = build(**changes)
    return model.cubes(model.simulate(states).values)


def elastic(day, effective):
    """By rockphypy."""
    p, sw, sg, rs = (STATES[name][day] for name in RANGES)
    p = p / 1e6
    oil = np.vectorize(BW.rho_K_go)(p, 80, 0.83, 0.7, rs)
    phases = np.array([BW.rho_K_brine(80, p, 0.05), oil, BW.rho_K_gas(p, 80, 0.7)])
    shares = np.array([sw, 1 - sw - sg, sg])
    fluid = 1 / np.sum(shares / phases[:, 1], axis=0), np.sum(shares * phases[:, 0], axis=0)
    dry = GM.softsand(36.6, 45, PORO, 0.4, 9, effective(p), 1)
    vp, vs, density = Fluid.vels(*dry, 36.6, 2.65, *fluid, PORO)
    return {"vp": vp, "vs": vs, "density": 1000 * density}


def static(cells, **keys):
    table = {key: TABLE[key] for key in ("dt", "top_time", "error", "overburden", "frequency")}
    model = mpshm.forward_model(
        "seismic", grid=GRID, observations=CUBE, underburden=SHALE, **table | keys
    )
    return model.cubes(model.simulate(cells).values)[0]


IMPEDANCE = {"kind": "impedance", "band": (0, 60), "frequency": None}
DEPTHS = 2003 + 6 * np.arange(5)


@pytest.mark.parametrize(
    ("stress", "effective", "keys"),
    [
        ({}, lambda p: 20 + STATES["pressure"][0] / 1e6 - p, {}),
        ({"overburden": 45, "coefficient": 0.9}, lambda p: 45 - 0.9 * p, {"angle": 25}),
        ({"gradient": 0.022}, lambda p: 0.022 * DEPTHS - p, IMPEDANCE),
    ],
)
def test_a_difference_is_that_of_two_static_surveys(stress, effective, keys):
    base, *monitors = (static(elastic(day, effective), **keys) for day in range(3))
    expected = np.array(monitors) - base
    found = synthetic(stress=stress, **keys)
    assert found == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
    assert synthetic(stress=stress, base="none", **keys)[1] == pytest.approx(
        monitors[1], abs=1e-6, rel=1e-6
    )


def test_water_hardens_the_top_and_gas_softens_it():
    still = {"pressure": 2e7, "water_saturation": 0.2, "gas_saturation": 0, "dissolved_gas": 90}
    states = {name: np.full((3, *SHAPE), float(value)) for name, value in still.items()}
    states["water_saturation"][1], states["gas_saturation"][2] = 0.7, 0.1
    uniform = synthetic(states)[..., 40]
    patchy = synthetic(states, fluids=TABLE["fluids"] | {"mixing": "patchy"})[..., 40]
    assert np.all(uniform[0] > 0) and np.all(uniform[1] < patchy[1]) and np.all(patchy[1] < 0)
    states["pressure"][:, 0] = 0  # cells that the simulator leaves out
    assert not synthetic(states)[:, 0].any()


def test_without_time_shifts_a_monitor_has_the_travel_times_of_its_base():
    def slower(sw):
        return 3000 - 1000 * sw, None, 2400 * 3000 / (3000 - 1000 * sw)

    keys = {"rock_physics": lambda poro, sw: slower(sw)}
    assert np.abs(synthetic(**keys)).max() > 0.01
    assert np.abs(synthetic(time_shifts=False, **keys)).max() < 1e-12


def own_law(poro, sw, sg, pressure, initial_pressure, fluid_bulk):
    vp = 3500 - 3000 * poro + 100 * fluid_bulk + 200 * (sw - sg) - 8 * (pressure - initial_pressure)
    return vp, None, 2300


NOISE = {"between_traces": 200}
CASES = {
    "stacks": {"angle": 20, "reflectivity": "zoeppritz"},
    "aligned": {"time_shifts": False, "smoothing": 40, "noise": NOISE},
    "patchy": {
        "fluids": {"temperature": 60 + 100 * PORO, "mixing": 0.4},
        "stress": {"gradient": 0.02},
    },
    "impedance": IMPEDANCE
    | {"base": 731}
    | {"surveys": [{"observations": CUBE, "date": day} for day in (FIRST, 0)]},
    "own law": {"rock_physics": own_law},
    "substitution": {
        "rock_physics": "gassmann",
        "properties": {"vp": 3100, "vs": 1700, "density": 2250},
    },
    "mean": two(MAP, attribute="mean") | {"smoothing": 40, "noise": NOISE},
    "rms": two(MAP, attribute="rms", upper={"layer": 2, "shift": -0.004}, lower={"depth": 2040}),
    "change of min": two(MAP, attribute="min", difference="attributes", lower={"time": 0.06}),
    "meanabs": two(MAP, attribute="meanabs") | {"velocity": 2600},
}


@pytest.mark.parametrize("case", CASES)
def test_gradients_agree_with_central_differences(case):
    model, rng = pickle.loads(pickle.dumps(build(**CASES[case]))), np.random.default_rng(1)
    inputs = STATES | {"poro": PORO}
    response = model.simulate(inputs)
    weights = rng.standard_normal((3, len(response.values)))
    weights[1, len(response.values) // 3 :] = weights[2] = 0
    by_days = [response.pullback_to_states(weights, day) for day in range(3)]
    gradients = {name: np.stack([one[name] for one in by_days], axis=1) for name in STATES}
    for name, gradient in (gradients | response.pullback_many(weights)).items():
        step = 1e-6 * inputs[name] * rng.standard_normal(inputs[name].shape)
        up, down = (model.simulate(inputs | {name: inputs[name] + h}).values for h in (step, -step))
        slopes = gradient.reshape(3, -1) @ step.ravel()
        assert slopes == pytest.approx(weights @ (up - down) / 2, rel=2e-4, abs=1e-15), name
    early = 1.0 * (model.observations.days < 700)
    assert not any(map(np.any, response.pullback_to_states(early[None], 2).values()))


@pytest.mark.parametrize(
    ("attribute", "formula"),
    [
        ("mean", lambda x: np.trapezoid(x) / 25),
        ("rms", lambda x: np.sqrt(np.trapezoid(x**2) / 25)),
        ("meanabs", lambda x: np.trapezoid(np.abs(x)) / 25),
        ("min", lambda x: x.min(axis=-1)),
        ("max", lambda x: x.max(axis=-1)),
    ],
)
def test_an_attribute_is_that_of_the_traces_between_its_horizons(attribute, formula):
    # At 3,000 m/s, 7.5 m above the top is 5 ms before it, and the base is 20 ms after it.
    keys, close = {"velocity": 3000, "smoothing": 30}, {"abs": 4e-4}
    between = synthetic(**keys)[..., 35:61]
    for ends in ({"upper": {"depth": 1992.5}}, {"window": (-0.005, 0.02)}):
        found = synthetic(**two(MAP, attribute=attribute), **ends, **keys)[..., 0]
        assert found == pytest.approx(formula(between), **close)
    ends = {"upper": {"layer": 2, "shift": -0.009}, "lower": {"time": 0.06}}
    surveys = [{"observations": CUBE, "date": day} for day in (0, FIRST, SECOND)]
    each = formula(synthetic(surveys=surveys, base="none", **keys)[..., 35:61])
    found = synthetic(**two(MAP, attribute=attribute, difference="attributes", **ends), **keys)
    assert found[..., 0] == pytest.approx(each[1:] - each[0], abs=1e-3)


def test_the_deck_s_fluids_and_a_stated_gas_oil_ratio_stand_in_for_the_keys():
    offer = replace(OFFER, fluids=OFFER.fluids | {"temperature": 80.0, "salinity": 0.05})
    live = STATES | {"dissolved_gas": np.full((3, *SHAPE), 90.0)}
    dead = STATES | {"dissolved_gas": np.zeros((3, *SHAPE))}
    for states in (live, dead):
        found = synthetic(states, offer=offer, fluids={"gas_oil_ratio": 90})
        assert found == pytest.approx(synthetic(live))


def test_differences_share_the_noise_of_their_base():
    rng = np.random.default_rng(0)
    model = build(**two(MAP, attribute="mean"), noise={})
    surveys = rng.normal(0, 0.01 / np.sqrt(2), (2000, 12, 3, 1))
    values = np.array([model._noise.reduce(one[:, 1:] - one[:, :1]) for one in surveys])
    assert np.cov(values.reshape(-1, 2, 12).swapaxes(0, 1).reshape(2, -1)) == pytest.approx(
        np.eye(2), abs=0.03
    )


def segy(path, values, headers=HEADERS, dt=DT):
    write_segy(path, Traces(values.reshape(12, -1), dt, 0.0), headers)
    return path


def test_a_monitor_and_its_base_are_subtracted_and_the_synthetic_is_exported(tmp_path):
    base, monitor = np.random.default_rng(0).normal(0, 0.1, (2, *CUBE.shape))
    files = {
        "observations": segy(tmp_path / "monitor.sgy", monitor),
        "base_observations": segy(tmp_path / "base.sgy", base),
    }
    model = build(date=FIRST, **files)
    assert model.state_days == (0, 366)
    assert model.cubes(model.observations.values)[0] == pytest.approx(monitor - base, abs=1e-7)
    response = model.simulate(STATES)
    model.export_values(response.values, tmp_path)
    written = read_traces(tmp_path / "synthetic_monitor.sgy").values
    assert written.ravel() == pytest.approx(response.values, abs=1e-7)
    maps, *sections = model.figures({}, response).values()
    residual = np.sqrt(np.mean((monitor - base - written.reshape(CUBE.shape)) ** 2, axis=2))
    assert maps.axes[2].collections[0].get_array().data == pytest.approx(residual, abs=1e-6)
    assert len(sections) == 2 and "2021-01-01 less 2020-01-01" in maps.axes[0].get_title()
    assert "count as independent" in model.diagnose({}, response)[-1]


@pytest.mark.parametrize("key", ["base_observations", "surveys"])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"headers": Headers(10 + I, 20 + J, HEADERS.x + 12.5, HEADERS.y)}, r"geometries.*1037\.5"),
        ({"headers": Headers(11 + I, 20 + J, 0 * I, 0 * J)}, "geometries.*inline and crossline"),
        ({"dt": 0.002}, "one time axis"),
    ],
)
def test_surveys_on_different_geometries_are_refused(tmp_path, key, other, message):
    one, two = segy(tmp_path / "a.sgy", CUBE + 0.1), segy(tmp_path / "b.sgy", CUBE + 0.1, **other)
    table = {
        "base_observations": {"observations": one, "base_observations": two, "date": FIRST},
        "surveys": {
            "surveys": [{"observations": one, "date": 9}, {"observations": two, "date": 99}]
        },
    }[key]
    with pytest.raises(mpshm.InputError, match=message):
        build(**table, dt=None)


def test_ert_s_file_brings_maps_with_their_dates_attributes_errors_and_boundaries(tmp_path):
    names = [
        "top--amplitude_full_mean_depth--20210101_20200101.csv",
        "top--amplitude_full_rms_depth--20220101_20210101.csv",
        "top--relai_full_min_depth--20220101_20200101.csv",
    ]
    for name in names:
        rows = zip(HEADERS.x, HEADERS.y, 0.01 * I, 0.001 * (1 + J), 1.0 + 0 * I, strict=True)
        write_table(tmp_path / name, ("X_UTME", "Y_UTMN", "OBS", "OBS_ERROR", "REGION"), rows)
    (tmp_path / "west.pol").write_text("990 4990 0\n1100 4990 0\n1100 5200 0\n990 5200 0\n")
    (tmp_path / "observations").write_text(
        "SUMMARY_OBSERVATION p { KEY = FOPR; DATE = 2021-01-01; VALUE = 1; ERROR = 1; };\n"
        f"SEISMIC_OBSERVATION a {{ CSV = {names[0]}; BOUNDARY = west.pol; }};\n"
        + "".join(f"SEISMIC_OBSERVATION b {{ CSV = {name}; }};\n" for name in names[1:])
    )
    with collected_notes() as notes:
        model = build(observations=tmp_path / "observations", base=None, error=None)
    assert any("1 of its maps are not of amplitude" in note for note in notes)
    assert len(model.observations) == 6 + 12 and len(model.input_files()) == 4
    assert model.cubes(model.observations.errors)[1, 0, :, 0] == pytest.approx(
        [0.001, 0.002, 0.003]
    )
    response = model.simulate(STATES)
    found = model.cubes(response.values)[..., 0]
    assert found[0, :2] == pytest.approx(synthetic(**two(MAP, attribute="mean"))[0, :2, :, 0])
    later = {"observations": MAP, "attribute": "rms", "date": SECOND, "base": FIRST}
    surveys = [later, {"observations": MAP, "attribute": "rms", "date": FIRST}]
    assert found[1] == pytest.approx(synthetic(surveys=surveys)[0, ..., 0])
    model.export_values(response.values, tmp_path)
    table = read_table(tmp_path / f"synthetic_{names[0]}")
    assert table.numbers(table.require("value")) == pytest.approx(found[0, :2].ravel())
    assert table.numbers(table.require("x")) == pytest.approx(HEADERS.x[:6])
    (figure,) = model.figures({}, response).values()
    assert figure.axes[4].collections[0].get_array().data == pytest.approx(found[1])
    assert model.misfit_map(response, "residual").shape == SHAPE
    with pytest.raises(mpshm.InputError, match=r"By its name.*base 2021-01-01"):
        build(observations=tmp_path / names[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": CUBE, "date": date(2023, 1, 1)}, "2023-01-01.*outside the schedule"),
        ({"base": date(2019, 1, 1)}, "base of survey 1.*outside the schedule"),
        ({"base": FIRST}, "both 2021-01-01"),
        ({"base": "2021-01-01"}, "both 2021-01-01"),
        ({"base": "01.02.2020"}, "as 2021-07-01"),
        ({"base": False}, 'base = "none"'),
        ({"base": None}, "no base"),
        ({"observations": CUBE}, "no date"),
        ({"observations": CUBE, "base": None}, "fluids applies to dated"),
        ({"offer": None}, "need a simulator"),
        ({"fluids": None}, "temperature"),
        ({"fluids": {"temperature": 350}}, "Celsius"),
        ({"fluids": {"temperature": 70, "salinity": 0.035}}, "parts per million"),
        ({"fluids": {"temperature": 70, "oil_density": 0.85}}, "kg/m3"),
        ({"stress": {"overburden": 45, "gradient": 0.02}}, "keep one"),
        ({"overburden": None}, "need an overburden"),
        ({"contact": 2010}, "remove contact"),
        ({"rock_physics": "table"}, "neither fluids nor pressure"),
        ({"properties": {"sw": 0.3}}, "reads only"),
        ({"upper": {"layer": 1}}, "applies to an attribute map"),
        (two(MAP, attribute="mean", lower={"layer": 6}), "5 layers"),
        (two(MAP, attribute="mean", upper={"layer": 4}, lower={"layer": 2}), "lies under"),
        (two(MAP, attribute="mean", lower={"time": 0.06}) | {"top_time": None}, "needs top_time"),
        (two(MAP, attribute="mean", lower={"time": 60}), "in seconds"),
        (two(MAP + np.nan, attribute="mean"), "no point"),
        ({"surveys": [{"observations": CUBE}, {"observations": MAP, "attribute": "rms"}]}, "share"),
        (
            {"surveys": [*two()["surveys"], {"observations": CUBE, "date": SECOND, "base": FIRST}]}
            | {"noise": {}},
            "follows from the other",
        ),
    ],
)
def test_refuses(changes, message):
    with pytest.raises(mpshm.InputError, match=message):
        build(**changes)
