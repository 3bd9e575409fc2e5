"""RFT and breakthrough observations: how they are read, placed and worked out."""

import numpy as np
import pytest

from mpshm import InputError
from mpshm.deck import DeckSettings, ObservedDeck, observed
from mpshm.model.notes import collected_notes
from tests.plugins.mpshm_flow.small_decks import SHAPE, write_deck

# P is open in column 5,4 and I in 1,1; the layers end at 2006, 2016 and 2024 m.
COMPLETIONS = """WELSPECS
'OBS-1' G 3 2 2000 OIL /
H G 1 4 1* OIL /
/
COMPDAT
P 2* 1 2 OPEN 2* 0.2 /
I 2* 1 3 OPEN 2* 0.2 /
H 1 4 1 1 OPEN 2* 0.2 /
H 2 4 2 2 OPEN 2* 0.2 /
H 3 4 2 2 OPEN 2* 0.2 /
H 4 4 2 2 OPEN 2* 0.2 /
/
"""
GRID = "MAPAXES\n1000 6000 1000 5000 2000 5000 /\nEQUALS\nACTNUM 0 2 2 2 2 2 2 /\n/\n"
POINT = "WELL=X; DATE=2020-01-31; VALUE=190; ERROR=2; EAST=1040; NORTH=5050;"
BREAKTHROUGH = (
    "BREAKTHROUGH_OBSERVATION b { KEY=WWCT:P; DATE=2020-01-31; THRESHOLD=0.2; ERROR=5; };"
)


@pytest.fixture(scope="module")
def bind(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rft")
    deck, kept = write_deck(folder, completions=COMPLETIONS, grid=GRID), []

    def bound(text, csv="", derived=True, **table):
        (folder / "data.txt").write_text(text)
        (folder / "rft.csv").write_text(csv)
        table = {"deck": deck, "observations": "data.txt", **table}
        kept.append(ObservedDeck(DeckSettings.from_table(table, "", folder), derived=derived))
        return kept[-1]

    bound("key,days,value,error\nFPR,10,1,1")  # Keeps the parsed deck for the others.
    return bound


def rows(data):
    columns = data.keys, data.days, data.values, data.errors, data.cells.tolist()
    return [(k, d, round(v, 3), round(e, 3), *c) for k, d, v, e, c in zip(*columns, strict=True)]


def test_a_table_places_its_points_along_the_decks_wells(bind):
    found = bind(
        "Well;Date;TVDSS (ft);Pressure (psi);pressure error;Sw (%);sw_std\n"
        "p;31.01.2020;6570;2900;14,5;25;5\n"
        "P;01.01.2020;6630;2910;14,5;;\n"
        "obs 1;31.01.2020;6600;NA;;40;10\n"
        "H;31.01.2020;6570;2900;14,5;;\n"
    )
    assert rows(found.observations) == [
        ("RFT_PRESSURE:P:2002.536", 30, 199.948, 1.0, 4, 3, 0),
        ("RFT_PRESSURE:P:2020.824", 0, 200.637, 1.0, 4, 3, 2),
        ("RFT_PRESSURE:H:2002.536", 30, 199.948, 1.0, 0, 3, 0),
        ("RFT_SWAT:P:2002.536", 30, 0.25, 0.05, 4, 3, 0),
        ("RFT_SWAT:OBS-1:2011.68", 30, 0.4, 0.1, 2, 1, 1),
    ]
    assert found.state_days == {0: 0, 30: 30}


def test_erts_points_are_placed_by_their_map_coordinates(bind):
    with collected_notes() as notes:
        found = bind(
            f"RFT_OBSERVATION a {{ {POINT} PROPERTY=PRESSURE; TVD=2003; ZONE=Top; }};\n"
            "RFT_OBSERVATION b { CSV=rft.csv; };\n"
            "RFT_OBSERVATION c { CSV=rft.csv; PROPERTY=SWAT; };\n",
            '"WELL_NAME", "DATE", "MD", "ZONE", "PRESSURE", "SWAT", "ERROR", '
            '"TVD", "NORTH", "EAST"\n'
            '"P", "2020-03-01", "2500", "Low", "180", "0.3", "0.1", "2020", "5150", "1200"\n',
        )
    assert rows(found.observations) == [
        ("RFT_PRESSURE:P:2020", 60, 180, 0.1, 4, 3, 2),
        ("RFT_SWAT:P:2020", 60, 0.3, 0.1, 4, 3, 2),
        ("RFT_PRESSURE:X:2003", 30, 190, 2, 1, 1, 0),
    ]
    assert any("ZONE is not supported" in said for said in notes)
    assert found.input_files()[-1].name == "rft.csv"


def test_rft_data_take_the_cases_errors_and_may_be_held_out(bind):
    text = "well,days,depth,value\nP,10,2003,190\nP,100,2003,180\n"
    found = bind(text, error={"RFT_PRESSURE": 3}, hold_out_after=50)
    assert rows(found.observations) == [("RFT_PRESSURE:P:2003", 10, 190, 3, 4, 3, 0)]
    assert rows(found.held_out) == [("RFT_PRESSURE:P:2003", 100, 180, 3, 4, 3, 0)]


def test_a_table_of_well_data_with_a_depth_is_no_rft(bind):
    text = "well,days,depth,pressure,WBHP\nP,10,2003,1,190\n"
    assert bind(text, error=1).observations.keys == ("WBHP:P",)


def test_a_model_that_cannot_derive_them_passes_them_over(bind):
    text = (
        "SUMMARY_OBSERVATION { KEY=FPR; DAYS=9; VALUE=1; ERROR=1; }; RFT_OBSERVATION r { CSV=x; };"
    )
    assert bind(text + BREAKTHROUGH, derived=False).observations.keys == ("FPR",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"RFT_OBSERVATION {{ {POINT} TVD=2010; }};", "line 1: .* cell 2,2,2 is inactive"),
        (f"RFT_OBSERVATION {{ {POINT} TVD=2030; }};", "outside the grid.* 2000 to 2024 m"),
        (f"RFT_OBSERVATION {{ {POINT} }};", "lacks TVD"),
        (f"RFT_OBSERVATION {{ {POINT} TVD=2003; PROPERTY=RS; }};", "cannot give 'RS'"),
        (f"RFT_OBSERVATION {{ {POINT} TVD=2003; PROPERTY=SGAS; }};", "has no gas"),
        (f"RFT_OBSERVATION {{ {POINT} TVD=2003; PROPERTY=SWAT; }};", "at most 1"),
        (
            "well,days,tvd,pressure,error\nP,9,1990,1,1",
            "line 2: .* P at 1990 m is in no active cell",
        ),
        ("well,days,tvd,pressure,error\nQ,9,2003,1,1", "no well 'Q'"),
        ("well,days,tvd,pressure,error\nH,9,2010,1,1", "any of 3 cells"),
        ("well,days,tvd,pressure,error\nH,9,2020,1,1", "none of the cells that the well is open"),
        ("well,days,tvd,pressure,error\nP,121,2003,1,1", "past the end of the schedule"),
        ("well,days,tvd,pressure,error\nP,-5,2003,1,1", "before the deck's START"),
        ("well,days,tvd,pressure,error\nP,5,,1,1", "line 2 has no depth"),
        ("well,days,pressure,error\nP,5,1,1", "no column of depths"),
        ("well,days,tvd,pressure,swat,error\nP,5,2003,1,1,1", "could be the error of any"),
        (BREAKTHROUGH.replace("0.2", "0"), "THRESHOLD is 0"),
        (BREAKTHROUGH.replace(":P", ":Q"), "no well 'Q'"),
        (BREAKTHROUGH.replace("2020", "2021"), "past the end of the schedule"),
    ],
    ids=lambda text: text[-25:],
)
def test_what_cannot_be_placed_is_refused_with_its_cause(bind, text, cause):
    with pytest.raises(InputError, match=cause):
        bind(text)


def test_more_dates_than_memory_allows_are_refused(bind, monkeypatch):
    monkeypatch.setattr(observed, "MAX_STATE_CELLS", 100)
    with pytest.raises(InputError, match="60 cells at 2 dates"):
        bind("well,days,tvd,pressure,error\nP,5,2003,1,1\nP,6,2003,1,1")


def arrival(bound, series, flooded_columns=0):
    water, days = np.full(SHAPE, 0.2), bound.summary_data.days
    last = water + 0.5 * (np.arange(5) < flooded_columns)[:, None, None]
    states = {0: {"water_saturation": water}, 120: {"water_saturation": last}}
    return bound.derived[0].linearised(series(days), states)[0][0]


def test_a_breakthrough_is_the_day_at_which_the_series_crosses_its_threshold(bind):
    in_well = "WELL P { BREAKTHROUGH { KEY=WWCT; DATE=2020-01-31; THRESHOLD=0.2; ERROR=5; }; };"
    both = bind(f"SUMMARY {{ VALUES=rft.csv; {in_well} }};", "keyword,value,error,days\nFPR,1,1,9")
    found = bind(BREAKTHROUGH)
    assert rows(both.observations)[0] == rows(found.observations)[0]
    assert rows(found.observations)[0][:4] == ("BREAKTHROUGH:WWCT:P", 30, 30, 5)
    assert arrival(found, lambda days: days / 400) == pytest.approx(80)
    assert arrival(found, lambda days: np.where(days < 40, 0.4, 0)) == pytest.approx(1)


def test_a_breakthrough_that_has_not_come_nears_as_the_front_does(bind):
    found = bind(BREAKTHROUGH)
    dry = [arrival(found, np.zeros_like, columns) for columns in range(5)]
    assert dry[0] == 360 and np.all(np.diff(dry) < -1) and dry[-1] > 120
    assert arrival(found, lambda days: days / 600.001, 4) == pytest.approx(120, abs=0.001)
