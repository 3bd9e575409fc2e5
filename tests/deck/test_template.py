import numpy as np
import pytest

from mpshm import InputError, SimulationError
from mpshm.deck import DeckSettings, ObservedDeck, read_deck
from mpshm.deck.relative_permeability import RelativePermeability
from tests.deck.decks import OIL_WATER, PARTS, run_wheel, write_deck

ROCK = PARTS["rock"] + "MULTIPLY\nPERMZ <KV> / <NOT_THIS>\nPERMX <M> /\n/\n-- nor <THIS>\n"
FLUIDS = "DENSITY\n850 1000 1 /\nROCK\n200 4e-5 /\n" + OIL_WATER
GAS = "PVDG\n50 0.02 0.01\n400 0.003 0.02 /\n"


def curves(tmp_path, parameters=None, parts=None, **keys):
    path = write_deck(tmp_path, **parts or {})
    table = RelativePermeability(**keys)
    return read_deck(path, parameters=parameters, relative_permeability=[table])


def test_placeholders_are_filled_in_includes_and_not_in_comments(tmp_path):
    (tmp_path / "ROCK.INC").write_text(ROCK)
    path = write_deck(tmp_path, rock="INCLUDE\nROCK.INC /\n", runspec="TITLE\nA <B>\nOIL\nWATER\n")
    deck = read_deck(path, parameters={"KV": 0.5, "M": 1, "OTHER": 3})
    assert deck.parameters == {"KV": 0.5, "M": 1}
    assert np.all(deck.properties["permz"] == 5)
    with pytest.raises(InputError, match=r"ROCK.INC, line 10: <KV> has no prior.*'KVV'"):
        read_deck(path, parameters={"KVV": 0.5, "M": 1})


def test_given_rock_follows_a_parameter_that_scales_the_decks_own(tmp_path):
    deck = read_deck(write_deck(tmp_path, rock=ROCK), parameters={"KV": 1, "M": 1})
    moved = deck.at({"KV": 0.5, "M": 3})
    complete = moved.complete({"permx": 200.0})
    assert [complete[name].max() for name in ("permx", "permy", "permz")] == pytest.approx(
        [600, 100, 10]
    )
    ones = {name: np.ones(deck.grid.shape) for name in complete}
    assert moved.pull_back(ones, ["permx"])["permx"] == pytest.approx((600 + 100 + 10) / 200)
    assert deck.at({}) is deck


def test_values_that_spoil_the_deck_are_a_failed_run(tmp_path):
    path = write_deck(tmp_path, rock=PARTS["rock"] + "EQUALS\nPORO <P> 1 1 2 2 1 1 /\n/\n")
    (tmp_path / "o.csv").write_text("key,day,value,error\nFOPR,10,5,1\n")
    settings = DeckSettings(deck=path, observations=tmp_path / "o.csv")
    bound = ObservedDeck(settings, parameters={"P": 0.1})
    with pytest.raises(SimulationError, match="P = 0 the deck has other active cells"):
        bound.stage(tmp_path / "run", {"P": 0.0})


def test_corey_and_let_curves_keep_the_decks_end_points_and_capillary_pressure(tmp_path):
    deck = curves(tmp_path, {"NW": 3}, nw="<NW>", low=2, eow=1.5, tow=1)
    (table,) = deck.tables("SWOF")
    # Halfway through the mobile range, from 0.2 to 0.8.
    krw, kro, pc = (np.interp(0.5, table[:, 0], column) for column in table.T[1:])
    assert (krw, kro, pc) == pytest.approx((0.6 * 0.5**3, 0.9 * 0.25 / (0.25 + 1.5 * 0.5), 1e4))
    assert table[-1].tolist() == [1, 1, 0, 0]
    (softer,) = deck.at({"NW": 2}).tables("SWOF")
    assert np.interp(0.5, softer[:, 0], softer[:, 1]) == pytest.approx(0.6 * 0.25)
    assert run_wheel(deck.stage(tmp_path / "run", {}, keys=["FOPT"], three_phase=True))["FOPT"][-1]


def test_an_end_point_alone_stretches_the_decks_own_curves(tmp_path):
    (table,) = curves(tmp_path, sorw=0.4, krwend=0.3).tables("SWOF")
    at = [0.2, 0.4, 0.6]
    assert np.interp(at, table[:, 0], table[:, 1]) == pytest.approx([0, 0.075, 0.3])
    assert np.interp(at, table[:, 0], table[:, 2]) == pytest.approx([0.9, 0.2, 0])


def test_both_families_of_tables_give_the_same_curves(tmp_path):
    first = "SWOF\n0.2 0 1 0\n0.8 0.5 0 0 /\nSGOF\n0 0 1 0\n0.1 0 1* 0\n0.7 0.8 0 0\n0.8 1 0 0 /\n"
    second = (
        "SWFN\n0.2 0 0\n0.8 0.5 0 /\nSGFN\n0 0 0\n0.1 0 0\n0.7 0.8 0\n0.8 1 0 /\n"
        "SOF3\n0 0 0\n0.1 0 0\n0.2 0 1*\n0.8 1 1 /\n"
    )
    one, two = (
        curves(
            tmp_path / str(number),
            parts={"runspec": "OIL\nWATER\nGAS\n", "props": FLUIDS + GAS + tables},
            ng=2,
            nog=3,
        )
        for number, tables in enumerate((first, second))
    )
    (sgof,), (sgfn,), (sof3,) = one.tables("SGOF"), two.tables("SGFN"), two.tables("SOF3")
    assert np.interp(0.4, *sgof.T[:2]) == np.interp(0.4, *sgfn.T[:2]) == pytest.approx(0.2)
    assert np.interp(0.35, sgof[:, 0], sgof[:, 2]) == pytest.approx(0.125)
    assert np.interp(0.45, sof3[:, 0], sof3[:, 2]) == pytest.approx(0.125)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ng": 2}, "no curve for ng"),
        ({"nw": -1}, "nw is -1"),
        ({"krwend": 1.5}, "at most 1"),
        ({"sorw": 0.85}, "no mobile range"),
        ({"nw": 2, "region": 2}, "the deck has 1"),
    ],
)
def test_curves_that_do_not_fit_the_deck_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        curves(tmp_path, **keys)


def test_a_curve_has_one_shape():
    with pytest.raises(InputError, match="either nw"):
        RelativePermeability.from_table({"nw": 2, "lw": 1}, "relative_permeability")


def test_a_stray_slash_and_unused_tables_are_not_rewritten(tmp_path):
    parts = {"props": PARTS["props"] + "/\nSGOF\n0 0 1 0\n0.8 1 0 0 /\n"}
    assert len(curves(tmp_path, parts=parts, nw=2).tables("SWOF")) == 1
    with pytest.raises(InputError, match="no curve for ng"):
        curves(tmp_path, parts=parts, ng=2)


def test_a_minus_before_a_negative_value_starts_no_comment(tmp_path):
    path = write_deck(tmp_path, rock=PARTS["rock"] + "ADD\nPERMX -<D> /\n/\n")
    deck = read_deck(path, parameters={"D": -5})
    assert deck.properties["permx"].max() == 105
    assert deck.parameter_keywords == {"D": {("GRID", "ADD")}}


def test_a_placeholder_cannot_move_a_report_time(tmp_path):
    with pytest.raises(InputError, match="<T> cannot stand in TSTEP"):
        read_deck(write_deck(tmp_path, steps="TSTEP\n<T> /\n"), parameters={"T": 5})
