"""`mpshm new case`: a commented case, derived from a deck."""

import json
import os
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mpshm.deck import Deck, read_deck
from mpshm.deck.history import history_series, measured_keywords
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError
from mpshm.study.bundled import bundled

EXAMPLE = "EXAMPLE.DATA"
LEAST_CONTRAST = 2.0
"""Two classes of permeability closer than this are not worth calling facies."""
_PHASES = (("O", "oil"), ("G", "gas"), ("W", "water"))


def write_starter_case(folder: str | Path, deck: str | Path | None = None) -> Path:
    """Write case.toml into `folder`, and return it. With no deck, a small example comes with it."""
    folder, templates = Path(folder), bundled("templates") / "case"
    if any(place.is_file() for place in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies under one; choose another folder.")
    facts = _facts(read_deck(deck or templates / EXAMPLE))
    facts["deck"] = _toml(EXAMPLE if deck is None else _path_from(folder, Path(deck)))
    pages = Environment(
        loader=FileSystemLoader(templates),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    files = {"case.toml": pages.get_template("case.toml.jinja").render(facts)}
    if deck is None:
        files[EXAMPLE] = (templates / EXAMPLE).read_text("utf-8")
    elif not facts["history"] and not (folder / "observations.csv").exists():
        files["observations.csv"] = pages.get_template("observations.csv.jinja").render(facts)
    if taken := [folder / name for name in files if (folder / name).exists()]:
        raise InputError(f"{taken[0]} already exists; choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return folder / "case.toml"


def _facts(deck: Deck) -> dict[str, Any]:
    grid, wells = deck.grid, deck.periods[-1].wells.values()
    producer = next((well.name for well in wells if not well.injector), None)
    phase = next(letter for letter, name in _PHASES if name in deck.phases)
    examples = [f"F{phase}PR", *([f"W{phase}PR:{producer}", f"WBHP:{producer}"] * bool(producer))]
    series = history_series(deck)
    history = measured_keywords(deck, series)
    observed_days = [deck.periods[step - 1].end for steps in series.values() for step in steps]
    permx = deck.properties["permx"][grid.active]
    low, high, share = _two_classes(permx[permx > 0] if permx.any() else np.array([100.0]))
    uniform = high < LEAST_CONTRAST * low
    if uniform:
        low, high, share = np.sqrt(low * high) / 3, np.sqrt(low * high) * 3, 0.5

    def date(day: float) -> str:
        return (deck.start + timedelta(days=day)).date().isoformat()

    return {
        "size": size_text(grid.shape),
        "active": int(grid.active.sum()),
        "phases": "-".join(name for _, name in _PHASES if name in deck.phases),
        "units": deck.units.name,
        "wells": len(wells),
        "well": producer or "P1",
        "start": date(0),
        "end": date(deck.report_days[-1]),
        "hold_out": date(0.75 * max(observed_days, default=deck.report_days[-1])),
        "ranges": [max(round(count / 3), 1) for count in grid.shape],
        "uniform": uniform,
        "threshold": _rounded(np.sqrt(low * high)),
        "facies": [("poor", _rounded(low), round(1 - share, 2)), ("good", _rounded(high), share)],
        "history": _toml(history) if history else "",
        "examples": examples,
    }


def _two_classes(permx: Array) -> tuple[float, float, float]:
    """Geometric means of the split that separates log permeability best, and the upper share."""
    logs = np.sort(np.log(permx))
    if len(logs) < 2:
        return permx[0], permx[0], 0.5
    below = np.arange(1, len(logs))
    sums = np.cumsum(logs)[:-1]
    low, high = sums / below, (logs.sum() - sums) / below[::-1]
    best = np.argmax(below * below[::-1] * (high - low) ** 2)
    share = float(np.clip(1 - below[best] / len(logs), 0.05, 0.95))
    return np.exp(low[best]), np.exp(high[best]), round(share, 2)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _path_from(folder: Path, deck: Path) -> str:
    """Relative where the two lie in one tree, so that they can be moved together."""
    target, base = deck.parent.resolve() / deck.name, folder.resolve()
    related = len(Path(os.path.commonpath([target, base])).parts) > 1
    return os.path.relpath(target, base) if related else str(target)


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
