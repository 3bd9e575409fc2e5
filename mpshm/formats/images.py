"""Gridded values in any format, and their conversion to facies codes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.formats import gslib, npy, png, roff
from mpshm.formats.grdecl import GrdeclFile
from mpshm.formats.text import decode, listing, read_bytes
from mpshm.model.arrays import UNKNOWN, Array, as_3d, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import MAX_CELLS
from mpshm.model.notes import note

MAX_FACIES = 32
"""An image with more distinct values than this is continuous."""

# Those of GSLIB, LAS, ESRI, Petrel, MPSlib and SGeMS.
_NO_DATA = (-99, -999, -999.25, -9999, -99999, -999999, -997799, -9966699)
_OTHER_PICTURES = (b"\xff\xd8\xff", b"GIF8", b"II*\x00", b"MM\x00*")


def is_no_data(values: ArrayLike) -> Array:
    """Where values are not finite, huge, or one of the customary marks such as -999."""
    return np.isin(values, _NO_DATA) | ~(np.abs(values) < 1e20)


def read_array(
    path: str | Path, shape: tuple[int, ...] | None = None, variable: str | None = None
) -> Array:
    """A GSLIB, GRDECL, ROFF, .npy or PNG file as `(nx, ny, nz)` floats, NaN for no data.

    `shape` serves a file that states no size. `variable` names one of the file's arrays.
    """
    values = read_as_written(path, shape, variable)
    return np.where(is_no_data(values), np.nan, values)


def read_as_written(
    path: str | Path, shape: tuple[int, ...] | None = None, variable: str | None = None
) -> Array:
    """As `read_array`, but marks such as -999 are kept, for values that could be one."""
    return _read(path, shape, variable)[0]


def read_image(
    path: str | Path,
    shape: tuple[int, ...] | None = None,
    thresholds: Sequence[float] | None = None,
    variable: str | None = None,
) -> Array:
    """A file that `read_array` reads, as `(nx, ny, nz)` facies codes with -1 for no data.

    Rising `thresholds` turn continuous values into the codes 0, 1, ... A picture's few colours
    become 0, 1, ..., darkest first.
    """
    holds_codes = thresholds is None or not len(thresholds)
    values, is_picture = _read(path, shape, variable, "FACIES" if holds_codes else "PERMX")
    if is_picture and holds_codes:
        levels = np.unique(values[~np.isnan(values)])
        # Grey levels too dark to tell apart by eye were written as codes.
        if 1 < len(levels) <= MAX_FACIES and not np.isin(levels, range(MAX_FACIES)).all():
            thresholds = levels[1:].tolist()
    return to_codes(values, thresholds, f"image {path}")


def read_image_values(
    path: str | Path, shape: tuple[int, ...] | None = None, variable: str | None = None
) -> Array:
    """The values that `read_image` divides by thresholds."""
    return _read(path, shape, variable, "PERMX")[0]


def _read(
    path: str | Path, shape: tuple[int, ...] | None, variable: str | None, usual: str = ""
) -> tuple[Array, bool]:
    """The values, and whether they are the brightness of a picture.

    `usual` is the array to take from several. It is given for an image, which has its own size.
    """
    data = read_bytes(path)
    if variable and data.startswith((png.SIGNATURE, npy.SIGNATURE)):
        note(f"{path} holds one array with no name, so variable = '{variable}' is passed over.")
    if data.startswith(png.SIGNATURE):
        return png.parse_png(path, data), True
    if data.startswith(_OTHER_PICTURES):
        raise InputError(f"{path} is a picture of a kind that is not read. Save it as PNG.")
    if data.startswith(npy.SIGNATURE) or Path(path).suffix.lower() in (".npy", ".npz"):
        values = as_3d(npy.read_npy(path), f"array in {path}")
    elif roff.is_roff(data):
        values = _from_roff(path, data, variable, usual)
    else:
        values = _from_text(path, decode(data, str(path)), shape, variable, usual)
    if not 0 < values.size <= MAX_CELLS:
        raise InputError(f"{path} is {size_text(values.shape)}; give 1 to {MAX_CELLS:,} cells.")
    return values.astype(float), False


def _from_roff(path: str | Path, data: bytes, variable: str | None, usual: str) -> Array:
    parameters = {name.upper(): one for name, one in roff.parse_roff(path, data).items()}
    name = (variable or (usual if len(parameters) > 1 else next(iter(parameters)))).upper()
    if name not in parameters:
        raise InputError(
            f"{path}: name one of its parameters with `variable`. {suggestion(name, parameters)}"
        )
    if not variable:
        _note_choice(path, name, list(parameters))
    return parameters[name].values


def _note_choice(path: str | Path, chosen: str, names: Sequence[str]) -> None:
    if others := [name for name in names if name not in (chosen, "ACTNUM")]:
        note(
            f"{path}: {chosen} is read, and {listing(others)} passed over. "
            "`variable` names another."
        )


def _from_text(
    path: str | Path, text: str, shape: tuple[int, ...] | None, variable: str | None, usual: str
) -> Array:
    if gslib.find_header(text) or Path(path).suffix.lower() in (".gslib", ".sgems"):
        table = gslib.parse_gslib(path, text)
        name = variable or table.variables[0]
        if not variable:
            _note_choice(path, name, table.variables)
        return table.field(name, shape) if shape and not usual else table.grid(name, shape)
    file = GrdeclFile(path, text)
    if not file.keywords:
        raise InputError(f"{path} is not a GSLIB, GRDECL, ROFF, .npy or PNG file with cell values.")
    name = file.choose(variable or (usual if usual in file.keywords else None))
    if not variable:
        _note_choice(path, name, file.keywords)
    values = file.array(name, shape)
    if "ACTNUM" in file.keywords and len(file.keywords) > 1:
        values[file.array("ACTNUM", shape) == 0] = np.nan
    return values


def to_codes(
    values: ArrayLike, thresholds: Sequence[float] | None = None, what: str = "training image"
) -> Array:
    """Facies codes as `(nx, ny, nz)` integers, `UNKNOWN` where there is no data.

    With `thresholds`, a value's code is the number of thresholds at or below it.
    """
    array = as_3d(np.asarray(values, dtype=float), what)
    missing = is_no_data(array)
    if missing.all():
        raise InputError(f"The {what} holds no data.")
    known = array[~missing]
    codes = np.full(array.shape, UNKNOWN)
    if thresholds is None or not len(thresholds):
        codes[~missing] = _as_codes(known, what)
    else:
        codes[~missing] = _classify(known, list(thresholds), what)
    return codes


def _as_codes(values: Array, what: str) -> Array:
    levels = np.unique(values)
    whole = np.array_equal(levels, np.rint(levels)) and UNKNOWN <= levels[0] <= levels[-1] < 2**31
    if not whole or len(levels) > MAX_FACIES:
        raise InputError(
            f"The {what} does not hold facies codes: it has {len(levels):,} distinct values from "
            f"{levels[0]:g} to {levels[-1]:g}. Give `thresholds` to divide them into facies, such "
            f"as thresholds = [{np.mean(levels[(len(levels) - 1) // 2 :][:2]):.4g}]."
        )
    return values


def _classify(values: Array, thresholds: list[float], what: str) -> Array:
    if not np.all(np.diff(thresholds) > 0):
        raise InputError(f"thresholds = {thresholds} must rise from each to the next.")
    codes = np.searchsorted(thresholds, values, side="right")
    if codes.min() == codes.max():
        raise InputError(
            f"thresholds = {thresholds} leave the {what} with one facies. Its values run from "
            f"{values.min():g} to {values.max():g}; choose thresholds between those."
        )
    return codes
