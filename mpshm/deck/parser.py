"""Has opm parse a deck, and turns its complaints into messages about the user's own files."""

import pickle
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.deck.process import run_command, scratch_folder
from mpshm.deck.source import Keyword, Source, add_to_section, write_text
from mpshm.model.arrays import Array, Shape
from mpshm.model.errors import InputError, SimulationError

Record = dict[str, Any]

# opm gives arrays over the active cells without saying which those are. So the parsed copy
# numbers its cells in a region array that nothing here has a use for.
_NUMBERING = "MISCNUM"
# It also discards MINPVV without applying it, so a copy is kept in another such array.
_KEEPER = "THCONR"
PROBE_KEYWORDS = frozenset({"REGIONS", "ENDBOX", "EQUALS", "ADD", "COPY"})
"""What the parsed copy may gain in this way."""
_PLACE = re.compile(r"\s*\b(?:[Ii]n|at):? \S*CASE\.DATA,? (?:at )?line:? (\d+)\.?")


def parse(source: Source, shape: Shape, strict: bool) -> dict[str, Any]:
    """What `opm_child.describe` finds, with `arrays` spread over the whole grid."""
    keywords = list(source.keywords)
    add_to_section(keywords, "REGIONS", _cell_numbers(shape))
    limits_vary = any(k.section == "GRID" and "MINPVV" in _code(k) for k in keywords)
    if limits_vary:
        first = next(n for n, keyword in enumerate(keywords) if keyword.name == "GRID") + 1
        keywords.insert(first, Keyword("", "EQUALS\nMINPVV 0 /\n/\n", "GRID"))
        add_to_section(keywords, "GRID", f"ENDBOX\nCOPY\nMINPVV {_KEEPER} /\n/\n")
    answer = _ask("strict" if strict else "lenient", keywords, source.attachments)
    if "error" in answer:
        raise InputError(_message(answer["error"], keywords, source.path))
    cells = answer["arrays"].pop(_NUMBERING)
    if limits_vary:
        answer["arrays"]["MINPVV"] = answer["arrays"].pop(_KEEPER)
    answer["arrays"] = {
        name: _spread(values, cells, shape) for name, values in answer["arrays"].items()
    }
    return answer


def is_valid(text: str) -> bool:
    """Whether opm can parse this piece of a deck."""
    return "error" not in _ask("syntax", [Keyword("", text)], {})


def _ask(task: str, keywords: list[Keyword], attachments: dict[str, bytes]) -> dict[str, Any]:
    if find_spec("opm") is None:
        raise InputError(
            "Reading a deck needs the opm package, which is built for Linux on x86-64."
        )
    script = Path(__file__).with_name("opm_child.py")
    with scratch_folder() as folder:
        write_text(keywords, attachments, folder / "CASE.DATA")
        try:
            run_command([sys.executable, "-P", script, task], folder, name="opm's parser")
        except SimulationError as error:
            return {"error": str(error)}
        return pickle.loads((folder / "answer.pickle").read_bytes())


def _code(keyword: Keyword) -> str:
    """The words that can name an array: an operation's items, or else the keyword itself."""
    is_operation = keyword.name in ("EQUALS", "COPY")
    return str(list(keyword.records())).upper() if is_operation else keyword.name


def _cell_numbers(shape: Shape) -> str:
    nx, ny, nz = shape
    boxes = [f"{i} {i + 1} {i + 1} 1 {ny} 1 {nz}" for i in range(nx)]
    boxes += [f"{j * nx} 1 {nx} {j + 1} {j + 1} 1 {nz}" for j in range(ny)]
    boxes += [f"{k * nx * ny} 1 {nx} 1 {ny} {k + 1} {k + 1}" for k in range(nz)]
    additions = "".join(f"{_NUMBERING} {box} /\n" for box in boxes)
    return f"ENDBOX\nEQUALS\n{_NUMBERING} 0 /\n/\nADD\n{additions}/\n"


def _spread(values: Array, cells: Array, shape: Shape) -> Array:
    full = np.zeros(np.prod(shape), values.dtype)
    full[cells] = values
    return np.ascontiguousarray(full.reshape(shape, order="F"))


def _message(error: str, keywords: list[Keyword], path: Path) -> str:
    place = _PLACE.search(error)
    where = _origin(int(place[1]), keywords) if place else None
    lines = (line.strip(" .") for line in _PLACE.sub("", error).splitlines())
    text = ". ".join(dict.fromkeys(line for line in lines if line))
    text = re.sub(r"\S*CASE\.DATA", lambda _: path.name, text).replace(":.", ":")
    if "'PORV' does not exist" in text:
        return f"{path} gives its cells no pore volume. Add PORO to the GRID section."
    return f"{where or path}: {text[:600]}. Correct the deck."


def _origin(line: int, keywords: list[Keyword]) -> str | None:
    """The user's file and line for a line of the flattened deck."""
    for keyword in keywords:
        count = keyword.text.count("\n")
        if line <= count:
            return f"{keyword.file}, line {keyword.line + line - 1}" if keyword.file else None
        line -= count
    return None
