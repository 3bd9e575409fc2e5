import numpy as np
import pytest

import mpshm
from mpshm.formats.grdecl import write_grdecl
from tests.study.fakes import IMAGE, TRUTH

TEMPLATE = "template = [2, 2, 1]"


def test_a_case_file_is_read_from_any_folder(case_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = mpshm.load_case(case_file().relative_to(tmp_path))
    assert np.array_equal(case.geology.images[0], IMAGE)
    assert case.geology.template.shape == (2, 2, 1)
    assert [(f.name, f.code, f.values["permx"]) for f in case.geology.facies] == [
        ("shale", 0, 10.0),
        ("sand", 1, 1000.0),
    ]
    assert case.terms[0].model.grid.shape == (6, 5, 1)


def test_arguments_replace_keys_of_the_file(case_file):
    case = mpshm.load_case(case_file().parent, prior={"levels": 1}, solver={"max_simulations": 7})
    assert (case.problem().smooth.levels, case.problem().max_simulations) == (1, 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(case_file, encoding):
    path = case_file("[facies.sand]", '[facies."grès"]')
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert [one.name for one in mpshm.load_case(path).geology.facies] == ["shale", "grès"]


def test_a_grdecl_image_with_no_size_takes_the_grids_and_thresholds_make_codes(case_file):
    path = case_file('"image.npy"', '["perm.inc", "perm.inc"]\nthresholds = [500]')
    write_grdecl(path.with_name("perm.inc"), "PERMX", 100 + 800 * TRUTH)
    assert np.array_equal(mpshm.load_case(path).geology.images, [TRUTH, TRUTH])


def test_size_serves_an_image_that_states_none(case_file):
    path = case_file('"image.npy"', '"image.inc"\nsize = [12, 11]')
    write_grdecl(path.with_name("image.inc"), "FACIES", IMAGE)
    assert np.array_equal(mpshm.load_case(path).geology.images[0], IMAGE)


def test_a_template_may_be_a_mask(case_file):
    case = mpshm.load_case(case_file(TEMPLATE, "template = [[0, 1], [1, 1], [0, 1]]"))
    assert case.geology.template[:, :, 0].tolist() == [[0, 1], [1, 1], [0, 1]]


def test_a_property_may_vary_within_a_facies(case_file):
    case = mpshm.load_case(case_file("permx = 1000.0", "permx = {mean = 900, sd = 0.3}"))
    shale, sand = case.geology.facies
    assert (sand.values, sand.spreads, shale.spreads) == ({"permx": 900}, {"permx": 0.3}, {})


def test_a_reference_may_hold_the_facies_permeabilities(case_file):
    path = case_file("[prior]", 'reference = "TRUTH.INC"\n[prior]')
    write_grdecl(path.with_name("TRUTH.INC"), "PERMX", np.where(TRUTH, 1000.0, 10.0))
    result = mpshm.load_case(path).run(path.parent / "out", progress=False, report=False)
    assert np.array_equal(result.reference, TRUTH)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[solver]", "[solvers]", "unknown key 'solvers'. Did you mean 'solver'"),
        ("[prior]", "seed = 1\n[prior]", r"'seed' belongs under the heading \[solver\]"),
        ("seed = 1", 'reference = "image.npy"', "'reference' belongs at the top"),
        ("[prior]", "[[prior]]", "must be one table"),
        ("template", "templat", r"\[prior\]: unknown key 'templat'. Did you mean 'template'"),
        ("image.npy", "gone.npy", "training_image: there is no file .*gone.npy"),
        ('training_image = "image.npy"', "", "has template but no training_image"),
        (TEMPLATE, "template = [13, 2]", r"\(13x2x1\) is larger than the training image image.npy"),
        (TEMPLATE, "template = [7, 2]", r"larger than the grid \(6x5x1\)"),
        (TEMPLATE, "template = [0, 2]", "two or three counts"),
        (TEMPLATE, "size = [11, 12]", "size is 11x12x1, but .* 12x11x1"),
        (TEMPLATE, "thresholds = [7]", "choose thresholds between"),
        (TEMPLATE, "levels = 0", "levels = 0"),
        (TEMPLATE, "correlations = {permx = 0.5}", "permx does not vary"),
        (TEMPLATE, 'simulator = "snesin"', "Did you mean 'snesim'"),
        ("code = 1", "code = 2", "holds code 1, which no facies has"),
        ("code = 1", "code = 0", "both have code 0"),
        ("code = 1", "code = true", "not true or false"),
        ("code = 1", "", r"\[facies.sand\]: 'code' is missing"),
        ("code = 1", "Code = 1", "unknown key 'Code'. Did you mean 'code'"),
        ("code = 1", "code = 1\nproportion = 30", "proportion = 30"),
        ("code =", "proportion = 0.7\ncode =", "proportions sum to 1.4"),
        ("permx = 10.0", "permex = 10.0", r"\[facies.shale\]: unknown key 'permex'.*'permx'"),
        ("permx", "color", "unknown key 'color'. Did you mean 'colour'"),
        ("permx", "ntg = 1\n#", "reads permx, poro, colour, and the facies give none"),
        ("permx = 10.0", 'permx = "ten"', r"\[facies.shale\] permx is 'ten'; give a number"),
        ("permx = 10.0", "permx = {mean = 1, std = 2}", "unknown key 'std'. Did you mean 'sd'"),
        ("permx = 10.0", "permx = 0", "positive"),
        ("permx = 10.0", "permx = nan", "finite"),
        ("[grid]\nshape = [6, 5]", "", r"add a \[grid\] table"),
        ("[6, 5]", "[100000, 100000]", "past the 50,000,000 cells"),
        ('"rows"', '"rose"', "no forward model is called 'rose'. Did you mean 'rows'"),
        ('model = "rows"', "", "'model' is missing"),
        ("error = 0.2", "wieght = 2", "unknown key 'wieght'. Did you mean 'weight'"),
        ("error = 0.2", "weight = 0", "weight = 0"),
        ("error = 0.2", "error = 0", "error above zero"),
        ('"walk"', '"linearized"', "Did you mean 'linearised'"),
        ("seed = 1", "member = 2", "unknown key 'member' for method 'walk'.*'members'"),
        ("seed = 1", "iteration = 2", "Did you mean 'iterations'"),
        ("seed = 1", "members = 0", "members = 0"),
        ("seed = 1", "seed = -1", "seed = -1"),
        ("seed = 1", "proxy = true", "No installed plugin stands in"),
        ("seed = 1", 'start = "image.npy"', "start image.npy is 12x11x1, but the grid is 6x5x1"),
        ("seed = 1", 'start = "."', "holds no mpshm run"),
        ("10.0", "10,5", "line 7.*Write decimals with a point"),
        ('"image.npy"', '"data\\image.npy"', "line 2.*Write paths with /"),
        ('"rows"', "\u201crows\u201d", "straight quotes"),
        ('"rows"', "rows", "Put text in quotes"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(case_file, old, new, message):
    path = case_file(old, new)
    with pytest.raises(mpshm.InputError, match=message) as caught:
        mpshm.load_case(path)
    assert str(caught.value).startswith(str(path))


def test_a_deck_given_as_a_case_points_to_the_starter(tmp_path):
    with pytest.raises(mpshm.InputError, match="mpshm new case"):
        mpshm.load_case(tmp_path / "FIELD.DATA")
