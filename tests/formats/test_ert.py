from datetime import datetime

import pytest

from mpshm import InputError
from mpshm.formats.ert import is_ert, read_ert
from mpshm.formats.reading import ReportStep
from mpshm.model.notes import collected_notes


@pytest.fixture
def read(tmp_path):
    def found(text, **options):
        (tmp_path / "obs").write_text(text)
        assert is_ert(text)
        return read_ert(tmp_path / "obs", datetime(2010, 1, 1), **options)

    return found


def test_summary_observations_in_present_and_legacy_forms(read):
    readings = read("""-- a comment; with { marks
SUMMARY_OBSERVATION a { KEY=WOPR:P-1; DATE=2010-03-01T06:00:00; VALUE=250; ERROR=0.1;
    ERROR_MODE=REL; LOCALIZATION { EAST=1; NORTH=2; }; };
SUMMARY_OBSERVATION a{KEY=BPR:1,2,3;DATE=02/03/2010;VALUE=-1;ERROR=2;};--same name
SUMMARY_OBSERVATION
{ KEY = FOPR ; HOURS = 36 ; VALUE = 0 ; ERROR = 0.2 ; ERROR_MODE = RELMIN ; } ;
SUMMARY_OBSERVATION d { KEY=FOPR; RESTART=4; VALUE=1; ERROR=1; ERROR_MODE=RELMIN; ERROR_MIN=5; };
""").readings
    assert [(r.key, r.time, r.value, r.error, r.relative, r.floor) for r in readings] == [
        ("WOPR:P-1", datetime(2010, 3, 1, 6), 250, None, 0.1, None),
        ("BPR:1,2,3", datetime(2010, 3, 2), -1, 2, None, None),
        ("FOPR", 1.5, 0, None, 0.2, 0.1),
        ("FOPR", ReportStep(4), 1, None, 1, 5),
    ]
    assert readings[2].where.endswith("obs, line 5")


def test_a_segment_takes_the_defaults_not_its_parents(read):
    bare, segmented = read("""HISTORY_OBSERVATION FOPR;
HISTORY_OBSERVATION FWPR { ERROR=3; ERROR_MODE=ABS; SEGMENT s { START=0; STOP=1; ERROR=0.5; }; };
""").history
    assert (bare.key, bare.errors) == ("FOPR", (None, 0.1, 0.1))
    first, second = (segmented.reading("FWPR", step, 1.0, 1.0) for step in (1, 2))
    assert (first.relative, first.floor, second.error) == (0.5, 0.1, 3)


def test_the_csv_form(read, tmp_path):
    (tmp_path / "values.csv").write_text(
        "well, keyword, value, error, date, number, i, j, k\n"
        "P-1, WOPR, 1, 0.1, 2010-03-01,,,,\n, RPR, 2, 0.1, 2010-03-01, 8,,,\n"
        ", BPR, 3, 0.1, 2010-03-01,, 1, 2, 3\n"
    )
    found = read("SUMMARY { VALUES = values.csv; WELL P-1 { LOCALIZATION { EAST=1; }; }; };")
    assert [reading.key for reading in found.readings] == ["WOPR:P-1", "RPR:8", "BPR:1,2,3"]
    assert found.files == [tmp_path / "values.csv"] and not is_ert(found.files[0].read_text())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SUMMARY_OBSERVATION a { KEY=FOPR; DAYS=1; VALUE=1; };", "lacks ERROR"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR; DAYS=1; VALEU=1; };", "Did you mean 'VALUE'"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR; KEY=FWPR; };", "KEY is given twice"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR; DAYS=1; HOURS=2; };", "give one of DATE"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR; DAYS=1; VALUE=1,5; };", "VALUE is '1,5'"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR DAYS=1; };", "expected ';' before 'DAYS'"),
        ("SUMMARY_OBSERVATION a { KEY=FOPR;", "the end of the file"),
        ("HISTORY_OBSERVATION a " + "{ SEGMENT " * 5000, "expected ';'"),
        ("SUMARY_OBSERVATION a { DATA=X; };", "Did you mean 'SUMMARY_OBSERVATION'"),
        ("GENERAL_OBSERVATION a { DATA=X;", "the end of the file"),
        ('include "gone.obs";', "no file .*gone.obs"),
        ("SUMMARY { VALUES = gone.csv; };", "no file .*gone.csv"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=f"obs, line 2: .*{message}"):
        read("\n" + text)


def test_a_mixed_file_gives_what_can_be_matched_and_names_the_rest(read):
    with collected_notes() as notes:
        found = read("""GENERAL_OBSERVATION G1 { DATA=X; INDEX_LIST = 1, 2, 5; OBS_FILE=x.txt; };
SEISMIC_OBSERVATION S1 { CSV=maps/top--mean.csv; }; -- a comment
SUMMARY_OBSERVATION a { KEY=FOPR; DAYS=1; VALUE=5; ERROR=1; ERROR_MIN=3; LOCALIZATION { }; };
SUMMARY_OBSERVATION b { KEY=FWPR; DAYS=1; VALUE=-999; ERROR=1; };
BLOCK_OBSERVATION R1 { FIELD=PRESSURE; DAYS=2; OBS p { I=1; J=2; K=3; VALUE=200; ERROR=4; }; };
BLOCK_OBSERVATION R2 { FIELD=RS; DAYS=2; };
RFT_OBSERVATION R3 { CSV=rft.csv; }; GENERAL_OBSERVATION G2;""")
    assert [(r.key, r.time, r.value, r.error) for r in found.readings] == [
        ("FOPR", 1, 5, 1),
        ("BPR:1,2,3", 2, 200, 4),
    ]
    for words in ("G1 and G2", "S1", "R2", "R3", "ERROR_MIN", "LOCALIZATION", "FWPR (line 4)"):
        assert sum(words in said.partition(": ")[2] for said in notes) == 1


def test_includes_are_followed_once_from_their_own_folder(read, tmp_path):
    line = "SUMMARY_OBSERVATION {{ KEY=FOPR; DAYS={}; VALUE=1; ERROR=1; }};\n"
    (tmp_path / "more obs").mkdir()
    (tmp_path / "more obs" / "a--1.obs").write_text(line.format(1) + "include b.obs;")
    (tmp_path / "more obs" / "b.obs").write_text(line.format(2) + "INCLUDE '../obs';")
    with collected_notes() as notes:
        found = read('include "more obs/a--1.obs";')
    assert [reading.time for reading in found.readings] == [1, 2]
    assert [file.name for file in found.files] == ["a--1.obs", "b.obs"]
    assert "obs has been read already" in notes[0]


def test_the_cases_date_order_and_decimal_mark_apply(read, tmp_path):
    (tmp_path / "v.csv").write_text("keyword;value;error;date\nFOPR;1.234;1;03/02/2010\n")
    text = (
        "SUMMARY {VALUES=v.csv;}; SUMMARY_OBSERVATION {KEY=FPR;DATE=03/02/2010;VALUE=1;ERROR=1;};"
    )
    table, inline = read(text, date_order="mdy", decimal=",").readings
    assert table.time == inline.time == datetime(2010, 3, 2) and table.value == 1234
    assert {r.time for r in read(text, decimal=",").readings} == {datetime(2010, 2, 3)}


def test_drogons_file(public_data):
    with collected_notes() as notes:
        found = read_ert(public_data / "drogon" / "drogon.obs", datetime(2018, 1, 1))
    assert len(found.readings) == 88 and found.readings[6].time == datetime(2019, 11, 2)
    assert len(notes) == 1 and "TRACER_OBS" in notes[0] and "AMP_2020_2018_BASE" in notes[0]
