from datetime import datetime

import pytest

from mpshm import InputError
from mpshm.formats.vol import read_vol
from mpshm.formats.vol_syntax import is_vol
from mpshm.model.notes import collected_notes


@pytest.fixture
def read(tmp_path):
    def readings(text):
        (tmp_path / "h.vol").write_text(text)
        assert is_vol(text)
        found = read_vol(tmp_path / "h.vol", datetime(2020, 1, 1))
        return [(r.key, f"{r.time:%Y-%m-%d}", r.value, r.unit) for r in found]

    return readings


@pytest.mark.parametrize(
    "text",
    [
        "*METRIC\n*DAILY\n*DATE *OIL *WATER\n*NAME P 1\n01.02.2020 40 1\n",
        "-- a\n*Metric *Daily\n*DAY *MONTH *YEAR *OIL *WATR\n*Name 'P 1'\n01 02 2020 40 1 -- a",
        "*METRIC\n*WELL\t*DATE\t*OIL\t*GAS\t*WATER\n*DAILY\nP 1\t2020-02-01\t40\t\t1\n",
        "*METRIC\n*DAILY\n*MISSING_VALUE -1\n*DATEFORMAT mm/dd/yyyy\n*DATE *OIL *WATER *BHP\n"
        "*KEYNAME P 1\n02/01/2020 40 1 -1\n*READOFF\n02/02/2020 9 9 9\n*READON\n",
        "*METRIC\n*DAILY\n*DATE     *OIL  *GAS  *WATER\n*NAME P 1\n01.02.20    40          1\n",
    ],
)
def test_a_days_rates_belong_to_its_end(read, text):
    assert read(text) == [
        ("WOPR:P 1", "2020-02-02", 40, "sm3/day"),
        ("WWPR:P 1", "2020-02-02", 1, "sm3/day"),
    ]


def test_volumes_become_rates_of_their_period(read):
    assert read("*FIELD\n*MONTHLY\n*MMSCF\n*DATE *OIL *GAS *BHP\n*NAME A\n202002 290 58 900\n") == [
        ("WOPR:A", "2020-03-01", 10, "stb/day"),
        ("WGPR:A", "2020-03-01", 2, "1000 Mscf/day"),
        ("WBHP:A", "2020-03-01", 900, "psia"),
    ]
    assert read("*METRIC\n*YEARLY\n*MSM3 GAS\n*DATE *OIL *GINJ\n*NAME A\n1.1.2020 732 366\n") == [
        ("WOPR:A", "2021-01-01", 2, "sm3/day"),
        ("WGIR:A", "2021-01-01", 1, "1000 sm3/day"),
    ]
    assert read("*METRIC\n*MONTHLY\n*CUMULATIVE\n*MONTH *YEAR *OIL\n*NAME A\n12 2020 500\n") == [
        ("WOPT:A", "2021-01-01", 500, "sm3")
    ]


def test_a_rate_may_hold_until_the_next_row(read):
    text = "*DAILY\n*IGNORE_MISSING\n*DATE *OIL\n*NAME A\n1.1.2020 5\n1.4.2020 6\n"
    assert read(text) == [("WOPR:A", "2020-04-01", 5, ""), ("WOPR:A", "2020-04-02", 6, "")]


def test_idle_wells_and_other_columns_are_named(read):
    text = """*METRIC\n*DAILY\n*HRS_IN_DAYS\n*TABLENAME X\n*DATE *OIL *WATER *WINJ *BHP *DAYS
*NAME A\n1.1.2020 5 0 0 200 24\n2.1.2020 0 0 0 250 0\n*NAME B\n1.1.2020 0 0 7 -999 24\n"""
    with collected_notes() as notes:
        found = [(key, value) for key, _, value, _ in read(text)]
    assert found == [("WOPR:A", 5), ("WWPR:A", 0), ("WBHP:A", 200), ("WWIR:B", 7)]
    expected = ["*TABLENAME", "over: DAYS", "end of that period", "7 values", "WBHP:B (line 10)"]
    for said, words in zip(notes, expected, strict=True):
        assert words in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*DATE *OIL\n1.1.2020 5\n", "line 2 belongs to no well"),
        ("*DATE *OIL\n*NAME A\n1.1.2020 5\n2.1.2020 5\n", "line 4: A has a second row.*DAILY"),
        ("*DATE *OIL *GAS\n*NAME A\n1.1.2020 5\n", "line 3 has 2 cells"),
        ("*DATE *OIL\n*NAME A\n01/02/2020 5\n", "line 3.*day first or month first"),
        ("*METRIC\n*MSTB\n*DATE *OIL\n", "line 2: .MSTB belongs to .FIELD"),
        ("*DATE *HOUR *OIL\n*NAME A\n1.1.2020 25 5\n", "line 3: there is no hour 25"),
        ("*DATE *OIL\n*FILE b.vol\n", "line 2: .FILE is not followed"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
