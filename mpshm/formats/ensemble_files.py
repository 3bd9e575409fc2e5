"""The cell arrays in one file of an ensemble, in any format."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from mpshm.formats import gslib, npy, roff
from mpshm.formats.grdecl import GrdeclFile
from mpshm.formats.property_names import known_property, properties_named_in
from mpshm.formats.text import decode, read_bytes
from mpshm.model.arrays import Array, Shape, size_text
from mpshm.model.errors import InputError

MAX_VALUES = 2_000_000_000
"""Of one property, over all realizations."""

_ZIP = b"PK\x03\x04"
# Eclipse's binary files start with the length of a keyword's header.
_ECLIPSE = (16).to_bytes(4, "big")


@dataclass(frozen=True)
class Entry:
    """An array under its `title` in a file. `read` is None if it holds no continuous cell values.

    It gives one realization as `(nx, ny, nz)`, or several as `(n, nx, ny, nz)`.
    """

    title: str
    read: Callable[[], Array] | None = None


def entries(path: Path, shape: Shape) -> Iterator[Entry]:
    """What a file holds. Its format is told from its content."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if start.startswith(_ZIP):
        yield from _npz(path, shape)
    elif start.startswith(npy.SIGNATURE):
        yield Entry(_named_by_file(path), partial(_npy, path, shape))
    elif roff.is_roff(start):
        for title, one in roff.parse_roff(path, read_bytes(path)).items():
            is_code = one.discrete and not known_property(title) and "facies" not in title.lower()
            yield Entry(title, None if is_code else partial(np.asarray, one.values))
    elif start.startswith(_ECLIPSE):
        yield from _eclipse_binary(path, shape)
    else:
        yield from _text(path, decode(read_bytes(path), str(path)), shape)


def _text(path: Path, text: str, shape: Shape) -> Iterator[Entry]:
    if gslib.find_header(text):
        table = gslib.parse_gslib(path, text)
        yield from (Entry(name, partial(table.field, name, shape)) for name in table.variables)
    else:
        file = GrdeclFile(path, text)
        yield from (Entry(name) for name in file.others)
        yield from (Entry(name, partial(file.array, name, shape)) for name in file.keywords)


def _eclipse_binary(path: Path, shape: Shape) -> Iterator[Entry]:
    import resfo  # only this format needs it

    try:
        arrays = resfo.read(io.BytesIO(read_bytes(path)), resfo.Format.UNFORMATTED)
    except (resfo.ResfoParsingError, ValueError) as error:
        raise InputError(
            f"{path} is not a whole Eclipse binary file; export it again ({error!s:.100})."
        ) from None
    for keyword, stored in arrays:
        title, values = keyword.strip(), np.asarray(stored)
        if values.dtype.kind == "f" and values.size == prod(shape):
            yield Entry(title, partial(values.reshape, shape, order="F"))
        elif known_property(title):
            raise InputError(
                f"{path}: {title} has {values.size:,} values, but a {size_text(shape)} grid has "
                f"{prod(shape):,} cells. Export real numbers for all cells, inactive ones too."
            )
        else:
            yield Entry(title)


def _named_by_file(path: Path) -> str:
    """The property in a file's name: a built-in one, or else the only word."""
    names = properties_named_in(path.stem) or properties_named_in(path.parent.name)
    words = set(re.findall(r"[a-z]+", path.stem.lower()))
    names = names or words - {"real", "realization", "realisation", "member", "prior", "ensemble"}
    if len(names) != 1:
        raise InputError(
            f"{path} does not say which property it holds. Name the file after one, as in "
            "permx_001.npy."
        )
    return names.pop()


def _as_realizations(stored: tuple[int, ...], shape: Shape, what: str) -> tuple[int, ...]:
    """The shape `(n, nx, ny, nz)` of an array that may leave out n, or an nz of 1."""
    forms = (shape, shape[:2]) if shape[2] == 1 else (shape,)
    if stored not in forms and not (stored[1:] in forms and stored[0]):
        raise InputError(
            f"{what} has shape {stored}, but the grid is {size_text(shape)}. Save it as "
            f"(realizations, {', '.join(map(str, shape))})."
        )
    if prod(stored) > MAX_VALUES:
        raise InputError(f"{what} is past the {MAX_VALUES:,} values allowed.")
    return (1 if stored in forms else stored[0], *shape)


def _npy(path: Path, shape: Shape) -> Array:
    with path.open("rb") as file:
        return _stream(file, path.stat().st_size, shape, str(path))


def _npz(path: Path, shape: Shape) -> Iterator[Entry]:
    damaged = InputError(f"{path} is not a whole .npz file. Write it with numpy.savez.")

    def read(member: zipfile.ZipInfo) -> Array:
        what = f"{path}: {member.filename.removesuffix('.npy')}"
        try:
            with archive.open(member) as file:
                return _stream(file, member.file_size, shape, what)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            raise damaged from None

    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise damaged from None
    with archive:
        for member in archive.infolist():
            title = member.filename.removesuffix(".npy")
            if title == member.filename:
                raise damaged
            if title == "arr_0":
                yield Entry(_named_by_file(path), partial(read, member))
            elif known_property(title) or _has_cell_axes(archive, member):
                yield Entry(title, partial(read, member))
            else:
                yield Entry(title)


def _has_cell_axes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    try:
        with archive.open(member) as file:
            return len(_header(file)[0]) >= 3
    except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return True  # reading it says what is wrong


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _stream(file: IO[bytes], length: int, shape: Shape, what: str) -> Array:
    """A .npy array as float32, read a slab at a time so that no wider copy of it is held."""
    try:
        stored, fortran_order, dtype = _header(file)
    except ValueError:
        raise InputError(f"{what} is not a NumPy array. Write it with numpy.save.") from None
    if dtype.kind not in "biuf":
        raise InputError(f"{what} holds {dtype} values; save real numbers.")
    full = _as_realizations(stored, shape, what)
    if prod(stored) * dtype.itemsize > length - file.tell():
        raise InputError(f"{what} is cut short. Save it again.")
    values = np.empty(full, np.float32)
    in_file_order = np.atleast_2d(np.squeeze(values.T if fortran_order else values))
    with np.errstate(over="ignore"):
        for slab in in_file_order:
            numbers = np.frombuffer(file.read(slab.size * dtype.itemsize), dtype)
            slab[...] = numbers.reshape(slab.shape)
    return values
