from datetime import date

import numpy as np
import pytest

from mpshm import InputError, Observations, SimulationError
from mpshm.deck import DeckSettings, ObservedDeck
from tests.deck.decks import PARTS, SHAPE, run_wheel, small_deck

HEADER = "key,date,value,error\n"
HISTORY = """WCONINJH
'I-1' WATER OPEN 30 /
/
WCONHIST
'P 1' OPEN LRAT 20 0 4* 190 /
/
WEFAC
'P 1' 0.5 /
/
TSTEP
10 /
WCONHIST
'P 1' OPEN LRAT 15 5 /
/
TSTEP
10 /
WCONHIST
'P 1' SHUT LRAT 15 5 /
/
TSTEP
10 /
"""


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    rock = PARTS["rock"] + "ACTNUM\n1 0 22*1 /\n"
    return small_deck(tmp_path_factory.mktemp("plain"), rock=rock)


@pytest.fixture(scope="module")
def history_deck(tmp_path_factory):
    return small_deck(tmp_path_factory.mktemp("history"), controls="", steps=HISTORY)


@pytest.fixture
def bind(tmp_path):
    def bound(deck, text=None, **table):
        if text is not None:
            (tmp_path / "rates.csv").write_text(text)
            table["observations"] = "rates.csv"
        return ObservedDeck(DeckSettings.from_table({"deck": deck.path, **table}, "case", tmp_path))

    return bound


def rows(observations):
    columns = observations.keys, observations.days, observations.values, observations.errors
    return [(key, *np.round(numbers, 9)) for key, *numbers in zip(*columns, strict=True)]


def test_results_follow_the_files_order_and_the_export_gives_them_again(deck, bind, tmp_path):
    text = "wopr : p 1,2020-01-16,9,1\nWWIR:I-1,2020-01-06 12:00,9,1\nBPR:24,2020-01-26,9,1\n"
    bound = bind(deck, HEADER + text, hold_out_after=date(2020, 1, 16))
    assert bound.observations.keys == ("WOPR:P 1", "WWIR:I-1")
    assert bound.held_out.keys == ("BPR:4,3,2",)
    assert bound.observations.cells.tolist() == [[3, 2, 0.5], [0, 0, 0.5]]
    assert bound.report_days.tolist() == [5.5, 10, 15, 20, 25, 30]

    properties = {"permx": np.random.default_rng(0).uniform(50, 500, SHAPE)}
    summary = run_wheel(bound.stage(tmp_path / "run", properties, three_phase=True))
    values, held_out, curves = bound.results(summary)
    at = {day: step for step, day in enumerate(summary.days)}
    assert values.tolist() == [summary["WOPR:P 1"][at[15]], summary["WWIR:I-1"][at[5.5]]]
    assert held_out.tolist() == [summary["BPR:4,3,2"][at[25]]]
    assert curves["FOPT"][1][-1] == summary["FOPT"][-1] and curves["FWIR"][2] == "SM3/DAY"

    bound.export(tmp_path / "member", properties, three_phase=True)
    moved = (tmp_path / "member").rename(tmp_path / "moved")
    np.testing.assert_array_equal(bound.results(run_wheel(moved / "SMALL.DATA"))[0], values)

    short = run_wheel(bound.stage(tmp_path / "short", properties, three_phase=True, until=15))
    assert bound.results(short, until=15)[1] is None
    with pytest.raises(SimulationError, match="stopped at day 15 of 30"):
        bound.results(short)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("WOPR:P1,2020-01-11,5,1", "no well 'P1'. Did you mean 'P 1'"),
        ("WOPR,2020-01-11,5,1", "write it as WOPR:WELL"),
        ("FOPR:X,2020-01-11,5,1", "write it as FOPR"),
        ("WOPRR:P 1,2020-01-11,5,1", "no keyword WOPRR. Did you mean 'WOPR'"),
        ("oil rate,2020-01-11,5,1", "not a summary key"),
        ("WGPR:P 1,2020-01-11,5,1", "has no gas"),
        ("GOPR:PRODS,2020-01-11,5,1", "no group 'PRODS'"),
        ('"BPR:5,1,1",2020-01-11,5,1', "4x3x2 grid"),
        ('"BPR:2,1,1",2020-01-11,5,1', "inactive"),
        ("RPR:2,2020-01-11,5,1", "FIPNUM 2"),
        ("FOPR,2020-02-01,5,1", r"past the end of the schedule, 2020-01-31 \(day 30\)"),
        ("FOPR,2020-01-01,5,1", "not after the deck's START"),
        ("FOPR,2020-01-11,5,0", "error of FOPR is zero"),
        ("FOPR,2020-01-11,0,5%", "error of FOPR is zero"),
        ("FOPR,2020-01-11,5,", "has no error"),
    ],
)
def test_a_bad_observation_is_refused_with_its_line(deck, bind, row, message):
    with pytest.raises(InputError, match=f"rates.csv, line 3: .*{message}"):
        bind(deck, f"{HEADER}FOPR,2020-01-11,5,1\n{row}\n")


def test_a_less_common_keyword_is_accepted(deck, bind):
    assert bind(deck, HEADER + "WBP9:P 1,2020-01-11,5,1\n").observations.keys == ("WBP9:P 1",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"hold_out_after": 5}, "nothing to match"),
        ({"hold_out_after": 10}, "nothing to hold out"),
        ({"error": {"FOPT": 1}}, "no observation has the key 'FOPT'"),
        ({"history": True}, "no historical rates"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(deck, bind, table, message):
    with pytest.raises(InputError, match=message):
        bind(deck, HEADER + "FOPR,2020-01-11,5,1\n", **table)


def test_a_title_in_another_unit_system_is_refused(deck, bind):
    with pytest.raises(InputError, match=r"stb/d, but the deck is METRIC\. Convert it to SM3/DAY"):
        bind(deck, "days,FOPR (stb/d)\n10,5\n", error=1)


def test_errors_come_from_the_file_then_the_case_and_have_a_floor(deck, bind):
    text = "key,days,value,error\nFOPR,10,100,3\nFOPR,20,100,\nFWPR,10,0,\nWBHP:P 1,10,100,\n"
    bound = bind(
        deck,
        text + "WBHP:I-1,10,100,\n",
        relative_error={"F*": 0.1},
        error={"WBHP": 2, "WBHP:I-1": 7},
        min_error=0.5,
    )
    assert bound.observations.errors.tolist() == [3, 10, 0.5, 2, 7]


def test_observations_from_python(deck, bind):
    given = Observations([5, 6], 0.5, keys=["fopr", "WOPR:P 1"], days=[10.000001, 12])
    assert rows(bind(deck, observations=given).observations) == [
        ("FOPR", 10, 5, 0.5),
        ("WOPR:P 1", 12, 6, 0.5),
    ]
    with pytest.raises(InputError, match="`keys` and `days`"):
        bind(deck, observations=Observations([5], 1))


def test_the_decks_own_history_needs_no_file(history_deck, bind):
    assert rows(bind(history_deck).observations) == [
        ("WOPR:P 1", 10, 20, 2),
        ("WOPR:P 1", 20, 15, 1.5),
        ("WWPR:P 1", 10, 0, 0.05),
        ("WWPR:P 1", 20, 5, 0.5),
        *(("WWIR:I-1", day, 30, 3) for day in (10, 20, 30)),
        ("WBHP:P 1", 10, 190, 3.8),
    ]
    with pytest.raises(InputError, match="no history of 'WOPR:P 2'"):
        bind(history_deck, history="WOPR:P 2")


def test_history_is_what_flow_reports_as_history(history_deck, bind, tmp_path):
    bound = bind(history_deck, history=["FOPR", "FOPT", "WWCTH", "WLPR:P*", "WWPT", "FWIT"])
    keys = [f"{key[:4]}H{key[4:]}" for key in bound.observations.keys]
    summary = run_wheel(bound.stage(tmp_path / "run", {}, keys=keys, three_phase=True))
    steps = summary.steps(bound.observations.days)
    reported = [summary[key][step] for key, step in zip(keys, steps, strict=True)]
    assert len(reported) == 13
    np.testing.assert_allclose(bound.observations.values, reported, rtol=1e-6)


def test_an_ert_file_with_history_and_report_steps(history_deck, bind):
    text = """HISTORY_OBSERVATION WWIR:I-1 { ERROR = 0.2; SEGMENT a { START = 1; STOP = 2; }; };
SUMMARY_OBSERVATION { KEY = FPR; RESTART = 2; VALUE = 200; ERROR = 4; };"""
    assert rows(bind(history_deck, text).observations) == [
        ("FPR", 20, 200, 4),
        ("WWIR:I-1", 10, 30, 6),
        ("WWIR:I-1", 20, 30, 3),
        ("WWIR:I-1", 30, 30, 6),
    ]


def test_transmissibilities_that_the_deck_sets_are_pointed_out(deck, bind, tmp_path):
    edited = small_deck(tmp_path, rock=PARTS["rock"] + "EDIT\nEQUALS\nTRANX 2 /\n/\n")
    text = HEADER + "FOPR,2020-01-11,5,1\n"
    assert bind(deck, text).notes() == [] and "TRANX" in bind(edited, text).notes()[0]
