from datetime import datetime

import pytest

from mpshm import InputError
from mpshm.formats.rsm import is_rsm, read_rsm
from mpshm.model.notes import collected_notes

FIRST, SECOND = datetime(2020, 2, 1), datetime(2020, 3, 1)
PAGES = [
    [
        ["DATE", "YEARS", "FOPT", "WOPR", "WOPR", "WWCT"],
        ["", "YEARS", "STB", "STB/DAY", "STB/DAY", ""],
        ["", "", "*10**3", "", "", ""],
        ["", "", "", "P 1", "12", "P 1"],
        [""] * 6,
        [" 1-FEB-2020", "0.084873", "1.500000", "40.00000", "45.", "0"],
        [" 1-MAR-2020", "0.164271", "2.500000", "41.00000", "46.", "0.1"],
        [" 1-MAR-2020", "0.165271", "2.600000", "41.00000", "46.", "0.1"],
    ],
    [
        ["DATE", "BPR", "RPR", "COPR", "WSTAT"],
        ["", "PSIA", "PSIA", "STB/DAY", ""],
        ["", "", "", "P 1", "P 1"],
        ["", "10   2   3", "1", "4   3   1", ""],
        [" 1-FEB-2020", "3000.1", "2900.2", "20.5", "PROD"],
    ],
]


def printed(page):
    lines = [" " + "".join(cell.ljust(13) for cell in row) for row in page]
    data, rule = next(at for at, row in enumerate(page) if "2020" in row[0]), " " + "-" * 127
    return ["1", rule, " SUMMARY OF RUN BASE", rule, *lines[:data], rule, *lines[data:]]


def for_spreadsheets(page):
    return [" ", "\tSUMMARY OF RUN BASE\t", *(" \t" + "\t".join(row) + "\t" for row in page)]


@pytest.fixture
def read(tmp_path):
    def readings(text, name="history.txt"):
        (tmp_path / name).write_text(text)
        assert is_rsm(tmp_path / name, text)
        return read_rsm(tmp_path / name, datetime(2020, 1, 1))

    return readings


@pytest.mark.parametrize("layout", [printed, for_spreadsheets])
def test_every_page_is_read(read, layout):
    with collected_notes() as notes:
        readings = read("\n".join(line for page in PAGES for line in layout(page)))
    assert [(" ".join(r.key.split()), r.value, r.unit) for r in readings if r.time == FIRST] == [
        ("FOPT", 1.5, "*10**3 STB"),
        ("WOPR:P 1", 40, "STB/DAY"),
        ("WOPR:12", 45, "STB/DAY"),
        ("WWCT:P 1", 0, ""),
        ("BPR:10 2 3", 3000.1, "PSIA"),
        ("RPR:1", 2900.2, "PSIA"),
        ("COPR:P 1:4 3 1", 20.5, "STB/DAY"),
    ]
    assert [r.value for r in readings if r.time == SECOND] == [2.5, 41, 46, 0.1]
    assert "YEARS and WSTAT" in notes[0] and "4 values repeat" in notes[1] and len(notes) == 2


@pytest.mark.parametrize(
    "text",
    [
        "TIME\tWOPR\tWOPR\nHOURS\tSM3/DAY\tSM3/DAY\n\tP1\tP2\n48\t\t45\n",
        " TIME       WOPR      WOPR\nHOURS    SM3/DAY   SM3/DAY\n              P1        P2\n"
        "   48                   45\n",
    ],
)
def test_a_page_written_by_hand_may_have_gaps(read, text):
    assert [(r.key, r.time, r.value) for r in read(text, "h.RSM")] == [("WOPR:P2", 2, 45)]


def test_a_damaged_row_is_refused_with_its_line(read):
    with pytest.raises(InputError, match=r"line 11, column 'FOPT': '\*+' is not a number"):
        read("\n".join(printed(PAGES[0])).replace("1.500000", "********"))
    with pytest.raises(InputError, match="line 5: a page's header must start with DATE or TIME"):
        read("\n".join(printed(PAGES[0]) * 2).replace("DATE", "WHEN", 1))
