from datetime import date

import numpy as np
import pytest

from mpshm import InputError, Observations, SimulationError
from mpshm.deck import DeckSettings, ObservedDeck, read_deck
from mpshm.deck.keys import Keys
from mpshm.formats.rsm import read_rsm
from mpshm.model.notes import collected_notes
from tests.deck.decks import PARTS, SHAPE, run_wheel, small_deck

HEADER = "key,date,value,error\n"
HISTORY = """WCONINJH
'I-1' WATER OPEN 30 /
/
WCONHIST
'P 1' OPEN LRAT 20 0 4* 190 /
/
WEFAC
'P 1' 0.625 /
/
GEFAC
PROD 0.8 /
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


def test_units_are_converted_to_the_decks(deck, bind):
    text = """days,FOPR,FOPR error,WBHP:P 1,WBHP std,FWCT,FWCT error,FOPT,FOPT error
,stb/d,,psig,bar,%,,10^3 sm3,%
10,300,30,2800,2,40,5,2,10
"""
    with collected_notes() as notes:
        observed = bind(deck, text).observations
    np.testing.assert_allclose(observed.values, [47.696188, 194.066454, 0.4, 2000])
    np.testing.assert_allclose(observed.errors, [4.7696188, 2, 0.05, 200])
    assert len(notes) == 4 and "FOPR: converted from stb/d to SM3/DAY" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days,FOPR (t/d)\n10,5\n", "line 2: FOPR is in 't/d'.*such as SM3/DAY"),
        ("# Oil rates in stb/d\ndays,FOPR\n10,5\n", "above the table says 'stb/d'"),
        ("Units: FIELD\ndays,FPR\n10,5\n", "above the table says 'Units: FIELD'"),
        ("days,FPR\n10,-100\n", "line 2: FPR is -100, but it cannot be negative"),
        ("days,FPR\n10,-999\n", r"no observation that can be matched.*FPR \(line 2\)"),
        (
            "SEISMIC_OBSERVATION s { CSV=a--b.csv; };",
            "SEISMIC_OBSERVATION is for a .seismic. table",
        ),
        ("key,days,value\nBHP:P 1,10,5\n", "Write WBHP:P 1"),
    ],
)
def test_what_cannot_be_converted_or_used_is_refused(deck, bind, text, message):
    with pytest.raises(InputError, match=message):
        bind(deck, text, error=1)


def test_noise_below_zero_and_a_title_in_the_decks_units_pass(deck, bind):
    text = "METRIC units: stb/d converted to sm3/d\ndays,FWPR,FORM\n10,-2,1\n"
    assert rows(bind(deck, text, error=1).observations) == [("FWPR", 10, -2, 1)]


def test_history_keys_are_compared_with_the_simulated_key(deck, bind):
    text = "days,WOPRH:P 1,WOPR:P 1,WBHPH:P 1,FOPR:FIELD\n10,40,55,0,7\n"
    with collected_notes() as notes:
        observed = bind(deck, text, error={"WOPRH": 2, "FOPR": 1}).observations
    assert rows(observed) == [("WOPR:P 1", 10, 40, 2), ("FOPR", 10, 7, 1)]
    for said, words in zip(notes, ["over: WOPR.", "WOPRH with WOPR", "of zero"], strict=True):
        assert words in said


def test_settings_that_are_passed_over_are_named(deck, history_deck, bind):
    text = HEADER + "FOPR,2020-01-11,5,1\nFWPR,2020-01-11,5,1\nWOPR:NEW,2020-01-11,5,1\n"
    with collected_notes() as notes:
        bound = bind(deck, text, only_keys="F?PR", relative_error=0.1, sheet="A")
        bind(history_deck, date_order="mdy")
    assert bound.observations.keys == ("FOPR", "FWPR")
    expected = ["`sheet`", "leaves out WOPR:NEW", "`relative_error` has no effect", "`date_order`"]
    for said, words in zip(notes, expected, strict=True):
        assert words in said


def test_a_vol_file_gives_what_the_deck_can_be_compared_with(history_deck, bind):
    text = """*FIELD
*DAILY
*DATE *OIL *GAS *WINJ
*NAME 'P 1'
10.01.2020 100 7 0
31.01.2020 100 7 0
*NAME I-1
10.01.2020 0 0 200
*NAME P9
10.01.2020 5 0 0
"""
    with collected_notes() as notes:
        observed = bind(history_deck, text).observations
    assert observed.keys == ("WOPR:P 1", "WWIR:I-1") and observed.days.tolist() == [10, 10]
    # The producer flows half of the time.
    np.testing.assert_allclose(observed.values, [31.797459, 31.797459])
    np.testing.assert_allclose(observed.errors, 0.1 * observed.values)
    for words in ("has no gas", "no well 'P9'", "1 of 3", "efficiency", "No error is given"):
        assert any(words in said for said in notes)


def test_flows_own_run_summary_reads_as_its_history(history_deck, bind, tmp_path):
    keys = ["WOPR:P 1", "WOPRH:P 1", "WBHPH:P 1", "WWIRH:I-1", "FOPTH", "GOPRH:FIELD", "FPR"]
    keys += ["BPR:4,3,2", "RPR:1", "COPR:P 1:4,3,1", "WSTAT:P 1", "WWCTH:P 1", "GWIRH:INJ"]
    path = history_deck.stage(tmp_path / "run", {}, keys=keys, three_phase=True)
    path.write_text(path.read_text().replace("\nSCHEDULE", "\nRUNSUM\nSCHEDULE", 1))
    summary, rsm = run_wheel(path), path.with_suffix(".RSM")
    printed, known = read_rsm(rsm, history_deck.start), Keys(history_deck, strict=False)
    for key in set(keys) - {"WSTAT:P 1"}:
        values = [reading.value for reading in printed if known.resolve(reading.key, "")[0] == key]
        np.testing.assert_allclose(values, summary[key], rtol=1e-5, atol=1e-5)

    observed = bind(history_deck, observations=rsm).observations
    at_reports = [row[:3] for row in rows(observed) if row[1] in (10, 20)]
    assert [row[1:] for row in at_reports if row[0] == "WOPR:P 1"] == [(10, 20), (20, 15)]
    assert ("WBHP:P 1", 10, 190) in at_reports
    assert "GOPR:FIELD" in observed.keys and "FPR" not in observed.keys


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


def test_an_injector_keeps_its_history_after_whistctl(bind, tmp_path):
    steps = HISTORY.replace("WCONHIST", "WHISTCTL\nORAT /\nWCONHIST", 1)
    observed = bind(small_deck(tmp_path, controls="", steps=steps), history=["WWIR", "FOPR"])
    assert [row[:3] for row in rows(observed.observations)] == [
        *(("WWIR:I-1", day, 30) for day in (10, 20, 30)),
        ("FOPR", 10, 10),
        ("FOPR", 20, 7.5),
    ]


def test_history_is_what_flow_reports_as_history(history_deck, bind, tmp_path):
    asked = ["FOPR", "FOPT", "WWCTH", "WLPR:P*", "WWPT", "FWIT", "GOPR", "GOPT:PROD"]
    bound = bind(history_deck, history=asked)
    keys = [f"{key[:4]}H{key[4:]}" for key in bound.observations.keys]
    summary = run_wheel(bound.stage(tmp_path / "run", {}, keys=keys, three_phase=True))
    steps = summary.steps(bound.observations.days)
    reported = [summary[key][step] for key, step in zip(keys, steps, strict=True)]
    assert len(reported) == 19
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


def test_reeks_own_history(public_data, bind):
    deck = read_deck(next((public_data / "reek" / "model").glob("*.DATA")))
    keys = set(bind(deck).observations.keys)
    assert {"WOPR:OP_1", "WWPR:OP_5", "WWIR:WI_1"} <= keys and "WOPR:WI_1" not in keys
