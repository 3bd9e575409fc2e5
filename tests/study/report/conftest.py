import shutil

import pytest

import mpshm
from mpshm.study.report import write_report
from tests.study.report.reader import Reader

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if executable is None:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=executable, args=[*FLAGS, "--disable-gpu", "--disable-quic"]
        )
        yield Reader(launched.new_page(viewport={"width": 1280, "height": 900}))
        launched.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a copy of a run's report, far from the run, and checks what holds for any report."""
    copy = tmp_path / "forwarded.html"
    browser.requests.clear()
    browser.complaints.clear()

    def open_report(result):
        shutil.copy(write_report(mpshm.load_result(result.folder)), copy)
        browser.page.goto(copy.as_uri())
        browser.wait()
        assert browser.page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert browser.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return browser

    yield open_report
    assert {one for one in browser.requests if not one.startswith("data:")} <= {copy.as_uri()}
    assert not browser.complaints
