"""`mpshm new plugin`: an installable package to start a forward model from."""

import keyword
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

from mpshm.forward.manager import installed
from mpshm.model.errors import InputError
from mpshm.study.bundled import bundled

SOURCE_SUFFIXES = (".py", ".toml", ".md", ".csv")


def write_starter_plugin(folder: str | Path) -> Path:
    """Write the package into a new or empty folder. It and its model take the folder's name."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder; choose another.")
    name = _package_name(folder.resolve())
    spellings = {
        "my_plugin": name,
        "my-plugin": name.replace("_", "-"),
        "MyPlugin": name.title().replace("_", ""),
    }

    def renamed(text: str) -> str:
        return re.sub("|".join(spellings), lambda found: spellings[found[0]], text)

    template = bundled("templates") / "plugin"
    for source in sorted(template.rglob("*")):
        relative = source.relative_to(template)
        # A checkout may hold the caches of tools.
        if source.suffix in SOURCE_SUFFIXES and not relative.as_posix().startswith("."):
            target = folder / renamed(relative.as_posix())
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(renamed(source.read_text("utf-8")), "utf-8")
    return folder


def _package_name(folder: Path) -> str:
    name = "_".join(re.findall(r"[a-z0-9]+", folder.name.lower()))
    if not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(
            f"'{folder.name}' cannot name a Python package; "
            "choose a folder name that starts with a letter from a to z and is no keyword."
        )
    if name in {*sys.stdlib_module_names, *packages_distributions(), *installed().offers, "mpshm"}:
        raise InputError(
            f"'{name}' is already the name of a Python module or a forward model; "
            f"choose another folder name, such as my_{name}."
        )
    return name
