"""The example cases that `mpshm demo` runs."""

import shutil
from pathlib import Path

from mpshm.model.errors import InputError, suggestion
from mpshm.study.bundled import bundled
from mpshm.study.case import Case
from mpshm.study.case_file import DEFAULT_NAME, load_case
from mpshm.study.result import Result

COPY = "case"
"""The folder, within the results, that holds the example's inputs."""


def demo_names() -> list[str]:
    return sorted(path.parent.name for path in bundled("decks").glob(f"*/{DEFAULT_NAME}"))


def load_demo(name: str, solver: dict[str, int]) -> Case:
    if name not in demo_names():
        raise InputError(f"There is no demo called '{name}'. {suggestion(name, demo_names())}")
    return load_case(bundled("decks") / name, solver=solver)


def copy_demo(name: str, result: Result) -> Path:
    """Put the example's inputs beside its results, to be edited. An earlier copy is kept."""
    copy = result.folder / COPY
    if not copy.exists():
        source = bundled("decks") / name
        for path in source.rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                target = copy / path.relative_to(source)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)
    return copy / DEFAULT_NAME
