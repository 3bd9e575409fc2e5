"""The keys `zones`, `zone`, `trend` and `azimuth`, and who follows or refuses them."""

import numpy as np
import pytest

import mpshm
from mpshm.formats.grdecl import write_grdecl
from mpshm.formats.gslib import write_gslib
from mpshm.geostats.simulators import build_simulator
from tests.study import fakes
from tests.zoned import ALONG_J, ROUND, THREE, TWO, bodies, case_of

SHAPE = (8, 7, 3)
LAYERS = [[1, 1], [2, 3]]
BY_ZONE = {1: {"training_image": ALONG_J}, 2: {"training_image": 2 * ROUND}}
MAP = np.linspace(0.1, 0.5, 56).reshape(8, 7)


def sand(facies=TWO, **prior):
    case = case_of(SHAPE, facies, **{"training_image": ALONG_J} | prior)
    return case.geology.expected_shares()[1]


def test_a_case_file_gives_each_zone_its_keys_and_check_lists_them(tmp_path):
    np.save(tmp_path / "channels.npy", ALONG_J)
    np.save(tmp_path / "lobes.npy", ROUND)
    write_grdecl(tmp_path / "zones.grdecl", "FIPZON", np.ones(SHAPE) * [4, 7, 7])
    (tmp_path / "case.toml").write_text(
        '[prior]\nzones = "zones.grdecl"\ntraining_image = "channels.npy"\nazimuth = 120\n'
        "image_azimuth = 90\n"
        '[prior.zone.7]\ntraining_image = "lobes.npy"\ntemplate = [3, 3]\nazimuth = 90\n'
        "trend = {sand = [0.2, 0.6]}\n"
        "[facies.shale]\ncode = 0\n[facies.sand]\ncode = 1\n[grid]\nshape = [8, 7, 3]\n"
    )
    assert list(mpshm.load_case(tmp_path / "case.toml").check())[3:7] == [
        "Zone 4: 56 active cells in layers 1-1; 1 image (70x70x1), template 4x3x1; shale 70%, "
        "sand 30%.",
        "  Direction: the images are turned by 30 degrees from j towards i.",
        "Zone 7: 112 active cells in layers 2-3; 1 image (60x60x1), template 3x3x1; shale 60%, "
        "sand 40%.",
        "  Trend: shale 40% to 80%, sand 20% to 60%.",
    ]


def test_realizations_are_cut_to_each_zone(tmp_path):
    models = [bodies(SHAPE, 1, seed=seed) * [1, 2, 2] for seed in range(3)]
    for number, model in zip((1, 2, 10), models, strict=True):
        write_grdecl(tmp_path / f"R{number}.GRDECL", "FACIES", model)
    case = case_of(SHAPE, THREE, training_image=str(tmp_path / "R*.GRDECL"), zones=LAYERS)
    top, rest = case.geology.zones
    assert np.array_equal(top.images, np.array(models)[..., :1])
    assert np.array_equal(rest.images, np.array(models)[..., 1:])
    assert case.geology.allowed[:, 0, 0].tolist() == [[1, 1, 1], [1, 0, 0], [0, 1, 1]]
    assert "taken as a realization" in case.notes[0]


def test_a_thin_zone_that_dips_gets_a_flat_template():
    i, _, k = np.indices((24, 12, 6))
    zones = 1 + (k == 1 + i // 8)
    geology = case_of(zones.shape, training_image=bodies(zones.shape, 1), zones=zones).geology
    assert [zone.template.shape for zone in geology.zones] == [(5, 5, 3), (6, 6, 1)]


def test_a_zone_of_one_facies_is_fixed_but_not_listed_as_wells():
    case = case_of(
        SHAPE, training_image=ROUND, zones=LAYERS, zone={1: {"training_image": 0 * ROUND}}
    )
    assert case.geology.free.mean(axis=(0, 1)).tolist() == [0, 1, 1]
    assert "Hard data" not in " ".join(case.check())


def test_zones_serve_an_ensemble_and_the_facies_alike():
    poro = {"poro": np.random.default_rng(0).uniform(0.1, 0.3, (5, *SHAPE))}
    case = case_of(SHAPE, ensemble=poro, zones=LAYERS, training_image=ALONG_J)
    assert len(case.geology.zones) == 2
    assert "layers 1-1, 2-3" in " ".join(case.check())
    assert not case_of(SHAPE, ensemble=poro, zones=LAYERS).geology.zones


@pytest.mark.parametrize(
    "text",
    [
        "layer,sand\n1,0.1\n2,0.5\n3,0.25\n",
        "Curve of field A\nK;Shale;Sand\n3;0,75;0,25\n1;0,9;0,1\n2;0,5;0,5\n",
        "layer,shale (%)\n1,90\n2,50\n3,75\n",
        "layer,sand\n1,10%\n2,50 %\n3,25%\n",
        "layer\tsand\tcells\n1\t10\t4\n2\t50\t4\n3\t25\t4\n",
    ],
)
def test_a_curve_is_read_from_a_table(tmp_path, text):
    (path := tmp_path / "curve.csv").write_text(text)
    assert sand(trend=path) == pytest.approx(np.ones(SHAPE) * [0.1, 0.5, 0.25])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0.1\n3,0.2", "no row for layer 2"),
        ("0,0.1\n1,0.1\n2,0.2", "line 2: there is no layer 0"),
        ("1,0.1\n2,0.1\n2,0.2\n3,0.1", "line 4: layer 2 has a row already"),
        ("1,0.1\n2,1.4\n3,0.2", r"line 3: the proportions are \[1.4\]"),
        ("1,0.1\n2,\n3,0.2", "line 3: 'sand' is empty"),
    ],
)
def test_a_bad_curve_is_named(tmp_path, rows, message):
    (path := tmp_path / "curve.csv").write_text(f"layer,sand\n{rows}\n")
    with pytest.raises(mpshm.InputError, match=message):
        sand(trend=path)


def test_maps_and_cubes_are_read_from_files(tmp_path):
    cube = MAP[:, :, None] * [1, 0.5, 1.5]
    write_gslib(tmp_path / "map.gslib", {"sand": MAP})
    write_grdecl(tmp_path / "map.grdecl", "SAND", MAP[:, :, None])
    write_grdecl(tmp_path / "cube.grdecl", "SAND", cube)
    for name in ("map.gslib", "map.grdecl"):
        assert sand(trend={"sand": tmp_path / name}) == pytest.approx(np.dstack([MAP] * 3), 1e-4)
    assert sand(trend={"sand": tmp_path / "cube.grdecl"}) == pytest.approx(cube, 1e-4)


def test_a_curve_and_a_map_join():
    found = sand(trend=[{"sand": [0.1, 0.3, 0.5]}, {"sand": MAP}])
    assert found.mean(axis=(0, 1)) == pytest.approx([0.1, 0.3, 0.5], abs=0.02)
    assert found[:, :, 1] == pytest.approx(MAP)


def test_soft_data_are_not_counted_with_the_proportions_again():
    trend, soft = {"sand": MAP}, np.full(SHAPE, MAP.mean())
    soft[0, 0, 0], soft[1, 1, 1] = 1.0, np.nan
    expected = np.dstack([MAP] * 3)
    expected[0, 0, 0] = 1.0
    assert sand(trend=trend, soft_data={"sand": soft}) == pytest.approx(expected)
    zone = {2: {"training_image": ROUND}}
    found = sand(zones=LAYERS, zone=zone, soft_data={"sand": soft})
    assert found == pytest.approx(np.nan_to_num(soft, nan=0.5))


def test_a_stated_proportion_scales_zones_and_trends():
    facies = TWO | {"sand": {"code": 1, "permx": 500, "proportion": 0.2}}
    for keys in (
        {"zones": LAYERS, "zone": {2: {"training_image": ROUND}}},
        {"trend": {"sand": MAP}},
    ):
        found = sand(facies, **keys)
        assert found.mean() == pytest.approx(0.2, abs=1e-3)
        assert found[-1, -1, -1] > 2 * found[0, 0, 0]


def test_a_trend_gives_no_zone_a_facies_that_it_lacks():
    case = case_of(SHAPE, THREE, zones=LAYERS, zone=BY_ZONE, trend={"sand": 0.4})
    expected = np.array([[0.6, 0.5, 0.5], [0.4, 0, 0], [0, 0.5, 0.5]])
    assert case.geology.expected_shares()[:, 0, 0] == pytest.approx(expected)
    assert "sand is left out in zone 2" in case.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"zone": {1: {}}}, r"\[prior.zone.1\] needs `zones`"),
        ({"zones": LAYERS, "zone": {3: {}}}, "no such zone.* has 1 and 2"),
        ({"zones": LAYERS, "zone": {"top": {}}}, "under its number"),
        ({"zones": LAYERS, "zone": {2: {"azimut": 3}}}, r"zone.2\].*Did you mean 'azimuth'"),
        ({"zones": {"1": {}}}, r"such as \[prior.zone.1\]"),
        ({"zones": [[1, 2]]}, "each layer from 1 to 3"),
        ({"zones": np.full(SHAPE, np.nan)}, r"no zone number in cell \(1, 1, 1\)"),
        ({"zones": LAYERS, "zone": {2: {"template": [9, 3]}}}, "Zone 2: The template .* the zone"),
        ({"zones": LAYERS, "zone": {2: {"training_image": []}}}, "Zone 2 has no training_image"),
        ({"zones": LAYERS, "training_image": []}, "zones but no training_image"),
        ({"training_image": "none*.gslib"}, "No file matches"),
        ({"trend": {"snad": 0.2}}, "Did you mean 'sand'"),
        ({"trend": {"sand": [0.2, 0.3]}}, "2 values. Give one for each of the 3 layers"),
        ({"trend": {"sand": 30}}, r"trend gives cell \(1, 1, 1\)"),
        ({"azimuth": np.where(MAP > 0.49, np.nan, 10)}, r"no value in cell \(8, 6, 1\)"),
        ({"azimuth": 1e4}, "from -360 to 360"),
        ({"azimuth": True}, "not true or false"),
        ({"azimuth": 30, "training_image": []}, "variogram has its own `angle`"),
        ({"azimuth": 45, "training_image": ALONG_J[:, :4], "template": [6, 4]}, "no room"),
        ({"image_azimuth": 90}, "but no azimuth"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(mpshm.InputError, match=message):
        sand(**keys)


KEYS = {"zones": [[1, 1]], "trend": {"sand": 0.4}, "azimuth": 90}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("direct_sampling", ["trend"]),
        ("sequential_indicator", ["zones", "azimuth"]),
        ("truncated_gaussian", KEYS),
        ("objects", KEYS),
    ],
)
def test_a_simulator_refuses_what_it_cannot_follow(name, keys):
    for key in keys:
        prior = {"training_image": ALONG_J, "variogram": {"ranges": [3]}, key: KEYS[key]}
        with pytest.raises(mpshm.InputError, match=rf"'{name}' cannot follow \[prior\] {key}"):
            build_simulator(case_of((8, 7), **prior).geology, name)


def matched(method, **keys):
    prior = {"training_image": fakes.IMAGE, "template": [2, 2]} | keys
    return fakes.make_case(prior=prior, method=method)


@pytest.mark.parametrize("method", ["thesis", "frequency_matching", "trace_inversion", fakes.WALK])
@pytest.mark.parametrize("key", KEYS)
def test_a_method_refuses_what_it_cannot_follow(method, key):
    with pytest.raises(mpshm.InputError, match=rf"Method '\w+' cannot follow \[prior\] {key}"):
        matched(method, **{key: KEYS[key]})


@pytest.mark.parametrize("changed", ["zones", "image", "sand", "azimuth"])
def test_a_changed_file_is_noticed(tmp_path, changed):
    arrays = {"zones": np.ones((6, 5)), "image": fakes.IMAGE, "sand": np.full((6, 5), 0.4)}
    arrays["azimuth"] = np.full((6, 5), 90.0)
    paths = {name: tmp_path / f"{name}.npy" for name in arrays}

    def fingerprints():
        for name, values in arrays.items():
            np.save(paths[name], values)
        own = {"training_image": paths["image"], "trend": {"sand": paths["sand"]}}
        keys = {"zones": paths["zones"], "zone": {1: own}, "azimuth": paths["azimuth"]}
        return matched("linearised", **keys)._plan.fingerprints()

    before = fingerprints()
    arrays[changed] = arrays[changed].copy()
    arrays[changed][:3] = arrays[changed][:3] == 0
    assert fingerprints()[f"the file {changed}.npy"] != before[f"the file {changed}.npy"]


@pytest.mark.parametrize("method", ["metropolis", "probability_perturbation"])
def test_a_sampler_keeps_to_the_zones(tmp_path, method):
    zones, zone = 1 + (np.indices((6, 5))[1] > 1), {2: {"training_image": 2 * fakes.IMAGE}}
    prior = {"zones": zones, "zone": zone, "trend": {"shale": 0.4}, "azimuth": 90}
    case = fakes.make_case(prior=prior, facies=THREE, method=method, iterations=15)
    codes = fakes.run(case, tmp_path).best.facies[:, :, 0]
    assert [np.unique(codes[zones == n]).tolist() for n in (1, 2)] == [[0, 1], [0, 2]]
