"""The report, as a real browser shows it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import mpshm
from mpshm.model.series_errors import SeriesErrors
from mpshm.study.report import write_report
from mpshm.study.summaries import CAVEAT, CONVENTION
from tests import linear
from tests.study.report import field, runs

SHALE, SAND = [0x43, 0x53, 0x6A, 255], [0xF4, 0xC7, 0x52, 255]


def as_number(text):
    return float(re.search(r"[\d,.]+", text)[0].replace(",", ""))


def test_priors_stand_beside_posteriors(show, tmp_path):
    case = mpshm.Case(
        prior=linear.around_rock(),
        parameters=linear.PARAMETERS | {"A": "LOGUNIF 0.1 10"},
        data=linear.Blocks("AB"),
        solver={"members": 6},
    )
    result = case.run(tmp_path / "out", workers=1, progress=False, report=False)
    reader = show(result)
    assert reader.captions("parameters", "b") == ["A", "B"]
    reader.choose("member", index=3)
    cells = reader.row("parameters", "B")
    assert cells[:5] == ["B", "normal", "1.36", "2.00", "2.64"]
    median = np.median([member.parameters["B"] for member in result.ensemble])
    assert float(cells[6]) == pytest.approx(median, rel=0.01)
    assert float(cells[-1]) == pytest.approx(result.ranked[3].parameters["B"], abs=0.005)
    statistics = ["Geometric mean", "Mean change", "Standard deviation", "Spread kept"]
    assert reader.captions("rock .large", "b")[2:] == statistics
    bands = reader.page.locator(".lead .chart .band").all()
    prior, posterior = (band.bounding_box() for band in bands)
    assert prior["height"] > posterior["height"]
    assert "facies" not in reader.text("#members, #data-fit, header, #distrust")


def test_one_member(show, tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells(caption="Streamlines"))
    reader = show(result)
    assert f"{result.best.data_misfit:.3g} for 12 observations" in reader.text(".verdict")
    assert "One model shows no uncertainty" in reader.text("#distrust")
    states = ["Member 000 before matching", "Member 000", "Member 000 as pure facies", "Reference"]
    assert reader.captions("rock") == states
    assert reader.captions("geology", "b") == ["Training image"]
    assert reader.captions("wells", "b")[1:] == ["WOPR:P1", "WOPR:P2", "WOPR:P10"]
    assert reader.captions("forward-models") == ["Streamlines"]
    assert reader.captions("convergence") == ["Data misfit", "Prior misfit"]
    well = reader.figure("WOPR:P2")
    assert "SM3/DAY" in well.inner_text()
    for style, count in {"point.observed": 4, "bar.observed": 4, "point.held": 2}.items():
        assert well.locator(f".{style}").get_attribute("d").count("M") == count
    assert reader.page.locator("#ensemble, #member, #layer:visible").count() == 0


def test_an_ensemble_in_3d_with_a_failed_member(show, tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells((16, 12, 5)), members=5, failing=[1])
    reader = show(result)
    assert CONVENTION in reader.text("#forecast") and CAVEAT in reader.text("#distrust")
    assert "Failed: 001 the solver diverged" in reader.text("#members")
    assert reader.text("#members td:first-child").split() == [m.name for m in result.ranked]
    assert "Probability of sand" in reader.captions("rock", "b")
    assert reader.captions("ensemble") == ["Distances between models"]
    assert f"{result.forecasts()['FOPT'].p90[-1]:,.0f}" in reader.text("#forecast table")

    reader.click(reader.page.locator("#members button").nth(2))
    member = result.ranked[2]
    reader.slide("layer", 3)
    layer = reader.figure(f"Member {member.name} as pure facies").locator("canvas.layer")
    pixels = reader.pixels(layer)
    size = (pixels.shape[1] - 12) / 16
    columns, rows = (6 + size * (np.arange(count) + 0.25) for count in (16, 12))
    seen = pixels[np.ix_(rows[::-1].astype(int), columns.astype(int))].transpose(1, 0, 2)
    assert np.array_equal(seen, np.array([SHALE, SAND, [0] * 4])[member.facies[:, :, 3]])


def test_a_field_of_100_members_100_wells_and_50_layers(show, tmp_path):
    result = field.store(tmp_path / "out", dates=120)
    reader = show(result)
    page = reader.page
    assert (result.folder / "report.html").stat().st_size < 20e6

    # The first screen has the band and the doubts.
    assert max(page.locator(s).bounding_box()["y"] for s in (".lead .chart", "#distrust")) < 450
    assert reader.text(".lead > div > h2") == "Oil produced from 2 Sep 2011 to 1 Jan 2015"
    to_come = [m.curves["FOPT"].values[-1] - m.curves["FOPT"].values[79] for m in result.ensemble]
    tiles = list(map(as_number, page.locator(".lead dd").all_inner_texts()))
    assert tiles == pytest.approx(np.quantile(to_come, [0.1, 0.5, 0.9]) / 1e6, abs=0.06)
    assert "Poor match in 1 of 100 wells" in reader.text("#distrust")
    assert "Most data of WOPR:P2 lie far from every model" in reader.text("#distrust")

    # A well is chosen on the map, and a member from the menu.
    assert page.locator(".well-map circle").count() == 100
    reader.click(page.locator(".well-map g", has=page.locator("circle[fill='#a81c2b']")))
    assert set(reader.captions("wells", "b")[1:]) == {f"{name}:P2" for name in field.UNITS}
    reader.choose("member", index=99)
    last = result.ranked[99]
    drawn = reader.value_at(reader.figure("WWPR:P2"), "best")
    assert drawn[-1] == pytest.approx(last.curves["WWPR:P2"].values[-1], rel=0.01)
    data = result.data[0].observations
    own = data.residuals(last.fits[0].values)[np.char.endswith(data.keys, ":P2")]
    assert as_number(reader.row("wells", "P2")[3]) == pytest.approx(np.mean(own**2) / 2, rel=0.01)
    reader.click(page.locator("#every-member"))
    assert reader.figure("WWPR:P2").locator(".every").get_attribute("d").count("M") == 100

    # The last member is thinned, and the page says so. Its blocks show their first cell.
    assert "one cell in each block of 2x2x1" in reader.text("#rock p")
    reader.choose("property", label="PORO")
    reader.slide("layer", 49)
    figure = reader.figure(f"Member {last.name}")
    value, (i, j, k) = reader.point_at(figure.locator("canvas.layer"), 0.6, 0.4)
    block = last.properties["poro"][i // 2 * 2, j // 2 * 2, 49]
    assert k == 49 and as_number(value) == pytest.approx(block, abs=0.003)
    assert "Thinned" in figure.inner_text()

    # The best is whole. A click moves the section, in which the fault has its throw.
    reader.choose("member", index=0)
    figure = reader.figure(f"Member {result.best.name}")
    value, cell = reader.point_at(figure.locator("canvas.layer"), 0.3, 0.7)
    assert as_number(value) == pytest.approx(result.best.properties["poro"][cell], abs=0.003)
    page.mouse.down()
    page.mouse.up()
    reader.wait()
    assert reader.text("#section-number") == str(cell[1] + 1)
    top, base = map(as_number, re.search(r"long, (.*) to (.*) m", figure.inner_text()).groups())
    depths = result.grid.corner_points.depths[:, cell[1]].mean(axis=3)
    depths = depths[result.grid.active[:, cell[1]]]
    assert (top, base) == pytest.approx((depths.min(), depths.max()), abs=1)
    section = reader.pixels(figure.locator("canvas.section"))[:, 10:-10, 3] > 0
    bases = np.argmax(section[::-1], axis=0) * (base - top) / (len(section) - 12)
    assert np.abs(np.diff(bases)).max() == pytest.approx(field.THROW, rel=0.15)


def test_a_grid_in_blocks_and_its_sections(show, tmp_path, monkeypatch):
    monkeypatch.setattr("mpshm.study.report.rock.MAX_CELLS", 700)
    result = runs.run(tmp_path / "out", runs.Wells((32, 10, 4)))
    reader = show(result)
    assert "every map shows one cell in each block of 2x1x1" in reader.text("#rock p")
    figure = reader.figure("Member 000 as pure facies")
    section, narrow = figure.locator("canvas.section"), figure.bounding_box()["width"]
    reader.click(figure.locator("figcaption"))
    assert section.evaluate("canvas => canvas.width") > 2 * narrow
    reader.choose("axis", value="0")
    reader.slide("section", 3)
    value, cell = reader.point_at(section, 0.35, 0.85)
    assert cell == (6, 3, 3) and value == ("shale", "sand")[result.best.facies[cell]]
    reader.click(section, position={"x": 300, "y": 20})
    assert reader.text("#layer-number, #section-number") == "1 7"


def test_rft_lies_against_depth_and_counts_for_its_well(show, tmp_path):
    result = runs.run(tmp_path / "out", more_data=[runs.Surveys()], members=3)
    reader = show(result)
    reader.choose("series", label="P2")
    assert reader.captions("wells", "b")[1:] == ["WOPR:P2", "P2, day 100"]
    assert reader.row("wells", "P2")[1] == "8"
    assert reader.row("wells", "WWCT:P2")[1:3] == ["300", "20"]
    reader.choose("member", index=2)
    survey, simulated = reader.figure("P2, day 100"), result.ranked[2].fits[1].values
    assert reader.value_at(survey, "point.observed") == pytest.approx([2005, 2010.5, 2020], abs=0.1)
    assert reader.value_at(survey, "best", "x") == pytest.approx(simulated[[1, 0, 2]], abs=0.05)
    shallow, *_, deep = (label.bounding_box()["y"] for label in survey.locator(".chart i").all())
    assert shallow < deep


def test_misfits_of_series_add_up_with_correlated_errors(tmp_path):
    model = runs.Wells()
    stated = SeriesErrors(*(np.full(12, value) for value in (300.0, 0.1, 4.0, 0.0, 0.0)))
    model.observations = model.observations.with_series_errors(stated)
    result = runs.run(tmp_path / "out", model)
    page = write_report(result).read_text(encoding="utf-8")
    misfits = list(map(float, re.findall(r"misfit ([\d.]+), N = 4", page)))
    independent = 0.5 * np.sum(model.observations.residuals(result.best.fits[0].values) ** 2)
    assert len(misfits) == 3
    assert sum(misfits) == pytest.approx(result.best.data_misfit, rel=0.01)
    assert sum(misfits) != pytest.approx(independent, rel=0.1)


def test_geology_outside_the_range_is_flagged(show, tmp_path):
    result = runs.run(tmp_path / "out", image=(60, 60), members=3)
    reader = show(result)
    (lone,) = (r for r in result.morphology if r.title == "lone cells of shale")
    row = reader.page.locator("#geology tr", has_text="Lone cells of shale")
    assert row.locator(".flagged").last.inner_text() == f"\u25b2 {lone.ensemble:.1%}"
    assert f"0.0% to {lone.high:.1%}" in row.inner_text()
    assert not reader.page.locator("#geology tr:has(.flagged)", has_text="Share of sand").count()
    assert f"lone cells of shale {lone.ensemble:.1%}" in reader.text("#distrust .warning")
    assert f"{result.best.known_mixed_patterns:.0%} of patterns" in reader.text("#members dl")


def test_a_sampler(show, tmp_path):
    result = runs.run(tmp_path / "out", method="metropolis", members=2, iterations=60)
    reader = show(result)
    assert "Probability of sand over the chains" in reader.captions("rock")
    reader.choose("property", label="PERMX (mD)")
    assert "Standard deviation over the chains" in reader.captions("rock")
    text = reader.text("#posterior")
    assert f"{result.best.statistics['acceptance_rate']:.1%}" in text and "Confusion matrix" in text
    assert "run it longer" in reader.text("#distrust")
    assert reader.page.locator("#posterior .chart .series1").count() == 2  # its trace and samples
    assert CAVEAT not in reader.text("main")


def test_the_l_curve(show, tmp_path):
    result = runs.run(
        tmp_path / "out", method="frequency_matching", weight="l_curve", iterations=20
    )
    reader = show(result)
    assert f"chosen weight, {result.best.statistics['weight']:.3g}" in reader.text("main")
    points = reader.figure("Data misfit against prior misfit").locator(".series0")
    assert points.get_attribute("d").count("M") == 5


def test_a_lost_figure_is_named(tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells(caption="Streamlines"))
    result.best.figures["Streamlines"].unlink()
    assert "00.png, is missing" in write_report(result).read_text(encoding="utf-8")


def test_a_section_from_the_prior_alone(show, tmp_path):
    case = mpshm.Case(
        grid={"shape": [1, 30, 10]},
        facies={"shale": {"code": 0}, "sand": {"code": 4}},
        prior={"variogram": {"ranges": [9, 9, 2]}, "simulator": "truncated_gaussian"},
        solver={"members": 2},
    )
    result = case.realize(tmp_path / "out", workers=1, progress=False, report=False)
    reader = show(result)
    assert "2 models from the prior alone" in reader.text(".verdict")
    assert reader.text("h2").split() == ["Rock", "Geology", "Members", "Ensemble", "Settings"]
    canvas = reader.figure(f"Member {result.best.name}").locator("canvas:visible")
    value, cell = reader.point_at(canvas, 0.25, 0.85)
    assert cell == (0, 7, 8) and value == {0: "shale", 4: "sand"}[result.best.facies[cell]]


@pytest.mark.parametrize("stored", ["format_1", "format_2"])
def test_runs_of_earlier_versions(show, tmp_path, stored):
    result = mpshm.load_result(shutil.copytree(Path(__file__).parents[1] / stored, tmp_path / "a"))
    layer = show(result).figure(f"Member {result.best.name}").locator("canvas.layer")
    assert layer.is_visible()


def test_a_run_in_which_every_member_failed(show, tmp_path):
    reader = show(runs.run(tmp_path / "out", members=2, failing=[0, 1]))
    assert "Every member failed" in reader.text(".verdict")
    assert "Failed: 000, 001 the solver diverged" in reader.text("main")


def test_users_text_stays_text(show, tmp_path):
    text = runs.HOSTILE
    model = runs.Wells(wells=[text], caption=text)
    reader = show(runs.run(tmp_path / "out", model, sand=text, members=3, failing=[0], reason=text))
    page = reader.page
    assert page.locator("#x").count() == 0 and page.locator("script").count() == 2
    reader.choose("series", label=text)
    assert reader.captions("wells", "b")[1:] == [f"WOPR:{text}"]
    for place in (".well-map text", "#rock .legend", "#members pre", "#forward-models figcaption"):
        assert text in "".join(page.locator(place).all_text_contents())
    reference = reader.figure("Reference").locator("canvas.layer")
    assert reader.point_at(reference, 0.05, 0.75) == (text, (0, 2, 0))
    assert page.locator("#x").count() == 0 and page.title() != "ran"


def test_a_million_samples_make_a_modest_file(tmp_path):
    model = runs.Wells()
    result = runs.run(tmp_path / "out", model, more_data=[runs.Samples(model.grid, 1_000_000)])
    page = write_report(result).read_text(encoding="utf-8")
    assert "1,500 of 1,000,000 data" in page
    assert len(page) < 200_000
