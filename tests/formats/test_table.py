import csv
import datetime

import numpy as np
import openpyxl
import pytest

from mpshm import InputError
from mpshm.formats.table import read_table, write_table
from mpshm.model.notes import collected_notes


@pytest.fixture
def read(tmp_path):
    def table_of(text, header=("key", "value")):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "a.csv", header)

    return table_of


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "key,value\nP 1,1234.5\nP2,-0.25\n",
        "KEY;Value (m3/d)\nP 1;1234,5\nP2;-0,25",
        "sep=;\nkey;value\nP 1;1.234,5\nP2;\u22120,25\n",
        'key\tvalue\t\n"P 1"\t1\u00a0234,5\t\n\t\t\nP2\t-2.5E-1\t\n',
        'The key value of 5" wells\n\nExported, 2020\n'
        ' key , value\nP 1, "1,234.5"\n# "a note\nP2,-.25',
        '# key value\n"P 1"   1234.5\n  P2\t-0.25\n',
        "key,value\n-,SM3/DAY\nP 1,1234.5\nP2,-0.25\nTotal,1234.25\n",
        "key|value\nP 1|1'234.5\nkey|value\nP2|-0.25\n",
        'key,value,note\nP 1,1234.5,"two\nlines"\nP2,-0.25\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text):
    table = read(text)
    assert table.texts(table.require("key")) == ["P 1", "P2"]
    assert table.numbers(table.require("value")).tolist() == [1234.5, -0.25]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("key,value\na,1.234\n", 1.234),
        ("key;value\na;1,234\nb;0,5\n", 1.234),
        ("key;value\na;1.234\nb;0.5\n", 1.234),
        ('key,value\na,"1,234"\nb,0.5\n', 1234),
        ("key;value\na;1.234\nb;2.000,5\n", 1234),
    ],
)
def test_other_numbers_settle_a_doubtful_one(read, text, value):
    assert read(text).numbers(1)[0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('key,value\na,"1,234"\n', "line 2, column 'value': '1,234' could mean 1234 or 1.234"),
        ("key;value\na;0,5\n\nb;1.234\n", "line 4.*could mean"),
        ("key;value\na;1.234\nb;987\n", "line 2.*could mean"),
        ("key,value\na,1,5\n", "line 2 has 3 cells, but the header has 2"),
        ("title\nkey,value\n\na,\n", "line 4: 'value' is empty"),
        ("key,value\na,1e999\n", "'1e999' is not a number"),
        ('key,value\na,1\n"b,2\nc,3\n', "line 3: a quote never closes"),
        ("a,1\nb,2\n", "no header row; add one with titles such as key, value"),
        ("key,value,Value\na,1,2\n", "more than one 'value' column"),
        ("key,rate\na,1\n", "no 'value' column.*key, rate"),
        ("value,key\n1,a\n#DIV/0!,b\n", "line 3.*'#DIV/0!' is not a number"),
        ("key,value\n", "no rows"),
        ("\n", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        table = read(text)
        table.numbers(table.require("value"))


def test_the_caller_may_state_the_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text("key;value\na;1,234\nb;1.234\n")
    assert read_table(tmp_path / "a.csv", decimal=",").numbers(1).tolist() == [1.234, 1234]
    assert read_table(tmp_path / "a.csv", decimal=".").numbers(1).tolist() == [1234, 1.234]


def test_missing_values_may_be_allowed(read):
    values = read("key,value\na,\nb,#N/A\nc,2\n").numbers(1, blank=True)
    np.testing.assert_array_equal(values, [np.nan, np.nan, 2])


def test_the_header_is_found_without_titles_to_look_for(read):
    assert read("Rates\nday;P1;P2\n1;2,5;3\n", header=()).titles == ("day", "P1", "P2")


def test_a_workbook_keeps_its_dates_numbers_and_row_numbers(workbook):
    day = datetime.datetime(2020, 2, 1)
    rows = [["Rates"], [], ["Key", "Value"], [day, 1.234, "a note"], [7.0, "0,5"]]
    table = read_table(workbook(Notes=[["see the next sheet"]], Data=rows), ["key", "value"])
    assert table.texts(0) == ["2020-02-01", "7"]
    assert table.numbers(1).tolist() == [1.234, 0.5]
    assert table.where(1).endswith("a.xlsx, sheet 'Data', row 5")


def test_a_percentage_in_a_workbook_reads_as_it_is_shown(workbook):
    path = workbook(Data=[["key", "error"], ["a", 0.07]])
    book = openpyxl.load_workbook(path)
    book["Data"]["B2"].number_format = "0%"
    book.save(path)
    assert read_table(path, ["key"]).texts(1) == ["7%"]


def test_two_sheets_of_data_need_a_choice(workbook):
    path = workbook(A=[["key", "value"], ["a", 1]], B=[["key", "value"], ["b", 2]])
    with pytest.raises(InputError, match="sheets 'A' and 'B'"):
        read_table(path, ["key"])
    with pytest.raises(InputError, match="no sheet 'C'"):
        read_table(path, ["key"], sheet="C")
    assert read_table(path, ["key"], sheet="b").texts(0) == ["b"]


@pytest.mark.parametrize("data", [b"\xd0\xcf\x11\xe0" + bytes(99), b"PK\x03\x04 cut short"])
def test_an_old_or_damaged_workbook_is_refused(tmp_path, data):
    (tmp_path / "a.xls").write_bytes(data)
    with pytest.raises(InputError, match=r"Save it as \.xlsx"):
        read_table(tmp_path / "a.xls")


def test_written_text_is_never_a_formula(tmp_path):
    row = ["=1+1", " @a", "-x", "+P1", "a,\rø", -1.5, np.float64(2), None, np.nan]
    write_table(tmp_path / "a.csv", ["=head"], [row])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        header, cells = csv.reader(file)
    assert header == ["'=head"]
    assert cells == ["'=1+1", "' @a", "'-x", "'+P1", "a,\rø", "-1.5", "2.0", "", ""]


@pytest.mark.parametrize(
    "text",
    [
        "key   a    value\nP1   40    41.5\nP2           42\n",
        "# key   a      value\n  P1    40     41.5\n  P2           42\n",
        "key\t\ta\tvalue\nP1 \t\t40\t41.5\nP2\t\t\t42\n",
        "key   a (m)  value [bar]\n---   -----  -----\nP1    40     41.5\nP2           42\n",
        "key   oil rate  value\n      sm3/d     bar\nP1    40        41.5\nP2              42\n",
        "key\xa0\xa0 a   value\nP1\xa0\xa0 40\xa0\xa0 41.5\nP2         42\n",
        "key     a   value\nP 1    40    41.5\nP2             42\n",
    ],
)
def test_a_short_row_in_an_aligned_table_keeps_its_columns(read, text):
    table = read(text)
    assert table.numbers(table.require("value")).tolist() == [41.5, 42]
    assert table.cells(1)[-2] == ""


def test_tabs_that_only_line_columns_up_shift_nothing(read):
    table = read("key\t\ta\tvalue\nPRODUCER1\t40\t41\n")
    assert table.numbers(table.require("a")).tolist() == [40]


@pytest.mark.parametrize(
    "text",
    [
        "key a value\nP1 40 41\nP2 42\n",
        "key    a      value\nP1     4         41\nP2        42\n",
        "key a value remark\nP1 40 41 good\nP2 42 poor\n",
    ],
)
def test_a_short_row_that_stands_under_no_column_is_refused(read, text):
    with pytest.raises(InputError, match=r"line 3 has . cells, but the header has .*Write NA"):
        read(text)


def test_a_row_may_leave_out_its_last_remark(read):
    assert read("key value remark\nP1 40 good\nP2 42\n").cells(1) == ["P2", "42", ""]


@pytest.mark.parametrize(
    "text",
    [
        "key,value (kPa),share %\na,1,2\n",
        "key,value,share\n,kPa,%\na,1,2\nkey,value,share\n,kPa,%\n",
        "key,value,share,note\n,kPa,%,checked\na,1,2,good\n",
        "key;value [kPa];share\n-;(KPA);[%]\na;1;2\n",
        "key  value  share\n     kPa    %\na    1      2\n",
    ],
)
def test_units_come_from_titles_or_a_row(read, text):
    table = read(text)
    assert [table.unit(column) for column in range(3)] == ["", "kPa", "%"]
    assert len(table) == 1 and table.find("share") == 2


def test_an_unknown_unit_stays_one_and_two_units_are_refused(read):
    assert read("key,a,value\n,bar,firkins\nP1,1,2\n").unit(2) == "firkins"
    with pytest.raises(InputError, match="Give its unit once"):
        read("key,value (bar)\n,psi\nP1,1\n").unit(1)


def test_a_numbered_well_is_no_comment(read):
    with collected_notes() as notes:
        table = read("well,value\n#2,1\n#A,2\n# a remark\n#14-H,3\n")
    assert table.texts(0) == ["#2", "#14-H"]
    assert "line 3: a row that starts with #" in notes[0] and "'#2' and '#14-H'" in notes[1]
    assert read("day,value\n#2,1\n3,1\n").texts(0) == ["3"]


def test_all_that_is_passed_over_is_named(read):
    with collected_notes() as notes:
        table = read("Rates\nin May\n,key,value,note,empty\n0,a,1,good,\n,Total,1\n")
        table.texts(1), table.numbers(2), table.note_unread()
    assert table.preamble == "Rates\nin May"
    for said, words in zip(
        notes, ["lines 1-2", "line 5: the row of totals", "1 (no title) and note."], strict=True
    ):
        assert words in said
    with collected_notes() as notes:
        read("# a remark\nkey,value\n\n# another\na,1\n\x1a\n")
    assert notes == []


def test_other_sheets_and_unsaved_formulas_are_named(workbook):
    path = workbook(Old=[["x"]], Log=[["y"]], Data=[["key", "value"], ["a", "=1+1"]])
    book = openpyxl.load_workbook(path)
    book["Old"].sheet_state = "hidden"
    book.save(path)
    with collected_notes() as notes:
        read_table(path, ["key"])
    for said, words in zip(notes, ["no saved value", "'Old'", "'Log'"], strict=True):
        assert words in said
