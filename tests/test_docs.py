import importlib
import inspect
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpshm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "decks" / "channels", tmp_path, dirs_exist_ok=True)
    (tmp_path / "example.py").write_text("\n".join(examples(page)))
    ran = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/reference/*.rst")), ids=lambda p: p.stem)
def test_the_reference_misses_no_public_name(page):
    """It leaves out whatever has no docstring of its own."""
    for name in re.findall(r"automodule:: (\S+)", page.read_text()):
        module = importlib.import_module(name)
        items = {key: getattr(module, key) for key in module.__all__}
        defined = {
            key: item
            for key, item in items.items()
            if inspect.isfunction(item) or inspect.isclass(item)
        }
        assert [key for key, item in defined.items() if not item.__doc__] == []


def test_the_tutorials_case_and_plan_fit_its_field(tmp_path):
    field = shutil.copytree(ROOT / "examples" / "tutorial", tmp_path / "field")
    runpy.run_path(str(field / "make_field.py"), run_name="__main__")
    page = (ROOT / "docs" / "tutorial.md").read_text()
    (tmp_path / "study").mkdir()
    (tmp_path / "study/case.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    model = mpshm.load_case(tmp_path / "study").terms[0].model
    assert f"{len(model.observations)} observations, {len(model.held_out)} held out" in page
    assert set(mpshm.deck.read_deck(field / "INFILL.DATA").grid.wells) == {*model.grid.wells, "P5"}
