from datetime import datetime

import pytest

from mpshm import InputError
from mpshm.formats.ert import is_ert_file, read_ert
from mpshm.formats.observations import ReportStep


@pytest.fixture
def read(tmp_path):
    def found(text):
        (tmp_path / "obs").write_text(text)
        assert is_ert_file(tmp_path / "obs")
        return read_ert(tmp_path / "obs", datetime(2010, 1, 1))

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
    assert found.files == [tmp_path / "values.csv"] and not is_ert_file(found.files[0])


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
        ("GENERAL_OBSERVATION a { DATA=X; };", "GENERAL_OBSERVATION is not supported"),
        ("SUMMARY { VALUES = gone.csv; };", "no file .*gone.csv"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=f"obs, line 2: .*{message}"):
        read("\n" + text)
