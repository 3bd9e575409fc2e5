"""`mpshm new case`: a commented case, derived from a deck."""

import json
import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mpshm.deck import Deck, read_deck, refused_keywords
from mpshm.deck.history import history_series, measured_keywords
from mpshm.deck.source import read_source
from mpshm.deck.template import Template
from mpshm.model.arrays import size_text
from mpshm.model.errors import InputError
from mpshm.study.bundled import bundled

EXAMPLE = "EXAMPLE.DATA"
TRIAL_VALUES = (0.5, 1.0, 0.1)
"""Stand in for placeholders, only so that the grid and the schedule can be read."""
_PHASES = (("O", "oil"), ("G", "gas"), ("W", "water"))
_WITHOUT_THE_DECK = {
    **dict.fromkeys(("size", "history"), ""),
    **dict.fromkeys(("start", "end", "hold_out"), "YYYY-MM-DD"),
    "units": "own",
    "properties": '["permx"]',
    "ranges": [20, 10, 2],
    "examples": ["FOPR"],
}


def write_starter_case(folder: str | Path, deck: str | Path | None = None) -> Path:
    """Write case.toml into `folder`, and return it. With no deck, a small example comes with it."""
    folder, templates = Path(folder), bundled("templates") / "case"
    if any(place.is_file() for place in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies under one; choose another folder.")
    facts = _describe(Path(deck or templates / EXAMPLE).absolute())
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


def placeholders_in(deck: str | Path) -> dict[str, str]:
    """Each `<NAME>` in a deck, and where it first stands."""
    return Template(read_source(Path(deck).absolute())).places


def _describe(path: Path) -> dict[str, Any]:
    places = placeholders_in(path)
    dropped = refused_keywords(path)
    deck = _read(path, list(places), list(dropped))
    return (_WITHOUT_THE_DECK if deck is None else _facts(deck)) | {
        "placeholders": [(name, _one_line(Path(place).name)) for name, place in places.items()],
        "dropped": [(keyword, _one_line(Path(place).name)) for keyword, place in dropped.items()],
        "drop_keywords": _toml(list(dropped)),
    }


def _read(path: Path, placeholders: Sequence[str], dropped: Sequence[str]) -> Deck | None:
    """None if the deck is invalid at each trial value of its placeholders."""
    for value in TRIAL_VALUES:
        try:
            values = dict.fromkeys(placeholders, value)
            return read_deck(path, parameters=values, drop_keywords=dropped)
        except InputError:
            if not placeholders:
                raise
    return None


def _facts(deck: Deck) -> dict[str, Any]:
    grid, wells = deck.grid, deck.periods[-1].wells.values()
    producer = next((well.name for well in wells if not well.injector), None)
    phase = next(letter for letter, name in _PHASES if name in deck.phases)
    examples = [f"F{phase}PR", *([f"W{phase}PR:{producer}", f"WBHP:{producer}"] * bool(producer))]
    series = history_series(deck)
    history = measured_keywords(deck, series)
    observed_days = [deck.periods[step - 1].end for steps in series.values() for step in steps]
    porosity_varies = bool(np.ptp(deck.properties["poro"][grid.active]))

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
        "properties": _toml(["permx", *["poro"] * porosity_varies]),
        "ranges": [max(round(count / 3), 1) for count in grid.shape],
        "history": _toml(history) if history else "",
        "examples": examples,
    }


def _path_from(folder: Path, deck: Path) -> str:
    """Relative where the two lie in one tree, so that they can be moved together."""
    target, base = deck.parent.resolve() / deck.name, folder.resolve()
    related = len(Path(os.path.commonpath([target, base])).parts) > 1
    return os.path.relpath(target, base) if related else str(target)


def _one_line(text: str) -> str:
    """Text that stays inside a comment."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:200]


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
