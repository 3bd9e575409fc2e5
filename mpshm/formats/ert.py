"""ERT's observation files: summary and history observations, and its CSV form."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from mpshm.formats.observations import Reading, ReportStep, read_observation_table
from mpshm.formats.observations_dates import read_dates
from mpshm.formats.table import MAX_BYTES
from mpshm.formats.text import is_number, read_text, to_float
from mpshm.model.errors import InputError, suggestion

_KINDS = ("SUMMARY_OBSERVATION", "HISTORY_OBSERVATION", "SUMMARY")
_ERROR_KEYS = ("ERROR", "ERROR_MODE", "ERROR_MIN")
_TIME_KEYS = ("DATE", "DAYS", "HOURS", "RESTART")
_MODES = ("ABS", "REL", "RELMIN")
_MAX_DEPTH = 4

_TOKEN = re.compile(r"--.*|[;{}=]|(?:(?!--)[^\s;{}=])+")
_DECLARATION = re.compile(r"^[ \t]*(?:[A-Z]+_OBSERVATION[ \t{\n]|SUMMARY\s*(?:\w+\s*)?\{)", re.M)

Errors = tuple[float | None, float | None, float | None]
"""A reading's absolute error, relative error and floor."""


@dataclass(frozen=True)
class HistoryRequest:
    """A key's history at every report step. `segments` give steps [start, stop) other errors."""

    key: str
    where: str
    errors: Errors
    segments: tuple[tuple[int, int, Errors], ...]

    def reading(self, key: str, step: int, day: float, value: float) -> Reading:
        """`step` counts from 1; ERT's segments count the same steps from 0."""
        covering = [errors for start, stop, errors in self.segments if start <= step - 1 < stop]
        return Reading(key, day, value, self.where, *(covering or [self.errors])[-1])


@dataclass
class ErtFile:
    """`files` are the CSV files that it names."""

    readings: list[Reading] = field(default_factory=list)
    history: list[HistoryRequest] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


@dataclass
class _Block:
    """`KIND [name] [{ KEY = value; nested blocks }];`"""

    kind: str
    name: str
    where: str
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def allow(self, keys: tuple[str, ...], blocks: tuple[str, ...] = ()) -> None:
        for word, known in (
            *((key, keys) for key in self.values),
            *((block.kind, blocks) for block in self.blocks),
        ):
            if word == "BREAKTHROUGH":
                raise InputError(f"{self.where}: BREAKTHROUGH is not supported. Remove it.")
            if word not in known:
                raise InputError(
                    f"{self.where}: {self.kind} does not take {word[:40]}. "
                    f"{suggestion(word, (*keys, *blocks))}"
                )

    def text(self, key: str) -> str:
        if key not in self.values:
            raise InputError(f"{self.where}: {self.kind} lacks {key}; add it.")
        return self.values[key]

    def number(self, key: str, default: float | None = None, least: float = 0.0) -> float:
        if default is not None and key not in self.values:
            return default
        text = self.text(key)
        if not is_number(text) or not least <= to_float(text) < 1e300:
            wanted = "a number with a decimal point" + (", not below zero" if least == 0 else "")
            raise InputError(f"{self.where}: {key} is '{text[:40]}'; give {wanted}.")
        return to_float(text)

    def errors(self, mode: str, error: float | None) -> Errors:
        mode = self.values.get("ERROR_MODE", mode).upper()
        if mode not in _MODES:
            raise InputError(f"{self.where}: ERROR_MODE is {mode[:40]}. {suggestion(mode, _MODES)}")
        size = self.number("ERROR", error)
        if mode == "ABS":
            return size, None, None
        return None, size, self.number("ERROR_MIN", 0.1) if mode == "RELMIN" else None


def is_ert_file(path: Path) -> bool:
    try:
        return _DECLARATION.search(read_text(path, MAX_BYTES)) is not None
    except InputError:  # a workbook, or a fault that the table reader reports
        return False


def read_ert(path: Path, start: datetime) -> ErtFile:
    """`start` places two-digit years."""
    found = ErtFile()
    for block in _Parser(path).declarations():
        if block.kind == "SUMMARY_OBSERVATION":
            found.readings.append(_summary(block, start))
        elif block.kind == "HISTORY_OBSERVATION":
            found.history.append(_history(block))
        elif block.kind == "SUMMARY":
            found.files.append(_table_file(block, path))
            found.readings += read_observation_table(found.files[-1], start, "dmy")
        else:
            raise InputError(
                f"{block.where}: {block.kind[:40]} is not supported, since only summary data "
                f"can be matched. Remove it, or use one of {', '.join(_KINDS)}."
            )
    return found


def _summary(block: _Block, start: datetime) -> Reading:
    block.allow(("KEY", "VALUE", *_TIME_KEYS, *_ERROR_KEYS), ("LOCALIZATION",))
    given = [key for key in _TIME_KEYS if key in block.values]
    if len(given) != 1:
        raise InputError(f"{block.where}: give one of DATE, DAYS, HOURS and RESTART.")
    time: datetime | float | ReportStep
    if given == ["DATE"]:
        time = read_dates([block.text("DATE")], lambda _: block.where, start, "dmy")[0]
    elif given == ["RESTART"]:
        time = ReportStep(_whole(block, "RESTART"))
    else:
        time = block.number(given[0]) / (24 if given == ["HOURS"] else 1)
    value = block.number("VALUE", least=-1e300)
    return Reading(block.text("KEY"), time, value, block.where, *block.errors("ABS", None))


def _history(block: _Block) -> HistoryRequest:
    block.allow(_ERROR_KEYS, ("SEGMENT",))
    if not block.name:
        raise InputError(f"{block.where}: HISTORY_OBSERVATION needs a key, such as FOPR.")
    segments = []
    for part in block.blocks:
        part.allow(("START", "STOP", *_ERROR_KEYS))
        segments.append((_whole(part, "START"), _whole(part, "STOP"), part.errors("RELMIN", 0.1)))
    return HistoryRequest(block.name, block.where, block.errors("RELMIN", 0.1), tuple(segments))


def _table_file(block: _Block, path: Path) -> Path:
    block.allow(("VALUES",), ("WELL",))
    for well in block.blocks:
        well.allow((), ("LOCALIZATION",))
    file = path.parent / block.text("VALUES").replace("\\", "/")
    if not file.is_file():
        raise InputError(
            f"{block.where}: there is no file {file}. Paths are relative to this file."
        )
    return file


def _whole(block: _Block, key: str) -> int:
    number = block.number(key, least=-1e300 if key == "START" else 0)
    if number != int(number):
        raise InputError(f"{block.where}: {key} is {number:g}; give a whole number.")
    return int(number)


class _Parser:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._tokens = (
            (token, number)
            for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1)
            for token in _TOKEN.findall(line)
            if not token.startswith("--")
        )
        self._token, self._line = "", 1
        self._advance()

    def declarations(self) -> Iterator[_Block]:
        while self._token:
            where = self._where()
            yield self._block(self._word(), where, 1)

    def _block(self, kind: str, where: str, depth: int) -> _Block:
        block = _Block(kind.upper(), "" if self._token in "{;" else self._word(), where)
        if self._token == "{" and depth <= _MAX_DEPTH:
            self._advance()
            while self._token != "}":
                self._entry(block, depth)
            self._advance()
        self._expect(";")
        return block

    def _entry(self, block: _Block, depth: int) -> None:
        where = self._where()
        key = self._word().upper()
        if self._token != "=":
            block.blocks.append(self._block(key, where, depth + 1))
            return
        if key in block.values:
            raise InputError(f"{where}: {key[:40]} is given twice. Keep one.")
        self._advance()
        block.values[key] = self._word()
        self._expect(";")

    def _word(self) -> str:
        if self._token in ("", ";", "{", "}", "="):
            raise self._unexpected("a name or value")
        return self._advance()

    def _expect(self, mark: str) -> None:
        if self._token != mark:
            raise self._unexpected(f"'{mark}'")
        self._advance()

    def _advance(self) -> str:
        passed = self._token
        self._token, self._line = next(self._tokens, ("", self._line))
        return passed

    def _where(self) -> str:
        return f"{self._path}, line {self._line}"

    def _unexpected(self, wanted: str) -> InputError:
        found = f"'{self._token[:40]}'" if self._token else "the end of the file"
        return InputError(
            f"{self._where()}: expected {wanted} before {found}. Entries are written KEY = value; "
            "and blocks end in };"
        )
