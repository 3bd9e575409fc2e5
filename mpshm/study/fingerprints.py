"""Digests of a run's inputs, by which a resumed run notices a change."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
from pydantic import BaseModel

from mpshm.model.arrays import size_text
from mpshm.model.errors import InputError

DIGITS = 24


def as_json(value: Any) -> Any:
    """Settings as JSON values. A file is known by its name, so that a case can be moved."""
    if isinstance(value, BaseModel | Mapping):
        return {str(key): as_json(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(as_json, value), key=str)
    if isinstance(value, np.generic):
        return as_json(value.item())
    if isinstance(value, np.ndarray):
        content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
        return f"array {size_text(value.shape)} {_digest(content)}"
    if isinstance(value, Path):
        return value.name
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(code := getattr(value, "__code__", None), CodeType):
        constants = [one for one in code.co_consts if isinstance(one, int | float | str)]
        return f"function {code.co_name} {_digest(code.co_code + repr(constants).encode())}"
    # The default text of an object holds its address, which differs from run to run.
    return type(value).__name__ if " at 0x" in repr(value) else str(value)


def fingerprints(files: Iterable[Path], values: Mapping[str, Any]) -> dict[str, str]:
    """A digest for each file and each value, under the label that a message gives it."""
    digests: dict[str, str] = {}
    for path in dict.fromkeys(files):
        label = f"the file {path.name}"
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        digests[label] = " ".join(sorted([*digests.get(label, "").split(), digest]))
    return digests | {
        label: _digest(json.dumps(as_json(value), sort_keys=True).encode())
        for label, value in values.items()
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGITS]
