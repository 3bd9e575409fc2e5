"""The format version, and where things lie in a run's folder."""

import json
from pathlib import Path
from typing import Any

from mpshm.model.errors import InputError

FORMAT = 2
"""Format 2 may lack facies, and adds continuous properties and parameters."""

RESULT = "result.json"
MEMBERS = "members"
RECORD = "record"
RUN = f"{RECORD}/run.json"
CASE = f"{RECORD}/case.npz"
DECK = f"{RECORD}/deck.npz"
LOCK = f"{RECORD}/lock"
ROUNDS = f"{RECORD}/rounds"
# These mark the folders of `mpshm forecast` and `mpshm validate`.
FORECAST = f"{RECORD}/forecast.json"
VALIDATION = f"{RECORD}/validation.json"
TRUTHS = f"{RECORD}/truths"
"""The runs of a validation's truths, and of its draws from the prior."""

# Within a member's folder. The summary is written last: it marks the member as ended.
SUMMARY = f"{RECORD}/summary.json"
CHECKPOINT = f"{RECORD}/checkpoint.npz"
HISTORY = f"{RECORD}/history.jsonl"
MODEL = f"{RECORD}/model.npz"
FITS = f"{RECORD}/fits.npz"
CURVES = f"{RECORD}/curves.npz"
START_CURVES = f"{RECORD}/start_curves.npz"
ARRAYS = f"{RECORD}/arrays.npz"
FACIES = f"{RECORD}/facies.npz"
FOR_OTHERS = f"{RECORD}/for_others.npz"
ERROR = f"{RECORD}/error.txt"
SERIES = f"{RECORD}/series"
FIGURES = f"{RECORD}/figures"
ROUNDED = "rounded"


def member_folder(run: Path, index: int) -> Path:
    return run / MEMBERS / f"{index:03d}"


def round_folder(run: Path, number: int) -> Path:
    """The runs of one round of a method that solves its members all at once."""
    return run / ROUNDS / f"{number:02d}"


def is_damaged(path: Path) -> bool:
    try:
        return "format" not in read_json(path)
    except InputError:
        return True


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
    records = {RUN: read_json(folder / RUN)} if (folder / RUN).exists() else {}
    # result.json is made from the rest, so a damaged one is only written again.
    if not is_damaged(folder / RESULT):
        records[RESULT] = read_json(folder / RESULT)
    for name, record in records.items():
        if record.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{folder / name} has format {record.get('format')}, and this mpshm reads formats "
                f"up to {FORMAT}. Upgrade mpshm."
            )
    if RUN not in records:
        raise InputError(f"{folder} holds no mpshm run. Name the folder that was given as --out.")
    return records[RUN]
