"""Post-stack SEG-Y files, through segyio. Times are in seconds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from segyio import BinField, TraceField

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

STANDARD_BYTES = (189, 193, 181, 185)
"""Where revision 1 puts the inline, crossline, x and y of a trace."""
MAX_SAMPLES = 250_000_000

_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
_IBM, _IEEE = 1, 5
_LIVE, _DEAD = 1, 2
_SHORT = 2**15 - 1


@dataclass(frozen=True)
class Headers:
    """The line numbers and coordinates of each trace."""

    inlines: Array
    crosslines: Array
    x: Array
    y: Array

    def __getitem__(self, traces: Array) -> "Headers":
        return Headers(*(column[traces] for column in vars(self).values()))


@dataclass(frozen=True)
class Traces:
    """`values` is `(traces, samples)`, NaN along a dead trace."""

    values: Array
    dt: float
    start: float


@contextmanager
def _open(path: str | Path) -> Iterator[Any]:
    try:
        with Path(path).open("rb") as file:
            code = file.read(3226)[3224:]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    orders = [order for order in ("big", "little") if int.from_bytes(code, order) in _FORMATS]
    if not orders:
        raise InputError(f"{path} is not SEG-Y: it names no sample format that can be read.")
    try:
        segy = segyio.open(str(path), ignore_geometry=True, endian=orders[0])
    except (RuntimeError, OSError, IndexError, ValueError) as error:
        raise InputError(
            f"{path} is cut short, or its traces differ in length; export it again ({error})."
        ) from None
    with segy:
        yield segy


def _field(segy: Any, path: str | Path, byte: int) -> Array:
    """One header word of every trace. Away from the standard's words, it is four bytes long."""
    if byte in map(int, TraceField.enums()):
        return segy.attributes(byte)[:].astype(np.int64)
    first = 3600 + 3200 * segy.ext_headers
    rows = np.memmap(path, np.uint8, "r", first).reshape(segy.tracecount, -1)
    word = np.array(rows[:, byte - 1 : byte + 3]).view(">i4" if segy.endian == "big" else "<i4")
    return word[:, 0].astype(np.int64)


def _scaled(values: Array, scalars: Array) -> Array:
    """A positive scalar multiplies, a negative one divides, and zero does nothing."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def read_headers(path: str | Path, at: tuple[int, int, int, int] = STANDARD_BYTES) -> Headers:
    """`at` gives the header bytes, from 1, of the inline, crossline, x and y."""
    with _open(path) as segy:
        inlines, crosslines, x, y, scalars = (
            _field(segy, path, byte) for byte in (*at, TraceField.SourceGroupScalar)
        )
    return Headers(inlines, crosslines, _scaled(x, scalars), _scaled(y, scalars))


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
            return _field(segy, path, byte)[chosen]

        live = header(TraceField.TraceIdentificationCode) != _DEAD
        live &= values.any(axis=1) & np.isfinite(values).all(axis=1)
        if not live.any():
            raise InputError(f"{path}: every trace that is used is dead or all zero.")
        intervals = [segy.bin[BinField.Interval], *header(TraceField.TRACE_SAMPLE_INTERVAL)[live]]
        delays = header(TraceField.DelayRecordingTime), header(TraceField.ScalarTraceHeader)
    starts = np.unique(_scaled(*delays)[live]) / 1000
    if len(starts) > 1:
        raise InputError(
            f"{path}: its traces start at different times ({starts[0]:g} to {starts[-1]:g} s). "
            "Export them on one time axis."
        )
    values[~live] = np.nan
    return Traces(values, _interval(path, np.unique(intervals), dt), float(starts[0]))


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
    """Write revision 1 with `STANDARD_BYTES`, in IEEE or IBM floats."""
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
        note = "INLINE, CROSSLINE, X AND Y ARE AT BYTES 189, 193, 181 AND 185"
        segy.text[0] = segyio.tools.create_text_header({1: "WRITTEN BY MPSHM", 2: note})
        segy.bin.update(hdt=interval, dto=interval, rev=1)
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
