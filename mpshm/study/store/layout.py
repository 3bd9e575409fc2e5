"""The format version, and where things lie in a run's folder."""

import json
from pathlib import Path
from typing import Any

from mpshm.model.errors import InputError

FORMAT = 1

RESULT = "result.json"
MEMBERS = "members"
RECORD = "record"
RUN = f"{RECORD}/run.json"
CASE = f"{RECORD}/case.npz"
LOCK = f"{RECORD}/lock"

# Within a member's folder. The summary is written last: it marks the member as ended.
SUMMARY = f"{RECORD}/summary.json"
CHECKPOINT = f"{RECORD}/checkpoint.npz"
HISTORY = f"{RECORD}/history.jsonl"
MODEL = f"{RECORD}/model.npz"
FITS = f"{RECORD}/fits.npz"
CURVES = f"{RECORD}/curves.npz"
ARRAYS = f"{RECORD}/arrays.npz"
FACIES = f"{RECORD}/facies.npz"
ERROR = f"{RECORD}/error.txt"
SERIES = f"{RECORD}/series"
FIGURES = f"{RECORD}/figures"
ROUNDED = "rounded"


def member_folder(run: Path, index: int) -> Path:
    return run / MEMBERS / f"{index:03d}"


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it from a copy.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged; restore it from a copy.")
    return content


def read_run(folder: Path) -> dict[str, Any]:
    """The run's own record, if this version of mpshm can read its format."""
    records = {name: read_json(folder / name) for name in (RUN, RESULT) if (folder / name).exists()}
    for name, record in records.items():
        if record.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{folder / name} has format {record.get('format')}, and this mpshm reads formats "
                f"up to {FORMAT}. Upgrade mpshm."
            )
    if RUN not in records:
        raise InputError(f"{folder} holds no mpshm run. Name the folder that was given as --out.")
    return records[RUN]
