import re
import tomllib

import pytest

import mpshm
from mpshm.study.starter_case import write_starter_case
from tests.deck.decks import PARTS, write_deck


def test_the_example_loads_at_once_also_with_its_data_options_switched_on(tmp_path):
    path = write_starter_case(tmp_path / "first")
    assert len(mpshm.load_case(path).terms[0].model.observations) == 48
    options = r"(?m)^# (relative_error|min_error|hold_out_after|members|max_simulations)"
    path.write_text(re.sub(options, r"\1", path.read_text()))
    assert len(mpshm.load_case(path).terms[0].model.held_out) == 12


def test_a_case_starts_from_the_decks_own_rock_and_loads_once_it_has_data(tmp_path):
    rock = PARTS["rock"].replace("24*0.2", "18*0.2 6*0.1")
    deck = write_deck(tmp_path / 'Bjørn\'s "decks"', rock=rock)
    path = write_starter_case(tmp_path / "case", deck)
    tables = tomllib.loads(path.read_text("utf-8"))
    assert (tables["prior"], "facies" in tables) == ({"properties": ["permx", "poro"]}, False)
    with pytest.raises(mpshm.InputError, match=r"observations\.csv has a header but no rows"):
        mpshm.load_case(path)
    table = path.with_name("observations.csv")
    table.write_text(re.sub(r"(?m)^# (.*),VALUE,ERROR", r"\1,50,5", table.read_text()))
    keys = mpshm.load_case(path).terms[0].model.observations.keys
    assert keys == ("FOPR", "WOPR:P 1", "WBHP:P 1")
    assert list(deck.parent.iterdir()) == [deck]


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "case.toml").write_text("mine")
    with pytest.raises(mpshm.InputError, match="already exists"):
        write_starter_case(tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("end", ["<SORW>", "<SORW> <SORW>"], ids=["readable", "unreadable"])
def test_placeholders_are_listed_and_get_no_made_up_prior(tmp_path, end):
    solution = PARTS["solution"].replace("2050", "<OWC>")
    deck = write_deck(tmp_path, solution=solution, props=PARTS["props"].replace("0.15", end))
    path = write_starter_case(tmp_path / "case", deck)
    text = path.read_text()
    assert re.findall(r"(?m)^# (\w+) = .*SMALL.DATA, line \d+", text) == ["SORW", "OWC"]
    assert tomllib.loads(text)["parameters"] == {}
    with pytest.raises(mpshm.InputError, match="<SORW> has no prior"):
        mpshm.load_case(path)
