"""Reads a case file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpshm.formats.text import read_text
from mpshm.model.errors import InputError, suggestion
from mpshm.study.case import Case
from mpshm.study.inputs.property_priors import ENSEMBLE_KEYS, VARIOGRAM_KEYS
from mpshm.study.inputs.tables import CaseTables, PriorTable, SolverTable

DEFAULT_NAME = "case.toml"
MAX_BYTES = 1_000_000
HEADINGS = {
    "prior": {*PriorTable.model_fields, *ENSEMBLE_KEYS, *VARIOGRAM_KEYS},
    "solver": set(SolverTable.model_fields),
}
SYNTAX_HINTS = (
    (r'"[^"]*\\', "Write paths with / in place of \\."),
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes: ".'),
    (r"[\u00a0\u2212]", "Type the line again: it holds a no-break space or a typeset minus."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Put a digit on both sides of the point."),
    (r"^\s*<", "Write a parameter's name with no < and >."),
    (r"=\s*[A-Za-z./<]", "Put text in quotes."),
)


def load_case(
    path: str | Path,
    *,
    prior: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
) -> Case:
    """Read and check a case file. The keys in `prior` and `solver` replace the file's.

    `path` is the file, or a folder that holds `case.toml`.
    """
    path = Path(path).expanduser()
    path = path / DEFAULT_NAME if path.is_dir() else path
    tables = _parse(path)
    folder = path.absolute().parent
    title = folder.resolve().name if path.name == DEFAULT_NAME else path.stem
    try:
        _check_top_level(tables)
        for name, changes in (("prior", prior), ("solver", solver)):
            tables[name] = {**tables.get(name, {}), **(changes or {})}
        return Case(**tables, folder=folder, title=title)
    except InputError as error:
        # A message that opens with the path of another file has said where the fault lies.
        if not str(error).startswith(folder.anchor):
            error.args = (f"{path}: {error}",)
        raise


def _parse(path: Path) -> dict[str, Any]:
    if path.suffix.upper() == ".DATA":
        raise InputError(
            f"{path} is a deck, not a case file. Write a case for it with "
            f"`mpshm new case DIR --deck {path}`."
        )
    text = read_text(path, MAX_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its lists or tables too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        hint = next((hint for pattern, hint in SYNTAX_HINTS if re.search(pattern, line)), "")
        message = f"{path} is not valid TOML: {error}, in `{line.strip():.80}`. {hint}"
        raise InputError(message.strip()) from None


def _check_top_level(tables: Mapping[str, Any]) -> None:
    for key in tables:
        for name, keys in HEADINGS.items():
            if key in keys:
                raise InputError(f"'{key}' belongs under the heading [{name}]; move it there.")
        if key not in CaseTables.model_fields:
            raise InputError(f"unknown key '{key}'. {suggestion(key, CaseTables.model_fields)}")
    for name in HEADINGS:
        if not isinstance(tables.get(name, {}), Mapping):
            raise InputError(f"'{name}' must be one table, under the heading [{name}].")
    if any("reference" in tables.get(name, {}) for name in ("prior", "solver")):
        raise InputError("'reference' belongs at the top of the file, before any [heading].")
