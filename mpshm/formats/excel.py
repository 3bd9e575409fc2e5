"""The cells of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from mpshm.formats.cells import Row
from mpshm.formats.text import listing
from mpshm.model.errors import InputError
from mpshm.model.notes import note

MAX_UNPACKED_BYTES = 200_000_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A formula that a program wrote, and no spreadsheet has worked out.
_UNSAVED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class StoredNumber(str):
    """The text of a cell that holds a true number, so that its point is a decimal point."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    """Each visible sheet's rows that hold anything, with their numbers."""
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the {MAX_UNPACKED_BYTES // 10**6} MB allowed. "
                    "Save the sheet that you need on its own."
                )
            sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            if any(_UNSAVED.search(archive.read(name)) for name in sheets):
                note(
                    f"{path} has formulas with no saved value, which are read as empty cells. "
                    "Open it in a spreadsheet and save it."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and validation rules
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if hidden := [f"'{s.title}'" for s in book.worksheets if s.sheet_state != "visible"]:
                note(f"{path}: hidden sheets are passed over: {listing(hidden)}.")
            return {s.title: _rows(s) for s in book.worksheets if s.sheet_state == "visible"}
    except InputError:
        raise
    except Exception:  # openpyxl has no error type of its own for a damaged file
        raise InputError(
            f"{path} is not a readable .xlsx workbook. Save it as .xlsx (no password) or CSV."
        ) from None


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs store a wrong extent
    rows = ((n, [_text(cell) for cell in row]) for n, row in enumerate(sheet.iter_rows(), 1))
    return [(number, cells) for number, cells in rows if any(cells)]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if cell.number_format.endswith("%"):
            return StoredNumber(f"{100 * value:.15g}%")
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
