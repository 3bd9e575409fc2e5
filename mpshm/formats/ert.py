"""ERT's observation files: summary, history, block, RFT and breakthrough observations."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from mpshm.formats.ert_syntax import Block, declarations
from mpshm.formats.locator import Locator
from mpshm.formats.observations import read_observation_table
from mpshm.formats.observations_dates import read_dates
from mpshm.formats.observations_errors import DEFAULT_FLOOR, MODES
from mpshm.formats.observations_times import read_times
from mpshm.formats.reading import BREAKTHROUGH, Reading, ReportStep, unless_null, with_data
from mpshm.formats.rft import quantity_named, rft_readings
from mpshm.formats.table import Row, Table, read_table
from mpshm.formats.text import listing
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid
from mpshm.model.notes import note

MAX_INCLUDE_DEPTH = 20

_READ = ("SUMMARY_OBSERVATION", "HISTORY_OBSERVATION", "BLOCK_OBSERVATION", "SUMMARY", "INCLUDE")
_SKIPPED = ("GENERAL_OBSERVATION", "SEISMIC_OBSERVATION")
_DERIVED = ("RFT_OBSERVATION", "BREAKTHROUGH_OBSERVATION")
_RFT_POINT = ("WELL", "DATE", "PROPERTY", "VALUE", "ERROR", "EAST", "NORTH", "TVD")
_ERROR_KEYS = ("ERROR", "ERROR_MODE", "ERROR_MIN")
_TIME_KEYS = ("DATE", "DAYS", "HOURS", "RESTART")
_CELL_KEYWORDS = {"PRESSURE": "BPR", "SWAT": "BWSAT", "SGAS": "BGSAT", "SOIL": "BOSAT"}
_DECLARATION = re.compile(
    r"^[ \t]*(?:[A-Z]+_OBSERVATION[ \t{\n]|SUMMARY\s*(?:\w+\s*)?\{"
    r"""|(?i:(?:summary|history|general)_observation\s+[^\s;{]+\s*[{;]"""
    r"""|include\s+(?:"[^"\n]+"|'[^'\n]+'|[^\s;]*[./][^\s;]+)\s*;))""",
    re.MULTILINE,
)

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
    """What a file gives. `files` are those that it includes, and its CSV files."""

    readings: list[Reading] = field(default_factory=list)
    history: list[HistoryRequest] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def is_ert(text: str) -> bool:
    """Whether the text declares one of ERT's observations, or includes a file."""
    return _DECLARATION.search(text) is not None


def read_ert(
    path: Path,
    start: datetime,
    date_order: str | None = None,
    decimal: str | None = None,
    grid: Grid | None = None,
) -> ErtFile:
    """All that can be matched; the rest is named in notes. `start` places two-digit years.

    As in ERT, the day comes first in 03/02/2020, unless `date_order` says otherwise.
    RFT and breakthrough observations are read only with a `grid`.
    """
    reader = _Reader(start, date_order or "dmy", decimal, grid)
    reader.read(path, 0)
    for kind, names in reader.passed_over.items():
        why = 'is for a "seismic" table' if kind == "SEISMIC_OBSERVATION" else "is not supported"
        note(f"{path}: {kind} {why}, and is passed over: {listing(names)}.")
    reader.found.readings = with_data(reader.found.readings, path)
    return reader.found


class _Reader:
    def __init__(
        self, start: datetime, date_order: str, decimal: str | None, grid: Grid | None
    ) -> None:
        self._start, self._date_order, self._decimal = start, date_order, decimal
        self._grid, self._skipped = grid, (*_SKIPPED, *_DERIVED * (grid is None))
        self._seen: set[Path] = set()
        self.found = ErtFile()
        self.passed_over: dict[str, list[str]] = defaultdict(list)

    def read(self, path: Path, depth: int) -> None:
        self._seen.add(path.resolve())
        points: list[Row] = []
        for block in declarations(path, self._skipped):
            if block.kind in self._skipped:
                self._pass_over(block.kind, block)
            elif block.kind == "RFT_OBSERVATION" and "CSV" in block.values:
                self._rft_file(block, path)
            elif block.kind == "RFT_OBSERVATION":
                points.append(self._rft_point(block))
            elif block.kind == "BREAKTHROUGH_OBSERVATION":
                self._breakthrough(block, block.text("KEY"))
            elif block.kind == "SUMMARY_OBSERVATION":
                self.found.readings.append(self._summary(block))
            elif block.kind == "HISTORY_OBSERVATION":
                self.found.history.append(self._history(block))
            elif block.kind == "BLOCK_OBSERVATION":
                self.found.readings += self._cells(block)
            elif block.kind == "SUMMARY":
                self._table(block, path)
            elif block.kind == "INCLUDE":
                self._include(block, path, depth + 1)
            else:
                raise InputError(
                    f"{block.where}: ERT has no {block.kind[:40]}. "
                    f"{suggestion(block.kind, (*_READ, *_DERIVED, *_SKIPPED))}"
                )
        if points:
            self._add_rft(Table(path, _RFT_POINT, points, decimal="."), None)

    def _pass_over(self, what: str, block: Block) -> None:
        self.passed_over[what].append(block.name or block.where.rpartition(", ")[2])

    def _include(self, block: Block, path: Path, depth: int) -> None:
        file = block.file(block.name, path)
        if depth > MAX_INCLUDE_DEPTH:
            raise InputError(f"{block.where}: includes may be {MAX_INCLUDE_DEPTH} deep at most.")
        if file.resolve() in self._seen:
            note(f"{block.where}: {file.name} has been read already, and counts once.")
        else:
            self.found.files.append(file)
            self.read(file, depth)

    def _table(self, block: Block, path: Path) -> None:
        block.allow(("VALUES",), ("WELL",))
        for well in block.blocks:
            well.allow((), ("LOCALIZATION", "BREAKTHROUGH"))
            for part in well.blocks:
                if part.kind == "BREAKTHROUGH" and self._grid is not None:
                    key = part.text("KEY")
                    self._breakthrough(part, key if ":" in key else f"{key}:{well.name}")
                else:
                    self._pass_over(part.kind, well)
        file = block.file(block.text("VALUES"), path)
        self.found.files.append(file)
        self.found.readings += read_observation_table(
            file, self._start, self._date_order, decimal=self._decimal
        )

    def _rft_file(self, block: Block, path: Path) -> None:
        block.allow(("CSV", "PROPERTY"), ("LOCALIZATION",))
        self._pass_over_blocks(block)
        file = block.file(block.text("CSV"), path)
        self.found.files.append(file)
        table = read_table(file, ("date", "well name", "tvd"), decimal=self._decimal)
        self._add_rft(table, quantity_named(block.values.get("PROPERTY", "PRESSURE"), block.where))
        table.note_unread()

    def _rft_point(self, block: Block) -> Row:
        """As a row of a table, so that a file's points are placed together."""
        block.allow((*_RFT_POINT, "ZONE", "MD"), ("LOCALIZATION",))
        self._pass_over_blocks(block)
        if "ZONE" in block.values:
            self._pass_over("ZONE", block)
        for key in ("VALUE", "ERROR", "EAST", "NORTH", "TVD"):
            block.number(key, least=0.0 if key == "ERROR" else -1e300)
        texts = {"PROPERTY": "PRESSURE"} | block.values
        line = int(block.where.rpartition(" ")[2])
        return line, [texts.get(key) or block.text(key) for key in _RFT_POINT]

    def _add_rft(self, table: Table, quantity: str | None) -> None:
        assert self._grid is not None
        times = read_times(table, self._start, self._date_order)
        self.found.readings += rft_readings(table, times, Locator(self._grid, table.path), quantity)

    def _breakthrough(self, block: Block, key: str) -> None:
        block.allow(("KEY", "THRESHOLD", "ERROR", *_TIME_KEYS), ("LOCALIZATION",))
        self._pass_over_blocks(block)
        if not (threshold := block.number("THRESHOLD")):
            raise InputError(f"{block.where}: THRESHOLD is 0, which is met at once. Raise it.")
        time, error = self._time(block), block.number("ERROR")
        self.found.readings.append(
            Reading(BREAKTHROUGH + key, time, 0.0, block.where, error, threshold=threshold)
        )

    def _pass_over_blocks(self, block: Block) -> None:
        for part in block.blocks:
            self._pass_over(part.kind, block)

    def _summary(self, block: Block) -> Reading:
        block.allow(("KEY", "VALUE", *_TIME_KEYS, *_ERROR_KEYS), ("LOCALIZATION",))
        self._pass_over_blocks(block)
        time = self._time(block)
        return self._reading(block.text("KEY"), time, block)

    def _cells(self, block: Block) -> Iterator[Reading]:
        block.allow(("FIELD", "SOURCE", *_TIME_KEYS), ("OBS",))
        if (name := block.text("FIELD").upper()) not in _CELL_KEYWORDS:
            self._pass_over(f"BLOCK_OBSERVATION of {name[:40]}", block)
            return
        for point in block.blocks:
            point.allow(("I", "J", "K", "VALUE", *_ERROR_KEYS))
            cell = ",".join(str(point.whole(axis)) for axis in "IJK")
            yield self._reading(f"{_CELL_KEYWORDS[name]}:{cell}", self._time(block), point)

    def _history(self, block: Block) -> HistoryRequest:
        block.allow(_ERROR_KEYS, ("SEGMENT",))
        if not block.name:
            raise InputError(f"{block.where}: HISTORY_OBSERVATION needs a key, such as FOPR.")
        segments = []
        for part in block.blocks:
            part.allow(("START", "STOP", *_ERROR_KEYS))
            steps = part.whole("START", least=-1e300), part.whole("STOP")
            segments.append((*steps, self._errors(part, "RELMIN", 0.1)))
        errors = self._errors(block, "RELMIN", 0.1)
        return HistoryRequest(block.name, block.where, errors, tuple(segments))

    def _reading(self, key: str, time: datetime | float | ReportStep, block: Block) -> Reading:
        value = unless_null(block.number("VALUE", least=-1e300))
        return Reading(key, time, value, block.where, *self._errors(block, "ABS", None))

    def _time(self, block: Block) -> datetime | float | ReportStep:
        given = [key for key in _TIME_KEYS if key in block.values]
        if len(given) != 1:
            raise InputError(f"{block.where}: give one of DATE, DAYS, HOURS and RESTART.")
        if given == ["DATE"]:
            texts = [block.text("DATE")]
            return read_dates(texts, lambda _: block.where, self._start, self._date_order)[0]
        if given == ["RESTART"]:
            return ReportStep(block.whole("RESTART"))
        return block.number(given[0]) / (24 if given == ["HOURS"] else 1)

    def _errors(self, block: Block, mode: str, error: float | None) -> Errors:
        mode = block.values.get("ERROR_MODE", mode).upper()
        if mode not in MODES:
            raise InputError(f"{block.where}: ERROR_MODE is {mode[:40]}. {suggestion(mode, MODES)}")
        size = block.number("ERROR", error)
        if mode == "RELMIN":
            return None, size, block.number("ERROR_MIN", DEFAULT_FLOOR)
        if "ERROR_MIN" in block.values:
            self._pass_over("ERROR_MIN without ERROR_MODE = RELMIN", block)
        return (size, None, None) if mode == "ABS" else (None, size, None)
