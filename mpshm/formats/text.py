"""The one place where users' files are opened and their text is decoded."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from mpshm.model.errors import InputError

MAX_BYTES = 1_000_000_000

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_BLANK = re.compile(r"\s")
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with Latin-1 for the five bytes that it leaves undefined.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def read_bytes(path: str | Path, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's content. One that is missing, unreadable or too large is an `InputError`."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"There is no file {file}.")
        if (size := file.stat().st_size) > max_bytes:
            raise InputError(
                f"{file} is {size / 1e6:,.0f} MB, past the limit of {max_bytes / 1e6:,.0f} MB "
                "for this kind of file. Give a smaller one."
            )
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """A file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, where: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or else Windows-1252, with `\\n` at every line end."""
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(
                f"{where} starts as {encoding.upper()} text but is damaged. Save it again as UTF-8."
            ) from None
    else:
        # Byte by byte, since a file that several editors have touched holds both.
        text = data.decode("utf-8-sig", "surrogateescape")
        text = re.sub("[\udc80-\udcff]+", lambda stray: stray[0].translate(_WESTERN), text)
    text = text.replace("\x1a", "").rstrip("\x00")  # the end-of-file mark of DOS, and padding
    if "\x00" in text:
        raise InputError(f"{where} is not a text file. Save or export it as text.")
    # Files that were joined keep their marks, and those converted twice have two returns.
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def is_number(text: str) -> bool:
    """Whether this is a plain finite number, with a decimal point and any Fortran exponent."""
    return _NUMBER.fullmatch(text) is not None


def to_float(word: str) -> float:
    """Like `float`, but it reads a Fortran exponent too."""
    return float(word.lower().replace("d", "e"))


def word_batches(text: str, start: int, end: int) -> Iterator[list[str]]:
    """The words of `text[start:end]`, a megabyte at a time: a list of them all is very large."""
    while start < end:
        blank = _BLANK.search(text, min(start + 2**20, end), end)
        stop = blank.end() if blank else end
        yield text[start:stop].split()
        start = stop


def not_a_number(path: str | Path, text: str, start: int, word: str) -> InputError:
    """The error for the first `word` after position `start` in a file of numbers."""
    found = re.compile(rf"(?<!\S){re.escape(word)}(?![^\s/])").search(text, start)
    line = text.count("\n", 0, found.start() if found else start) + 1
    fix = (
        "Write decimals with a point, and blanks between values." if "," in word else "Correct it."
    )
    return InputError(f"{path}, line {line}: '{word:.40}' is not a number. {fix}")


def listing(names: Iterable[str], most: int = 20) -> str:
    """For a message: `a, b and c`, each name once. Those past the first `most` are counted."""
    shown = [f"{name:.80}" for name in dict.fromkeys(names)]
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def line_list(numbers: Iterable[int], word: str = "line") -> str:
    """For a message: `line 3`, or `lines 3-5 and 9`."""
    ordered = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in ordered:
        if runs and number == runs[-1][-1] + 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    ranges = listing(("-".join(map(str, run)) for run in runs), 8)
    return f"{word}{'s' if len(ordered) > 1 else ''} {ranges}"
