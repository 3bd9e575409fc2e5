"""The report, as a real browser shows it."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

import mpshm
from mpshm.study.report import write_report
from mpshm.study.summaries import CAVEAT, CONVENTION
from tests import linear
from tests.study.report import runs

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SHALE, SAND, BLANK = [0x43, 0x53, 0x6A], [0xF4, 0xC7, 0x52], [255, 255, 255]


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if executable is None:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=executable, args=[*FLAGS, "--disable-gpu", "--disable-quic"]
        )
        yield launched.new_page(viewport={"width": 1280, "height": 900})
        launched.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a copy of a run's report, far from the run, and checks what holds for any report."""

    def page_of(result):
        url = (tmp_path / "forwarded.html").as_uri()
        shutil.copy(write_report(mpshm.load_result(result.folder)), tmp_path / "forwarded.html")
        requests, complaints = [], []
        browser.on("request", lambda request: requests.append(request.url))
        browser.on("console", lambda message: complaints.append(message.text))
        browser.goto(url)
        assert [one for one in requests if not one.startswith("data:")] == [url]
        assert not complaints
        assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return browser

    return page_of


def figure(page, title):
    return page.locator("figure", has=page.get_by_text(title, exact=True)).first


def titles(page, section):
    return page.locator(f"#{section} figcaption b").all_text_contents()


def test_priors_stand_beside_posteriors(show, tmp_path):
    case = mpshm.Case(
        prior=linear.around_rock(),
        parameters=linear.PARAMETERS | {"A": "LOGUNIF 0.1 10"},
        data=linear.Blocks("AB"),
        solver={"members": 6},
    )
    result = case.run(tmp_path / "out", workers=1, progress=False, report=False)
    page = show(result)
    assert titles(page, "parameters") == ["A", "B"]
    cells = page.locator("#parameters tbody tr").nth(1).locator("td").all_text_contents()
    assert cells[:5] == ["B", "normal", "1.36", "2.00", "2.64"]
    median = np.median([member.parameters["B"] for member in result.ensemble])
    assert float(cells[6]) == pytest.approx(median, rel=0.01)
    assert float(cells[-1]) == pytest.approx(result.best.parameters["B"], abs=0.005)
    assert titles(page, "properties")[2:4] == ["Mean change", "Spread kept"]
    bands = figure(page, "FOPT").locator("path.band").all()
    prior, posterior = (band.bounding_box()["height"] for band in bands)
    assert prior > posterior
    assert "facies" not in "".join(page.locator("#members, #data-fit, header").all_inner_texts())


def test_one_member(show, tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells(caption="Streamlines"))
    page = show(result)
    assert f"{result.best.data_misfit:.3g} for 12 observations" in page.inner_text(".verdict")
    maps = ["Training image", "Start", "Result", "Result as pure facies", "Reference"]
    assert titles(page, "model") == maps
    assert titles(page, "wells") == ["WOPR:P1", "WOPR:P2", "WOPR:P10"]
    assert titles(page, "forward-models") == ["Streamlines"]
    assert titles(page, "convergence") == ["Data misfit", "Prior misfit"]
    well = figure(page, "WOPR:P2")
    assert "SM3/DAY" in well.inner_text()
    for style, count in {"point.observed": 4, "bar.observed": 4, "point.held": 2}.items():
        assert well.locator(f".{style}").get_attribute("d").count("M") == count
    assert page.locator("#ensemble").count() == 0


def test_a_map_shows_each_cell_and_well_in_its_place(show, tmp_path):
    result = runs.run(tmp_path / "out")
    area = figure(show(result), "Result as pure facies").locator(".map")
    pixels = np.asarray(Image.open(io.BytesIO(area.locator("img").screenshot())).convert("RGB"))
    nx, ny, _ = result.grid.shape
    rows = ((1 - (np.arange(ny) + 0.5) / ny) * pixels.shape[0]).astype(int)
    columns = ((np.arange(nx) + 0.5) / nx * pixels.shape[1]).astype(int)
    expected = np.array([SHALE, SAND, BLANK])[result.best.facies[:, :, 0]]
    seen = pixels[np.ix_(rows, columns)].transpose(1, 0, 2)
    differs = np.any(seen != expected, axis=-1)
    assert differs.mean() < 0.06  # the wells and their names cover a few cells
    assert not differs[-2:, -2:].any()
    assert all(differs[tuple(cells[0, :2])] for cells in result.grid.wells.values())


def test_an_ensemble_in_3d_with_a_failed_member(show, tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells((16, 12, 5)), members=5, failing=[1])
    page = show(result)
    text = page.inner_text("main")
    assert CAVEAT in text and CONVENTION in text
    assert "Failed: 001\nthe solver diverged" in text
    names = page.locator("#members td:first-child").all_text_contents()
    assert names == [member.name for member in result.ranked]
    assert {"Probability of sand", "Distances between models"} < set(titles(page, "ensemble"))
    assert figure(page, "FOPT").locator(".band").count() == 1
    assert f"{result.forecasts()['FOPT'].p90[-1]:,.0f}" in page.inner_text("#forecast table")
    layer = page.locator("#model details", has_text="Layer 2")
    assert not layer.locator("img").first.is_visible()
    layer.locator("summary").click()
    assert layer.locator("img").first.is_visible()


def test_geology_outside_the_range_is_flagged(show, tmp_path):
    result = runs.run(tmp_path / "out", image=(60, 60), members=3)
    page = show(result)
    (lone,) = (r for r in result.morphology if r.title == "lone cells of shale")
    row = page.locator("#geology tr", has_text="Lone cells of shale")
    assert row.locator(".flagged").last.inner_text() == f"\u25b2 {lone.ensemble:.1%}"
    assert f"0.0% to {lone.high:.1%}" in row.inner_text()
    assert page.locator("#geology tr", has_text="Share of sand").locator(".flagged").count() == 0
    assert f"lone cells of shale {lone.ensemble:.1%}" in page.locator(".note").first.inner_text()
    assert f"{result.best.known_mixed_patterns:.0%} of patterns" in " ".join(
        page.inner_text("header").split()
    )


def test_a_sampler(show, tmp_path):
    result = runs.run(tmp_path / "out", method="metropolis", members=2, iterations=60)
    page = show(result)
    maps = {"Mean of log10 permx (mD)", "Variance of log10 permx (mD)", "Distances between models"}
    assert maps < set(titles(page, "posterior"))
    text = page.inner_text("#posterior")
    assert f"{result.best.statistics['acceptance_rate']:.1%}" in text
    assert "run it longer" in text and "Confusion matrix" in text
    assert page.locator("#posterior .chart .series1").count() == 2  # its trace and its samples
    assert CAVEAT not in page.inner_text("main")


def test_the_l_curve(show, tmp_path):
    result = runs.run(
        tmp_path / "out", method="frequency_matching", weight="l_curve", iterations=20
    )
    page = show(result)
    assert f"chosen weight, {result.best.statistics['weight']:.3g}" in page.inner_text("main")
    points = figure(page, "Data misfit against prior misfit").locator(".series0")
    assert points.get_attribute("d").count("M") == 5


def test_a_lost_figure_is_named(tmp_path):
    result = runs.run(tmp_path / "out", runs.Wells(caption="Streamlines"))
    result.best.figures["Streamlines"].unlink()
    assert "00.png, is missing" in write_report(result).read_text(encoding="utf-8")


def test_models_from_the_prior_alone(show, tmp_path):
    result = runs.case(members=2).realize(tmp_path / "out", workers=1, progress=False)
    page = show(result)
    assert "2 models from the prior alone" in page.inner_text(".verdict")
    assert page.locator("h2").all_text_contents() == [
        "Model",
        "Geology",
        "Members",
        "Ensemble",
        "Settings",
    ]


def test_a_run_in_which_every_member_failed(show, tmp_path):
    page = show(runs.run(tmp_path / "out", members=2, failing=[0, 1]))
    assert "Every member failed" in page.inner_text(".verdict")
    assert "Failed: 000, 001\nthe solver diverged" in page.inner_text("main")


def test_users_text_stays_text(show, tmp_path):
    text = runs.HOSTILE
    model = runs.Wells(wells=[text], caption=text)
    page = show(runs.run(tmp_path / "out", model, sand=text, members=3, failing=[0], reason=text))
    assert page.locator("script, #x").count() == 0
    assert titles(page, "wells") == [f"WOPR:{text}"]
    for place in (".map text", ".legend", "#members pre", "#forward-models figcaption"):
        assert text in page.locator(place).first.text_content()


def test_many_wells_and_samples_make_a_modest_file(tmp_path):
    model = runs.Wells(wells=[f"P{n}" for n in range(200)])
    result = runs.run(tmp_path / "out", model, more_data=[runs.Samples(model.grid, 1_000_000)])
    page = write_report(result).read_text(encoding="utf-8")
    assert page.count("<b>WOPR:") == 200
    assert "1,500 of 1,000,000 data" in page
    assert len(page) < 600_000
