import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mpshm.model.errors import InputError
from mpshm.study.starter_plugin import write_starter_plugin

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "crosshole"


def python(folder, *arguments):
    """Run a module with the packages of `folder / "site"` installed."""
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    command = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install_and_test(package, folder):
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    python(folder, "pip", "install", *offline, "--target", "site", package)
    python(folder, "pytest", "-p", "no:cacheprovider", "-o", "pythonpath=", package)


def install_test_and_run(package, folder):
    install_and_test(package, folder)
    python(folder, "mpshm", "run", package / "case.toml", "--out", "out")
    return json.loads((folder / "out" / "result.json").read_text())["members"][0]


def test_the_starter_installs_passes_its_tests_and_matches_its_case(tmp_path):
    package = write_starter_plugin(tmp_path / "Well Means-2")
    assert "class WellMeans2Model" in (package / "src/well_means_2/model.py").read_text()
    assert install_test_and_run(package, tmp_path)["status"] == "matched"


def test_the_crosshole_package_installs_and_finds_the_channels(tmp_path):
    member = install_test_and_run(EXAMPLE, tmp_path)
    assert member["status"] == "matched"
    assert member["cells_right"] > 0.85


def test_a_package_adds_a_method_a_prior_and_a_simulator(tmp_path):
    install_and_test(ROOT / "examples" / "extensions", tmp_path)
    listing = python(tmp_path, "mpshm", "plugins")
    for kind, name in {"Methods": "best_of", "Priors": "layer_factors"}.items():
        assert f"{kind} from extensions (extensions 0.1.0): {name}" in listing


def test_the_crosshole_package_grew_from_the_starter(tmp_path):
    package = write_starter_plugin(tmp_path / "crosshole")
    for name in ("pyproject.toml", "src/crosshole/__init__.py"):
        assert (package / name).read_text() == (EXAMPLE / name).read_text()


def test_the_guide_quotes_the_crosshole_package():
    source = "".join(path.read_text() for path in sorted(EXAMPLE.glob("src/*/*.py")))
    parts = (ROOT / "docs" / "plugins.md").read_text().split("```py\n")[1:]
    assert parts
    for part in parts:
        for piece in part.partition("```")[0].split("...\n"):
            assert piece.strip() in source


@pytest.mark.parametrize("name", ["3d", "class", "json", "numpy", "seismic", "日本"])
def test_a_name_that_would_not_import_or_register_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="choose"):
        write_starter_plugin(tmp_path / name)
    assert not (tmp_path / name).exists()


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        write_starter_plugin(tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine"
