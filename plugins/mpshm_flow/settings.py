"""The keys of a `[[data]]` table with `model = "flow"`."""

import shutil
from pathlib import Path

from pydantic import PositiveFloat, PositiveInt, ValidationInfo, field_validator

from mpshm.deck import DeckSettings


class FlowSettings(DeckSettings):
    """`executable` replaces the bundled Flow. `timeout` is in seconds, for each run."""

    operational_keys = ("timeout", "threads")

    executable: str | Path | None = None
    timeout: PositiveFloat | None = None
    threads: PositiveInt = 1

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
