"""A demo's case for other truths, and studies on them that can be resumed."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

DEMOS = Path(__file__).parents[1] / "decks"


def demo_twin(name: str, seed: int, within: Path, error: float | None = None) -> Path:
    """The folder of the demo's files for this seed. `error` replaces that of its case."""
    folder = within / f"twin{seed}"
    if not folder.exists():
        unfinished = shutil.copytree(DEMOS / name, folder.with_suffix(".part"), dirs_exist_ok=True)
        if error is not None:
            case = unfinished / "case.toml"
            case.write_text(re.sub(r"(?m)^error = .*", f"error = {error}", case.read_text()))
        subprocess.run([sys.executable, "make_case.py", str(seed)], cwd=unfinished, check=True)
        unfinished.rename(folder)
    return folder


def kept(path: Path, study: Callable[..., Sequence[float]], *arguments: Any) -> list[float]:
    """The study's figures, from the file if it has been run before."""
    if not path.exists():
        path.write_text(json.dumps([float(figure) for figure in study(*arguments)]))
    return json.loads(path.read_text())


def with_means(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """Rows of a seed, a run's name and figures; and after them, each run's means."""
    by_name: dict[str, list[Sequence[float]]] = {}
    for row in rows:
        by_name.setdefault(row[1], []).append(row[2:])
        yield row
    for name, figures in by_name.items():
        yield "mean", name, *np.mean(figures, axis=0)
