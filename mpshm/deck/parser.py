"""Has opm parse a deck, and turns its complaints into messages about the user's own files."""

import pickle
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.deck.origins import Origins, write_deck
from mpshm.deck.process import run_command, scratch_folder
from mpshm.deck.source import Keyword, Source, add_to_section
from mpshm.deck.staging import without_output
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
# Each worker parses its own decks, and a pool of threads only slows the start.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_STORAGE = (
    "opm cannot set PERMX, PERMY, PERMZ, MULTZ or MINPVV, which it keeps for all cells, from an "
    "array that it keeps for the active cells only. Give the resulting values instead"
)


def parse(source: Source, shape: Shape, strict: bool) -> dict[str, Any]:
    """What `opm_child.describe` finds, with `arrays` spread over the whole grid."""
    keywords = without_output(source.keywords)
    add_to_section(keywords, "REGIONS", _cell_numbers(shape))
    limits_vary = any(k.section == "GRID" and "MINPVV" in _code(k) for k in keywords)
    if limits_vary:
        first = next(n for n, keyword in enumerate(keywords) if keyword.name == "GRID") + 1
        keywords.insert(first, Keyword("", "EQUALS\nMINPVV 0 /\n/\n", "GRID"))
        add_to_section(keywords, "GRID", f"ENDBOX\nCOPY\nMINPVV {_KEEPER} /\n/\n")
    answer = _ask("strict" if strict else "lenient", keywords, source)
    cells = answer["arrays"].pop(_NUMBERING)
    if limits_vary:
        answer["arrays"]["MINPVV"] = answer["arrays"].pop(_KEEPER)
    answer["arrays"] = {
        name: _spread(values, cells, shape) for name, values in answer["arrays"].items()
    }
    return answer


def is_valid(text: str) -> bool:
    """Whether opm can parse this piece of a deck."""
    try:
        _ask("syntax", [Keyword("", text)], Source(Path(), (), (), {}))
    except InputError:
        return False
    return True


def _ask(task: str, keywords: list[Keyword], source: Source) -> dict[str, Any]:
    if find_spec("opm") is None:
        raise InputError(
            "Reading a deck needs the opm package, which is built for Linux on x86-64."
        )
    script = Path(__file__).with_name("opm_child.py")
    with scratch_folder() as folder:
        write_deck(keywords, source, folder / "CASE.DATA")
        try:
            command = [sys.executable, "-P", str(script), task]
            run_command(command, folder, env=_ONE_THREAD, name="opm's parser")
            answer = pickle.loads((folder / "answer.pickle").read_bytes())
        except SimulationError as error:
            answer = {"error": str(error)}
        if "error" in answer:
            origins = Origins(folder / "CASE.DATA", source.path)
            raise InputError(_message(*origins.split(answer["error"]), source))
    return answer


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


def _message(where: str | None, text: str, source: Source) -> str:
    if "'PORV' does not exist" in text:
        return f"{source.path} gives its cells no pore volume. Add PORO to the GRID section."
    if "same storage" in text:
        name = "COPY" if "copying" in text else "OPERATE"
        text = f"{name}: {_STORAGE}"
    keyword = source.named_in(text)
    where = where or (keyword.where if keyword else str(source.path))
    return (
        f"{where}: {text}. Correct the deck, or leave a keyword out with drop_keywords = "
        f'["{keyword.name if keyword else "NAME"}"] in the [[data]] table.'
    )
