"""The release of a Flow executable."""

import re
from functools import cache

from mpshm.deck.process import run_command, scratch_folder
from mpshm.model.errors import SimulationError


@cache
def flow_version(program: str, timeout: float | None = None) -> str:
    """Such as `Flow 2022.10`, from `program --version`. It is asked once in a process."""
    try:
        with scratch_folder() as folder:
            said = run_command([program, "--version"], folder, timeout=timeout or 60)
    except SimulationError:
        said = ""
    release = re.search(r"\bflow\S* (\d{4}\.\d+.*)", said, re.I)
    return f"Flow {release[1].strip()}" if release else "Flow of an unknown version"
