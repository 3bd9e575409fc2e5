"""The edits that every staged deck gets: its properties and its output."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mpshm.deck.origins import write_deck
from mpshm.deck.source import Keyword, Source, add_to_section
from mpshm.deck.summary_requests import summary_text
from mpshm.formats.grdecl import grdecl_text
from mpshm.model.arrays import Array, Properties

# These would keep results from being written, or from being read.
_IN_THE_WAY = frozenset({"NOSIM", "FMTOUT", "MULTOUT", "MULTOUTS", "NOGGF", "GRIDFILE", "SUMTHIN"})
_COSTLY = frozenset(
    {"RPTRST", "RPTSOL", "RPTSCHED", "RPTGRID", "RPTPROPS", "RPTREGS", "RUNSUM", "SAVE", "RPTONLY"}
)


def output_name(path: Path) -> str:
    """The name for a copy of this deck that users see: in capitals, as simulators name output."""
    return re.sub(r"[^A-Z0-9_-]", "_", path.stem.upper()).lstrip("-") or "CASE"


def without_output(keywords: Iterable[Keyword], keep_output: bool = False) -> list[Keyword]:
    """The keywords that a run keeps; an exported deck also keeps its restart files and reports."""
    dropped = _IN_THE_WAY if keep_output else _IN_THE_WAY | _COSTLY
    return [keyword for keyword in keywords if keyword.name not in dropped]


def set_output(
    keywords: list[Keyword], keys: Iterable[str], restarts: bool, keep_output: bool
) -> list[Keyword]:
    kept = without_output(keywords, keep_output)
    names = {keyword.name for keyword in kept}
    for name, section in (("UNIFOUT", "RUNSPEC"), ("INIT", "GRID")):
        if name not in names:
            add_to_section(kept, section, f"{name}\n\n")
    if restarts:
        add_to_section(kept, "SOLUTION", "RPTRST\n'BASIC=2' /\n\n")
    if text := summary_text(keys):
        add_to_section(kept, "SUMMARY", f"-- Added by mpshm\n{text}\n")
    return kept


def write(keywords: list[Keyword], changed: Properties, source: Source, path: Path) -> None:
    """The new arrays come last in GRID, where no box, copy or multiplier reaches them."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ["-- Added by mpshm: these replace the values above\n"]
    if any(keyword.name == "BOX" and keyword.section == "GRID" for keyword in keywords):
        lines.append("ENDBOX\n")
    for name, values in changed.items():
        file = f"{name.upper()}.GRDECL"
        (path.parent / file).write_text(_array_text(name.upper(), values), encoding="utf-8")
        lines.append(f"INCLUDE\n'{file}' /\n")
    if changed:
        add_to_section(keywords, "GRID", "".join(lines) + "\n")
    write_deck([*keywords, Keyword("END", "END\n")], source, path)


def _array_text(name: str, values: Array) -> str:
    """A NaN is written as a default, which keeps the cell's earlier value."""
    if not np.isnan(values).any():
        return grdecl_text(name, values)
    text = grdecl_text(name, np.nan_to_num(values, nan=-1.0))
    return re.sub(r"(?<=\s)-1\.0(?=\s)", "1*", text.replace("*-1.0", "*"))
