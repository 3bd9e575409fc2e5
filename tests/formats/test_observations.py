from datetime import datetime

import openpyxl
import pytest

from mpshm import InputError
from mpshm.formats.observations import read_observation_table
from mpshm.model.notes import collected_notes

START = datetime(2020, 1, 1)
APRIL, JULY = datetime(2020, 4, 10), datetime(2020, 7, 19)
EXPECTED = [("WOPR:P1", APRIL, 8.5, 0.5), ("WOPR:P1", JULY, 7.0, 0.25), ("FWPR", JULY, 3.0, 1.0)]


@pytest.fixture
def read(tmp_path):
    def readings(text, **options):
        (tmp_path / "rates.csv").write_text(text)
        return read_observation_table(tmp_path / "rates.csv", START, **options)

    return readings


def plain(readings):
    return [(r.key, r.time, r.value, r.error) for r in readings]


@pytest.mark.parametrize(
    "text",
    [
        "key,date,value,error\nWOPR:P1,{0},8.5,0.5\nWOPR:P1,{1},7,.25\nFWPR,{1},3,1\n",
        "Rates\n\nValue;Std;Date;Key;Note\n8,5;0,5;{0};WOPR:P1;a\n7;0,25;{1};WOPR:P1\n3;1;{1};FWPR",
        "keyword,well,value,error,date\nWOPR,P1,8.5,.5,{0}\nWOPR,P1,7,.25,{1}\nFWPR,,3,1,{1}\n",
        "DATE,WOPR:P1 (sm3/d),WOPR:P1 error,FWPR,FWPR_std,Note\n{0},8.5,.5,,,a\n{1},7,.25,3,1,\n",
        "date,WOPR:P1,sd,FWPR,sd\n{0},8.5,.5,-999.25,\n{1},7,.25,3,1\n",
        "DATE,REAL,FLAG,WOPR:P1,FWPR,error FWPR,WOPR stdev\n{0},0,1,8.5,,,.5\n{1},0,1,7,3,1,.25",
        "DATE,WOPR,FWPR,FWPR err,err\n,SM3/DAY,SM3/DAY\n,P1,FIELD\n{0},8.5,,,.5\n{1},7,3,1,.25\n",
        "date        WOPR:P1  FWPR  std   FWPR std\n{0}      8.5        0.5\n"
        "{1}        7     3  0.25  1\n",
        "date,well,WOPR,FWPR,error\n{0},P1,8.5,NA,.5\n{1},P1,7,,.25\n{1},,,3,1\n",
    ],
)
def test_every_layout_gives_the_same_observations(read, text):
    assert plain(read(text.format("2020-04-10", "2020-07-19"))) == EXPECTED


def test_a_workbook_with_real_dates_and_a_percentage(tmp_path):
    book = openpyxl.Workbook()
    for row in [("key", "date", "value", "error"), *EXPECTED, ("FOPR", JULY, 100, 0.05)]:
        book.active.append(row)
    book.active["D5"].number_format = "0%"
    book.save(tmp_path / "rates.xlsx")
    *absolute, relative = read_observation_table(tmp_path / "rates.xlsx", START)
    assert plain(absolute) == EXPECTED
    assert (relative.error, relative.relative) == (None, 0.05)


@pytest.mark.parametrize(
    "dates",
    [
        "2020/4/10|2020.07.19",
        "20200410|2020-07-19T00:00:00Z",
        "10/04/2020|19/07/2020",
        "4/10/20|7/19/20 12:00 AM",
        "10.04.2020|19.7.2020 0:00",
        "10-Apr-20|19 'JLY' 2020",
        "April 10th, 2020|Sun, 19 Jul 2020",
        "43931|44031",
    ],
)
def test_spellings_of_dates(read, dates):
    text = "date;FOPR\n" + "".join(f"{date};1\n" for date in dates.split("|"))
    assert [reading.time for reading in read(text)] == [APRIL, JULY]


def test_times_of_day_and_days(read):
    assert read("date,FOPR\n2020-04-10 1:30 pm,1\n")[0].time == datetime(2020, 4, 10, 13, 30)
    assert read("date,time,FOPR\n2020-04-10,06:00,1\n")[0].time == datetime(2020, 4, 10, 6)
    assert read("days,FOPR\n12.5,1\n")[0].time == 12.5
    assert read("time,FOPR\n1e-2,1\n")[0].time == 0.01
    assert read("Time [hours],FOPR\n12,1\n")[0].time == 0.5


def test_an_ambiguous_date_needs_the_order(read):
    text = "date,FOPR\n01/01/2021,1\n04/10/2020,1\n"
    with pytest.raises(InputError, match=r"line 3: '04/10/2020' could be .* date_order"):
        read(text)
    assert read(text, date_order="mdy")[1].time == APRIL


def test_relative_errors_and_floors(read):
    readings = read(
        "key,days,value,error,relative_error,min_error,error_mode\n"
        "FOPR,1,10,5%,,,\nFOPR,2,10,,0.1,2,\nFOPR,3,10,0.2,,,RELMIN\n"
    )
    found = [(r.error, r.relative, r.floor) for r in readings]
    assert found == [(None, 0.05, None), (None, 0.1, 2), (None, 0.2, 0.1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("key,value,error\nFOPR,1,1\n", "no 'date' column"),
        ("key,date,error\nFOPR,2020-04-10,1\n", "no 'value' column"),
        ("key,date,value\nFOPR,2020-02-30,1\n", "line 2: '2020-02-30' is not a date"),
        ("key,date,value\nFOPR,100,1\n", "call the column 'days'"),
        ("key,date,value\nFOPR,2020-04-10T00:00+02:00,1\n", "no time zone"),
        ("key,date,value\nFOPR,2020-04-10,shut\n", "line 2"),
        ("date,well,WOPR,BHP\n2020-04-10,P1,1,1\n", "call the column WBHP;"),
        ("date,FOPR,P1:WOPR\n2020-04-10,1,1\n", "'P1:WOPR' as a key"),
        ("date,FOPR,FWPR,error,std\n2020-04-10,1,1,1,1\n", "not clear whose errors"),
        ("date,FWCT (%),error\n2020-04-10,40,2%\n", "points or a share"),
        ("key,date,value,error\nFOPR,2020-04-10,1,-1\n", "line 2: 'error' is -1"),
        ("date,oil,water\n2020-04-10,1,1\n", "one for each key"),
        ("date,FOPR,WOPR_P1\n2020-04-10,1,1\n", "'WOPR_P1' as a key"),
        ("date,FOPR,FOPR\n2020-04-10,1,1\n", "more than one 'FOPR'"),
        ("date,FOPR,FWPR error\n2020-04-10,1,1\n", "no column of values"),
        ("year,month,FOPR\n2020,4,1\n", "one 'date' column"),
        ("date,FOPR\n,1\n", "line 2 has no date"),
        ("time (months),FOPR\n1,1\n", "time is in 'months'"),
    ],
)
def test_a_bad_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("titles", "cells", "errors"),
    [
        ("error,error_mode", "0.05,REL", (None, 0.05, None)),
        ("error,error_mode", "0.05,RELMIN", (None, 0.05, 0.1)),
        ("error,min_error", "1%,5", (None, 0.01, 5)),
        ("relative_error", "0.02", (None, 0.02, None)),
        ("Rel. error (%)", "2", (None, 0.02, None)),
        ("error %", "2", (None, 0.02, None)),
        ("error_pct", "2", (None, 0.02, None)),
        *(
            (title, "0.5", (0.5, None, None))
            for title in ("std", "StDev", "SD", "err", "obs_error")
        ),
        ("error", "-999", (None, None, None)),
    ],
)
def test_error_columns_work_in_every_layout(read, titles, cells, errors):
    own = ",".join(f"WOPR:P1 {title}" for title in titles.split(","))
    for text in (
        f"key,days,value,{titles}\nWOPR:P1,1,40,{cells}\n",
        f"days,WOPR:P1,{titles}\n1,40,{cells}\n",
        f"days,well,WOPR,{titles}\n1,P1,40,{cells}\n",
        f"days,WOPR:P1,{own}\n1,40,{cells}\n",
    ):
        (one,) = read(text)
        assert (one.key, one.error, one.relative, one.floor) == ("WOPR:P1", *errors)


def test_a_well_may_be_called_sd(read):
    assert [r.key for r in read("days,WOPR:SD,WOPR:A_SD\n1,2,3\n")] == ["WOPR:SD", "WOPR:A_SD"]


@pytest.mark.parametrize(
    "text",
    [
        "time,FOPR,error\n(hours),(stb/d),%\n48,300,5\n",
        "time (h),FOPR stb/d,error (%)\n48,300,5\n",
        "key,hours,value,error\n,,stb/d,%\nFOPR,48,300,5\n",
        "key,days,value,unit,error\nFOPR,2,300,stb/d,5%\n",
        "days,FOPR,units,error\n2,300,stb/d,5%\n",
    ],
)
def test_units_count_wherever_they_stand(read, text):
    assert [(r.time, r.unit, r.relative) for r in read(text)] == [(2, "stb/d", 0.05)]


def test_dates_in_parts_or_under_their_pattern(read):
    assert read("year,month,day,FOPR\n2020,4,10,1\n")[0].time == APRIL
    assert read("day,month,year,FOPR\n10,Apr,20,1\n")[0].time == APRIL
    assert read("day,month,year,FOPR\n10.0,4.0,20,1\n", date_order="mdy")[0].time == APRIL
    assert read("date (mm/dd/yyyy),FOPR\n04/10/2020,1\n")[0].time == APRIL
    assert read("date,FOPR\ndd/mm/yy,sm3/d\n10/04/20,1\n")[0].time == APRIL


def test_null_marks_and_unread_columns_are_named(read):
    with collected_notes() as notes:
        wide = read("days,FOPR,FPR,REAL,oil,thp\n1,40,-999,0,1,1\n2,1e30,190,0,1,1\n")
        long = read("key,days,value,source\nFOPR,1,40,a\nFPR,1,,a\nFPR,2,190,a\nFOPR,2,NaN,a\n")
    assert plain(wide) == plain(long) == [("FOPR", 1, 40, None), ("FPR", 2, 190, None)]
    expected = ["WTHP", "FOPR (line 3) and FPR (line 2)", "REAL, oil and thp", "line 5", "source"]
    for said, words in zip(notes, expected, strict=True):
        assert words in said
