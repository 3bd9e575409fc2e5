"""Cell parameters in RMS's format, ROFF, binary or text, through roffio."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.text import decode
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

_BINARY, _TEXT = b"roff-bin", b"roff-asc"


@dataclass(frozen=True)
class Parameter:
    """`values` is `(nx, ny, nz)` with k downwards, and NaN where there is none."""

    values: Array
    discrete: bool


def is_roff(data: bytes) -> bool:
    """Whether a file that starts with these bytes is ROFF."""
    return data.startswith(_BINARY) or _TEXT in data[:40].replace(b"\0", b"")


def parse_roff(path: str | Path, data: bytes) -> dict[str, Parameter]:
    """The parameters of a file, by name. The geometry of a grid file is not read."""
    import roffio  # only this format needs it

    binary = data.startswith(_BINARY)
    stream = io.BytesIO(data) if binary else io.StringIO(decode(data, str(path)).lstrip())
    parameters, shape = {}, None
    try:
        with warnings.catch_warnings(), roffio.lazy_read(stream) as tags:
            warnings.simplefilter("ignore")
            for tag, keys in tags:
                table = dict(keys) if tag in ("dimensions", "parameter") else {}
                if tag == "dimensions":
                    shape = tuple(int(table[key]) for key in ("nX", "nY", "nZ"))
                elif tag == "parameter":
                    parameters[str(table["name"])] = _parameter(table["data"], shape)
    except Exception as error:  # roffio raises many kinds
        raise InputError(
            f"{path} is not a whole ROFF file; export it again ({error!s:.100})."
        ) from None
    if not parameters:
        raise InputError(f"{path} holds no cell parameter. Export the parameters with the grid.")
    return parameters


def _parameter(data: Any, shape: tuple[int, ...] | None) -> Parameter:
    """ROFF runs k fastest, from the bottom up."""
    if shape is None:
        raise ValueError("it states no dimensions")
    stored = np.frombuffer(data, np.uint8) if isinstance(data, bytes) else np.asarray(data)
    null = 255 if stored.dtype == np.uint8 else -999
    values = np.where(stored == null, np.nan, stored)
    return Parameter(values.reshape(shape)[:, :, ::-1], stored.dtype.kind != "f")
