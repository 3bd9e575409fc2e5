import struct

import numpy as np
import pytest
import segyio

from mpshm.formats.segy import Headers, Traces, read_headers, read_traces, write_segy
from mpshm.model.errors import InputError

VALUES = np.random.default_rng(0).standard_normal((6, 7)).astype(np.float32)
HEADERS = Headers(np.repeat([4, 5], 3), np.tile([1, 2, 3], 2), 5e5 + np.arange(6) / 4, np.ones(6))


@pytest.fixture
def path(tmp_path):
    write_segy(tmp_path / "a.sgy", Traces(VALUES, 0.002, 0.0), HEADERS)
    return tmp_path / "a.sgy"


def edit(path, trace, words):
    with segyio.open(path, "r+", ignore_geometry=True) as segy:
        segy.header[trace] = words


@pytest.mark.parametrize("ibm", [False, True])
def test_what_is_written_is_a_cube_to_segyio_and_reads_back(path, ibm):
    write_segy(path, Traces(VALUES, 0.0005, 1.8005), HEADERS, ibm=ibm)
    with segyio.open(path) as segy:
        assert int(segy.format) == (1 if ibm else 5)
        assert segy.samples[:2] == pytest.approx([1800.5, 1801])
        assert segy.iline[5] == pytest.approx(VALUES[3:], rel=1e-5)
    traces = read_traces(path, np.array([4, 0]))
    assert (traces.dt, traces.start) == (0.0005, 1.8005)
    assert traces.values == pytest.approx(VALUES[[4, 0]], rel=1e-5)
    assert np.array_equal(read_headers(path).x, HEADERS.x)


def test_little_endian_integers(tmp_path):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = 3, [0, 4, 8], 1, "little"
    with segyio.create(tmp_path / "b.sgy", spec) as segy:
        segy.header[0] = {189: 12}
        segy.trace[0] = np.array([1, -300, 7], np.int16)
    assert read_traces(tmp_path / "b.sgy").values.tolist() == [[1, -300, 7]]
    assert read_headers(tmp_path / "b.sgy").inlines == [12]


def test_header_bytes_may_be_anywhere(path):
    edit(path, 0, {9: 77})
    data = bytearray(path.read_bytes())
    data[3600 + 220 : 3600 + 224] = (123456).to_bytes(4, "big")
    path.write_bytes(data)
    headers = read_headers(path, (9, 221, 181, 185))
    assert (headers.inlines[0], headers.crosslines[0]) == (77, 123456)


def patch(path, revision, words):
    """Each of `words` is a byte of the trace header, a format and a value for each trace."""
    data = bytearray(path.read_bytes())
    data[3500:3506] = revision
    for byte, form, values in words:
        for trace, value in enumerate(np.broadcast_to(values, 6)):
            struct.pack_into(form, data, 3600 + 268 * trace + byte - 1, value)
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("revision", "start"), [(bytes(6), 1.5), (b"\0\0\0\0\0\7", 1.5), (b"\1\0\0\1\0\0", 150)]
)
def test_only_revision_1_scales_the_start(path, revision, start):
    words = [(201, ">i", 450_000), (205, ">i", 6_700_000), (213, ">i", 100), (109, ">h", 1500)]
    patch(path, revision, [*words, (71, ">h", 1)])
    headers = read_headers(path, (189, 193, 201, 205))
    assert (headers.x[0], headers.y[0], read_traces(path).start) == (450_000, 6_700_000, start)


@pytest.mark.parametrize("form", [">h", ">i"])
@pytest.mark.parametrize("at", [(17, 13), (93, 99), (201, 209), (221, 233)])
def test_line_numbers_of_either_width(path, form, at):
    patch(path, bytes(6), [(at[0], form, HEADERS.inlines + 900), (at[1], form, HEADERS.crosslines)])
    headers = read_headers(path, (*at, 181, 185))
    assert np.array_equal(
        [headers.inlines - 900, headers.crosslines], [HEADERS.inlines, HEADERS.crosslines]
    )


def test_short_words_side_by_side_or_of_a_stated_width(path):
    patch(path, bytes(6), [(189, ">h", 7), (191, ">h", 8), (239, ">h", 9)])
    for at, widths, lines in (((189, 191), [None] * 4, (7, 8)), ((189, 239), [2, 2, 4, 4], (7, 9))):
        headers = read_headers(path, (*at, 181, 185), widths)
        assert (headers.inlines[0], headers.crosslines[0]) == lines


def test_dead_traces(path):
    values = VALUES.copy()
    values[1], values[2, 3] = 0, np.nan
    write_segy(path, Traces(values, 0.002, 0.0), HEADERS)
    assert np.isnan(read_traces(path).values).all(axis=1).tolist() == [0, 1, 1, 0, 0, 0]


def test_headers_that_disagree_on_the_interval_need_dt(path):
    edit(path, 2, {117: 0})
    assert read_traces(path).dt == 0.002
    edit(path, 2, {117: 4000})
    with pytest.raises(InputError, match=r"0\.002 s and 0\.004 s"):
        read_traces(path)
    assert read_traces(path, dt=0.004).dt == 0.004


def test_traces_that_start_at_different_times(path):
    edit(path, 2, {109: 100})
    with pytest.raises(InputError, match="different times"):
        read_traces(path)


@pytest.mark.parametrize(("length", "message"), [(0, "not SEG-Y"), (3600, "cut"), (-5, "cut")])
def test_damaged_files(path, length, message):
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=message):
        read_headers(path)
