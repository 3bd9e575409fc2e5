"""GRDECL text as a list of records, with its includes followed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpshm.formats.text import is_number, not_a_number, read_text, to_float, word_batches
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import MAX_CELLS

MAX_INCLUDES = 200
SIZES = ("SPECGRID", "DIMENS")
_COPIES = frozenset({"COPY", "COPYREG"})
EDITS = _COPIES | {
    *("EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "OPERATE", "COPYBOX"),
    *("EQUALREG", "ADDREG", "MULTIREG", "OPERATER"),
}
"""Each record of these names the array that it changes first, but a copy names it second."""
# These have many records, and end at an empty one.
_LISTS = EDITS | {"FAULTS", "MULTFLT", "NNC", "EDITNNC", "MULTREGT"}
# These have one record, which holds no cell values.
_SETTINGS = frozenset(
    {
        *SIZES,
        *("BOX", "COORDSYS", "PINCH", "MINPV", "MINPORV", "GRIDFILE", "GDFILE", "IMPORT"),
        *("GRIDUNIT", "MAPUNITS", "GDORIENT", "FILEUNIT"),
    }
)

_COMMENT = re.compile(r"--[^\n]*")
_QUOTE_OR_COMMENT = re.compile(r"('[^'\n]*')|--[^\n]*")
_NAME = re.compile(r"""\s*(['"]?)(?!nan\b)([^\W\d][^\s'"/]*)(\s*\1)""", re.IGNORECASE)
_FILE_NAME = re.compile(r"""\s*(?:'([^'\n]+)'|"([^"\n]+)"|(\S*[^\s/]))""")
_ITEM = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\S+""")
_END = re.compile(r"/[^\n]*")
_WORD = re.compile(r"\S")


@dataclass(frozen=True)
class Record:
    """What follows a keyword, from `start` to `end` of its file's `text`.

    `first` is false for the later records of a keyword that has many.
    """

    keyword: str
    path: str | Path
    text: str
    start: int
    end: int
    first: bool = True

    @property
    def where(self) -> str:
        """The file and line, to start a message."""
        word = _WORD.search(self.text, self.start, self.end)
        line = self.text.count("\n", 0, word.start() if word else self.start) + 1
        return f"{self.path}, line {line}"

    @property
    def target(self) -> str:
        """The array that it gives or changes, if any."""
        if self.keyword in EDITS:
            return [*self.items(), "", ""][self.keyword in _COPIES]
        return "" if self.keyword in (*_LISTS, *_SETTINGS, "ENDBOX") else self.keyword

    def items(self) -> list[str]:
        """The words of a short record, in capitals and without quotes; a default is empty."""
        items = []
        for word in _ITEM.findall(self.text, self.start, min(self.end, self.start + 2000)):
            repeat = re.fullmatch(r"(\d{1,2})\*(.*)", word)
            count, word = (int(repeat[1]), repeat[2]) if repeat else (1, word)
            items += [word.strip("'\" ").upper()] * count
        return items

    def number(self, item: int) -> float:
        """The value of one of the `items`."""
        word = [*self.items(), "", ""][item]
        if not is_number(word):
            raise InputError(f"{self.where}: {self.keyword} needs a number, not '{word:.40}'.")
        return to_float(word)

    def values(self) -> Array:
        """The numbers of an array, with repeats written out. Defaults are NaN."""
        parts, total = [], 0.0
        for words in word_batches(self.text, self.start, self.end):
            try:
                values, repeats = _expand(words)
            except ValueError as error:
                raise not_a_number(self.path, self.text, self.start, error.args[0]) from None
            if (total := total + repeats.sum(dtype=float)) > MAX_CELLS:
                raise InputError(
                    f"{self.path}: {self.keyword} is past the {MAX_CELLS:,} cells allowed."
                )
            parts.append(np.repeat(values, repeats))
        return np.concatenate(parts)


def scan(path: str | Path, text: str) -> list[Record]:
    """The records of a file and of all that it includes, in order."""
    return list(_with_includes(path, text, Path(path).parent, []))


def _with_includes(path: str | Path, text: str, top: Path, seen: list[Path]) -> Iterator[Record]:
    for record in _records(path, text):
        if record.keyword != "INCLUDE":
            yield record
            continue
        name = record.text[record.start : record.end].strip().replace("\\", "/")
        places = (top / name, Path(path).parent / name)
        file = next((place for place in places if place.is_file()), None)
        if file is None:
            raise InputError(
                f"{record.where}: INCLUDE names {name:.200}, but there is no such file."
            )
        seen.append(file)
        if len(seen) > MAX_INCLUDES or file.samefile(path):
            raise InputError(
                f"{record.where}: the includes run in a circle, or are past the {MAX_INCLUDES} "
                "allowed."
            )
        yield from _with_includes(file, read_text(file), top, seen)


def _records(path: str | Path, text: str) -> Iterator[Record]:
    text = _QUOTE_OR_COMMENT.sub(r"\1", text) if "'" in text else _COMMENT.sub("", text)
    position, inside, first = 0, "", True
    while position < len(text):
        slash = _END.search(text, position)
        end, keyword = slash.start() if slash else len(text), inside
        # Of several words in a row, all but the last are keywords with no data, such as NOECHO.
        while not inside and (name := _NAME.match(text, position, end)):
            keyword, position = name[2].upper(), name.end()
            if keyword == "ENDBOX":
                yield Record(keyword, path, text, position, position)
            elif keyword in _LISTS:
                inside, first = keyword, True
            elif keyword in _SETTINGS or keyword == "INCLUDE":
                break
        if keyword == "INCLUDE" and (file := _FILE_NAME.match(text, position)):
            yield Record(keyword, path, text, *file.span(file.lastindex or 0))
            slash = _END.search(text, file.end())
        elif not _WORD.search(text, position, end):
            inside = ""
        elif keyword:
            yield Record(keyword, path, text, position, end, first)
            first = False
        position = slash.end() if slash else len(text)


def _expand(words: list[str]) -> tuple[Array, Array]:
    """Values and their repeat counts. A `ValueError` holds the word at fault."""
    repeats = np.ones(len(words), np.int64)
    try:
        return np.array(words, dtype=float), repeats
    except ValueError:
        numbers = list(words)
    for at in [at for at, word in enumerate(words) if "*" in word]:
        count, _, value = words[at].partition("*")
        if not (count.isdecimal() and len(count) < 100 and int(count)):
            raise ValueError(words[at])
        numbers[at], repeats[at] = value or "nan", min(int(count), MAX_CELLS + 1)
    try:
        return np.array(numbers, dtype=float), repeats
    except ValueError:
        for word, number in zip(words, numbers, strict=True):
            if not is_number(number) and number.lower() != "nan":
                raise ValueError(word) from None
        return np.array([to_float(number) for number in numbers]), repeats
