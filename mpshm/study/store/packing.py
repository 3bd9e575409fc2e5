"""Nested dicts and lists of arrays and JSON values, to and from bytes."""

import io
import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

ARRAY = "__array__"
LENGTH_BYTES = 8
CHUNK_BYTES = 1 << 23


def pack(value: Any, *, compress: bool = True) -> bytes:
    """An .npz file: the arrays, and a JSON outline that says where each belongs."""
    arrays: dict[str, Any] = {}

    def outline(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if item.dtype.hasobject:
                raise TypeError("An array of Python objects cannot be stored.")
            name = f"array_{len(arrays)}"
            arrays[name] = item
            return {ARRAY: name}
        if isinstance(item, Mapping):
            if not all(isinstance(key, str) for key in item):
                raise TypeError(f"Stored keys must be text, unlike {list(item)}.")
            return {key: outline(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [outline(entry) for entry in item]
        return item.item() if isinstance(item, np.generic) else item

    text = np.frombuffer(json.dumps(outline(value)).encode(), np.uint8)
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, outline=text, **arrays)
    return buffer.getvalue()


def unpack(source: bytes | Path, what: str = "A record") -> Any:
    """What `pack` was given, with lists for tuples. `what` names bytes in a message."""
    try:
        data = source if isinstance(source, bytes) else source.read_bytes()
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return json.loads(
                arrays["outline"].tobytes(),
                object_hook=lambda item: arrays[item[ARRAY]] if ARRAY in item else item,
            )
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        raise InputError(
            f"{source if isinstance(source, Path) else what} is missing or damaged. Restore it "
            "from a copy, or delete the folder it belongs to and run the case again."
        ) from None


def pack_frame(values: Array) -> bytes:
    """One array of a series: its length, then a compressed .npy file."""
    buffer = io.BytesIO()
    np.save(buffer, values, allow_pickle=False)
    body = zlib.compress(buffer.getvalue(), level=1)
    return len(body).to_bytes(LENGTH_BYTES, "little") + body


def unpack_frames(read: Callable[[int, int], bytes], length: int) -> Iterator[Array]:
    """The arrays in the first `length` bytes of a series, given `read(offset, size)`."""
    held = bytearray()
    for offset in range(0, length, CHUNK_BYTES):
        held += read(offset, min(CHUNK_BYTES, length - offset))
        while len(held) >= (end := LENGTH_BYTES + int.from_bytes(held[:LENGTH_BYTES], "little")):
            yield np.load(io.BytesIO(zlib.decompress(held[LENGTH_BYTES:end])), allow_pickle=False)
            del held[:end]


def strict_json(value: Any, indent: int | None = 2) -> bytes:
    """JSON that any parser takes: a number that is not finite becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, Mapping):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return (json.dumps(plain(value), indent=indent, allow_nan=False) + "\n").encode()
