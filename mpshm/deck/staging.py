"""The edits that every staged deck gets: its properties and its output."""

from collections.abc import Iterable
from pathlib import Path

from mpshm.deck.keys import summary_text
from mpshm.deck.source import Keyword, add_to_section, write_text
from mpshm.formats.grdecl import write_grdecl
from mpshm.model.arrays import Properties

# These would keep results from being written, or from being read.
_IN_THE_WAY = frozenset({"NOSIM", "FMTOUT", "MULTOUT", "MULTOUTS", "NOGGF", "GRIDFILE", "SUMTHIN"})
_COSTLY = frozenset(
    {"RPTRST", "RPTSOL", "RPTSCHED", "RPTGRID", "RPTPROPS", "RPTREGS", "RUNSUM", "SAVE", "RPTONLY"}
)


def set_output(
    keywords: list[Keyword], keys: Iterable[str], restarts: bool, keep_output: bool
) -> list[Keyword]:
    dropped = _IN_THE_WAY if keep_output else _IN_THE_WAY | _COSTLY
    kept = [keyword for keyword in keywords if keyword.name not in dropped]
    names = {keyword.name for keyword in kept}
    for name, section in (("UNIFOUT", "RUNSPEC"), ("INIT", "GRID")):
        if name not in names:
            add_to_section(kept, section, f"{name}\n\n")
    if restarts:
        add_to_section(kept, "SOLUTION", "RPTRST\n'BASIC=2' /\n\n")
    if text := summary_text(keys):
        add_to_section(kept, "SUMMARY", f"-- Added by mpshm\n{text}\n")
    return kept


def write(
    keywords: list[Keyword], changed: Properties, attachments: dict[str, bytes], path: Path
) -> None:
    """The new arrays come last in GRID, where no box, copy or multiplier reaches them."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ["-- Added by mpshm: these replace the values above\n"]
    if any(keyword.name == "BOX" and keyword.section == "GRID" for keyword in keywords):
        lines.append("ENDBOX\n")
    for name, values in changed.items():
        file = f"{name.upper()}.GRDECL"
        write_grdecl(path.parent / file, name.upper(), values)
        lines.append(f"INCLUDE\n'{file}' /\n")
    if changed:
        add_to_section(keywords, "GRID", "".join(lines) + "\n")
    write_text([*keywords, Keyword("END", "END\n")], attachments, path)
