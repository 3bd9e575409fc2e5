"""Post-stack SEG-Y files, through segyio. Times are in seconds."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import segyio
from segyio import BinField, TraceField

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note

STANDARD_BYTES = (189, 193, 181, 185)
"""Where revision 1 puts the inline, crossline, x and y of a trace."""
MAX_SAMPLES = 250_000_000

_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
_IBM, _IEEE = 1, 5
_LIVE, _DEAD = 1, 2
_SHORT = 2**15 - 1
_UNITS = {1: "m", 2: "ft"}
_SCALARS = (0, 1, 10, 100, 1000, 10_000)
_WORDS = sorted(map(int, TraceField.enums()))
_FIRST_FREE_BYTE = 181
"""From here on, revision 0 leaves a trace's header to the program that writes it."""


@dataclass(frozen=True)
class Headers:
    """The line numbers and coordinates of each trace. `unit` is "m", "ft" or, unstated, empty."""

    inlines: Array
    crosslines: Array
    x: Array
    y: Array
    unit: str = ""

    def __getitem__(self, traces: Array) -> "Headers":
        return Headers(
            self.inlines[traces], self.crosslines[traces], self.x[traces], self.y[traces], self.unit
        )


@dataclass(frozen=True)
class Traces:
    """`values` is `(traces, samples)`, NaN along a dead trace.

    `dt` is the sample interval and `start` the first sample's time, both in seconds.
    """

    values: Array
    dt: float
    start: float


def _file_header(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(3600)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _revision(file_header: bytes) -> int:
    """Programs write revision 1 into either of its two bytes. Other content means revision 0."""
    major, minor = (*file_header[3500:3502], 0, 0)[:2]
    return major or minor if max(major, minor) <= 2 else 0


@contextmanager
def _open(path: str | Path) -> Iterator[Any]:
    header = _file_header(path)
    code = header[3224:3226]
    orders = [order for order in ("big", "little") if int.from_bytes(code, order) in _FORMATS]
    if not orders:
        raise InputError(f"{path} is not SEG-Y: it names no sample format that can be read.")
    if _revision(header) == 2 and any(header[3506:3510]):
        raise InputError(
            f"{path} has the extra trace headers of revision 2, which are not read. Export it "
            "without them, or as revision 1."
        )
    with ExitStack() as stack:
        readable = Path(path)
        # segyio takes these bytes for a count of text headers, but in revision 0 they are free.
        if not _revision(header) and any(header[3504:3506]) and not _text_follows(path):
            readable = Path(stack.enter_context(TemporaryDirectory())) / "copy.sgy"
            with shutil.copyfile(path, readable).open("r+b") as file:
                file.seek(3504)
                file.write(bytes(2))
        try:
            segy = segyio.open(str(readable), ignore_geometry=True, endian=orders[0])
        except (RuntimeError, OSError, IndexError, ValueError) as error:
            raise InputError(
                f"{path} is cut short, or its traces differ in length; export it again ({error})."
            ) from None
        yield stack.enter_context(segy)


def _text_follows(path: str | Path) -> bool:
    """Whether an extended text header, filled or blank, comes where the first trace would."""
    with Path(path).open("rb") as file:
        file.seek(3600)
        start = file.read(240)
    return start.count(0) in (0, len(start))


def _integers(headers: Array, byte: int, width: int, order: str) -> Array:
    """One word of each of the `(traces, 240)` headers."""
    word = np.array(headers[:, byte - 1 : byte - 1 + width])
    return word.view(f"{order}i{width}")[:, 0].astype(np.int64)


def _line_width(headers: Array, byte: int, order: str) -> int:
    """Whether line numbers at this byte are 2 or 4 bytes wide."""
    short, long = (_integers(headers, byte, width, order) for width in (2, 4))
    if not short.any():
        return 4
    if not np.any(long % 2**16):
        return 2
    if byte in _WORDS and byte + 2 not in _WORDS:
        return 4
    if byte in _WORDS and byte < _FIRST_FREE_BYTE:
        return 2
    return 4 if np.abs(long).max() < 1e6 else 2


def _scaled(values: Array, scalars: Array) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero does nothing."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def read_headers(
    path: str | Path,
    at: tuple[int, int, int, int] = STANDARD_BYTES,
    widths: Sequence[int | None] = (None,) * 4,
) -> Headers:
    """`at` gives the header bytes, from 1, of the inline, crossline, x and y.

    Each of `widths` is 2 or 4 bytes. With None, a coordinate has 4 if there is room for them, and
    the width of line numbers is told from their values.
    """
    with _open(path) as segy:
        first, order = 3600 + 3200 * segy.ext_headers, ">" if segy.endian == "big" else "<"
        headers = np.memmap(path, np.uint8, "r", first).reshape(segy.tracecount, -1)[:, :240]
        unit = _UNITS.get(segy.bin[BinField.MeasurementSystem], "")
    words = []
    for number, (byte, width) in enumerate(zip(at, widths, strict=True)):
        if byte + (width or 2) > 241:
            raise InputError(f"{path}: {width or 2} bytes from byte {byte} pass a header's end.")
        if width is None:
            cramped = byte > 237 or abs(at[number ^ 1] - byte) == 2  # number ^ 1 is its partner
            width = 2 if cramped else 4 if number > 1 else _line_width(headers, byte, order)
            if width == 2:
                note(f"{path}: the number at header byte {byte} is read as 2 bytes wide.")
        words.append(_integers(headers, byte, width, order))
    inlines, crosslines, x, y = words
    scalars = _integers(headers, TraceField.SourceGroupScalar, 2, order)
    return Headers(inlines, crosslines, _scaled(x, scalars), _scaled(y, scalars), unit)


def read_traces(path: str | Path, chosen: Array | None = None, dt: float | None = None) -> Traces:
    """The `chosen` traces, or all. Those marked dead, all zero or not finite are dead.

    `dt` must agree with a header that states the interval; it decides where they disagree.
    """
    with _open(path) as segy:
        chosen = np.arange(segy.tracecount) if chosen is None else chosen
        if len(chosen) * len(segy.samples) > MAX_SAMPLES:
            raise InputError(f"{path} is past the {MAX_SAMPLES:,} samples allowed; crop it.")
        values = np.empty((len(chosen), len(segy.samples)), np.float32)
        for row, trace in enumerate(chosen):
            values[row] = segy.trace[int(trace)]

        def header(byte: int) -> Array:
            return segy.attributes(byte)[:].astype(np.int64)[chosen]

        live = header(TraceField.TraceIdentificationCode) != _DEAD
        live &= values.any(axis=1) & np.isfinite(values).all(axis=1)
        if not live.any():
            raise InputError(f"{path}: every trace that is used is dead or all zero.")
        intervals = [segy.bin[BinField.Interval], *header(TraceField.TRACE_SAMPLE_INTERVAL)[live]]
        delays, scalars = (
            header(TraceField.DelayRecordingTime),
            header(TraceField.ScalarTraceHeader),
        )
    starts = np.unique(_start_times(path, delays[live], scalars[live]))
    if len(starts) > 1:
        raise InputError(
            f"{path}: its traces start at different times ({starts[0]:g} to {starts[-1]:g} s). "
            "Export them on one time axis."
        )
    values[~live] = np.nan
    return Traces(values, _interval(path, np.unique(intervals), dt), float(starts[0]))


def _start_times(path: str | Path, delays: Array, scalars: Array) -> Array:
    """In seconds. Only from revision 1 on do bytes 215 and 216 scale them."""
    if _revision(_file_header(path)) and np.isin(np.abs(scalars), _SCALARS).all():
        return _scaled(delays, scalars) / 1000
    if np.any((np.abs(scalars) > 1) & (delays != 0)):
        note(
            f"{path}: header bytes 215 and 216 are passed over. They scale the start time only if "
            "the file is of revision 1 or later and they hold a power of ten."
        )
    return delays / 1000


def _interval(path: str | Path, microseconds: Array, given: float | None) -> float:
    stated = [(int(value) % 2**16) / 1e6 for value in microseconds if value]
    listed = " and ".join(f"{value:g} s" for value in stated[:4])
    if given is None and len(stated) != 1:
        fault = f"disagree on the sample interval: {listed}" if stated else "give no interval"
        raise InputError(f"{path}: its headers {fault}. Set dt, in seconds.")
    if given is not None and stated and not np.isclose(stated, given, rtol=0, atol=6e-7).any():
        raise InputError(f"{path} is sampled every {listed}, but dt is {given:g}. Remove dt.")
    return stated[0] if given is None else given


def write_segy(path: str | Path, traces: Traces, headers: Headers, *, ibm: bool = False) -> None:
    """Write SEG-Y revision 1, in IEEE or IBM floats.

    Inline, crossline, x and y go to bytes 189, 193, 181 and 185 of each trace's header.
    """
    count, samples = traces.values.shape
    interval = round(traces.dt * 1e6)
    if not (0 < interval <= _SHORT and samples <= _SHORT):
        raise InputError(f"SEG-Y cannot hold {samples} samples that are {traces.dt:g} s apart.")
    time_divisor = _divisor(np.array(traces.start * 1000), _SHORT)
    divisor = _divisor(np.append(headers.x, headers.y), 2**31 - 1)
    shared = {
        TraceField.TRACE_SAMPLE_COUNT: samples,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
        TraceField.DelayRecordingTime: round(traces.start * 1000 * time_divisor),
        TraceField.ScalarTraceHeader: -time_divisor if time_divisor > 1 else 1,
        TraceField.SourceGroupScalar: -divisor if divisor > 1 else 1,
    }
    places = np.column_stack(
        [headers.inlines, headers.crosslines, headers.x * divisor, headers.y * divisor]
    )
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = _IBM if ibm else _IEEE, range(samples), count
    with segyio.create(str(path), spec) as segy:
        places_line = "INLINE, CROSSLINE, X AND Y ARE AT BYTES 189, 193, 181 AND 185"
        segy.text[0] = segyio.tools.create_text_header({1: "WRITTEN BY MPSHM", 2: places_line})
        unit = next((code for code, name in _UNITS.items() if name == headers.unit), 0)
        segy.bin.update(hdt=interval, dto=interval, rev=1, mfeet=unit)
        for row, values in enumerate(traces.values):
            own = dict(zip(STANDARD_BYTES, map(round, places[row]), strict=True))
            own[TraceField.TRACE_SEQUENCE_LINE] = row + 1
            own[TraceField.TraceIdentificationCode] = _DEAD if np.isnan(values).any() else _LIVE
            segy.header[row] = shared | own
            segy.trace[row] = np.nan_to_num(values).astype(np.float32)


def _divisor(values: Array, largest: int) -> int:
    """The least power of ten that makes the values whole, or the greatest with which they fit."""
    fitting = [d for d in (1, 10, 100, 1000) if np.abs(values).max() * d <= largest]
    if not fitting:
        raise InputError(f"{np.abs(values).max():g} is too large for a SEG-Y header.")
    whole = (d for d in fitting if np.allclose(values * d, np.round(values * d), 0, 1e-6))
    return next(whole, fitting[-1])
