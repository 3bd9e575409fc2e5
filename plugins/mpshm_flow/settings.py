"""The keys of a `[[data]]` table with `model = "flow"`."""

import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, PositiveInt, ValidationInfo, field_validator

from mpshm.deck import DeckSettings

# Results are read from the run's own folder, and `threads` is a key of its own.
_RESERVED = (
    "--output-dir",
    "--ecl-deck-file-name",
    "--enable-ecl-output",
    "--enable-dry-run",
    "--threads-per-process",
)


class FlowSettings(DeckSettings):
    """`executable` replaces the bundled Flow, and `arguments` go on its command line.

    `timeout` is in seconds, for each run.
    """

    operational_keys = ("timeout", "threads")
    # No Flow has applied it; newer ones stop at it.
    ignored_options = ("EQLOPTS QUIESC",)

    executable: str | Path | None = None
    arguments: tuple[str, ...] = ()
    timeout: PositiveFloat | None = None
    threads: PositiveInt = 1

    @field_validator("arguments", mode="before")
    @classmethod
    def _split(cls, arguments: Any) -> Any:
        return shlex.split(arguments) if isinstance(arguments, str) else arguments

    @field_validator("arguments")
    @classmethod
    def _are_options(cls, arguments: tuple[str, ...]) -> tuple[str, ...]:
        for argument in arguments:
            if not re.fullmatch(r"--[A-Za-z][A-Za-z0-9-]*=[^\0]*", argument):
                raise ValueError(f"write '{argument[:80]}' as --name=value, one to an entry.")
            if (name := argument.partition("=")[0]).lower() in _RESERVED:
                raise ValueError(f"mpshm sets {name} itself; remove it.")
        return arguments

    @field_validator("executable")
    @classmethod
    def _find(cls, program: str | Path | None, info: ValidationInfo) -> str | None:
        if program is None:
            return None
        # A bare name stays one, so that each machine of a cluster finds its own.
        if Path(program).name == str(program) and shutil.which(program):
            return str(program)
        folder = (info.context or {}).get("folder") or Path.cwd()
        path = (folder / Path(program).expanduser()).absolute()
        if not shutil.which(path):
            raise ValueError(
                f"there is no program '{program}' on the PATH, nor one that can be run at {path}. "
                "Correct it, or leave it out to use the bundled Flow."
            )
        return str(path)
