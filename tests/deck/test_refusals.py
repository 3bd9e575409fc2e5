"""What Flow refuses is named with the user's own file and line, and each way on works."""

import re

import pytest

import mpshm
from mpshm.deck import read_deck, refused_keywords
from mpshm.model.notes import collected_notes
from tests.deck.decks import CONTROLS, PARTS, needs_executable, write_deck

OBSERVATIONS = mpshm.Observations([50.0], 1, keys=["FOPR"], days=[30])
ROCK = {"permx": 100.0}
SUMMARY = PARTS["solution"] + "SUMMARY\nINCLUDE\n'in c/keys.inc' /\n"


def flow(deck, **table):
    return mpshm.forward_model("flow", deck=deck, observations=OBSERVATIONS, **table)


@pytest.fixture
def narrow(tmp_path):
    (tmp_path / "in c").mkdir()
    (tmp_path / "in c" / "keys.inc").write_text("-- Keys\nFOPR\nNARROW\n")
    return write_deck(tmp_path, solution=SUMMARY, runspec="OIL\nWATER\nEQLOPTS\n'QUIESC' /\n")


def test_an_unsupported_keyword_is_bad_input_with_ways_on(narrow):
    with collected_notes() as notes:
        model = flow(narrow)
    assert notes == [
        f"{narrow}, line 6: the simulator has no EQLOPTS QUIESC, so runs leave it out."
    ]
    with pytest.raises(mpshm.InputError) as refused:
        model.evaluate(ROCK)
    message = str(refused.value)
    assert message.startswith(
        f"{narrow.parent}/in c/keys.inc, line 3: Flow does not support NARROW."
    )
    assert 'drop_keywords = ["NARROW"]' in message and "executable" in message
    lenient = re.search(r'arguments = \["(.*?)"\]', message)[1]
    dropped = flow(narrow, drop_keywords="narrow").evaluate(ROCK).values
    assert flow(narrow, arguments=lenient).evaluate(ROCK).values == dropped > 0


def test_refused_keywords_are_learnt_without_a_run(narrow):
    narrow.write_text(narrow.read_text().replace("\nPROPS", "\nHOMEMADE\n1 2 /\nPROPS"))
    with pytest.raises(mpshm.InputError, match=r'line 29: .*drop_keywords = \["HOMEMADE"\]'):
        read_deck(narrow)
    text = narrow.read_text()
    narrow.write_text(text.replace("2050", "<OWC>"))
    found = refused_keywords(narrow)
    narrow.write_text(text)
    assert list(found) == ["HOMEMADE", "EQLOPTS QUIESC", "NARROW"]
    assert found["NARROW"].endswith("keys.inc, line 3")
    with collected_notes():
        assert not {"EQLOPTS", "NARROW"} & read_deck(narrow, drop_keywords=found).keywords


@pytest.mark.parametrize(
    ("old", "new", "table", "message"),
    [
        ("5 5 5 5", "1 5 5 5", {}, "line 8: Flow refuses the deck.*at most 1 is allowed"),
        ("OIL\nWATER", "OIL\nWATER\nPOLYMER", {}, "line 6: .*Polymer.*executable"),
        ("", "", {"arguments": ["--no-such=1"]}, "no such argument: NoSuch"),
    ],
)
def test_other_refusals_before_the_first_step(tmp_path, old, new, table, message):
    deck = write_deck(tmp_path)
    deck.write_text(deck.read_text().replace(old, new))
    with pytest.raises(mpshm.InputError, match=message):
        flow(deck, **table).evaluate(ROCK)


def test_options_items_and_blocks_are_dropped(tmp_path):
    action = "ACTIONX\nA 1 /\nFOPR > 1 /\n/\nWELOPEN\n'P 1' SHUT /\n/\nENDACTIO\n"
    path = write_deck(
        tmp_path,
        runspec="OIL\nWATER\nEQLOPTS\nMOBILE 'IRREVER' /\n",
        controls=f"{CONTROLS}WCONPROD\nP* OPEN BHP\n 7 2*8 2* 170 /\n/\n{action}",
    )
    entries = ["EQLOPTS MOBILE", "wconprod item 4", "ACTIONX", "WCONPRD"]
    with collected_notes() as notes:
        deck = read_deck(path, drop_keywords=entries)
    well = deck.periods[-1].wells["P 1"]
    assert well.status == "OPEN" and set(well.limits) == {"WRAT", "GRAT", "BHP"}
    assert deck.records("EQLOPTS")[0]["OPTION1"] == "IRREVER"
    assert f"EQLOPTS MOBILE ({path}, line 6) is left out" in notes[0]
    assert notes[3].endswith("has no WCONPRD. Did you mean 'WCONPROD'?")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"drop_keywords": "NARROW, RPTRST"}, "drop_keywords: .* names no keyword"),
        ({"drop_keywords": ["SCHEDULE"]}, "cannot do without SCHEDULE"),
        ({"arguments": "--tolerance-mb 1e-7"}, "arguments: .*--name=value"),
        ({"arguments": ["--output-dir=out"]}, "sets --output-dir itself"),
    ],
)
def test_bad_keys_are_refused(tmp_path, table, message):
    with pytest.raises(mpshm.InputError, match=message):
        flow(write_deck(tmp_path), **table)


@needs_executable
def test_each_flow_tells_its_version(tmp_path):
    deck = write_deck(tmp_path)
    own = flow(deck, executable="flow").simulator_version()
    external = mpshm.forward_model("external", deck=deck, observations=OBSERVATIONS, command="flow")
    assert external.simulator_version() == own
    for version in (own, flow(deck).simulator_version()):
        assert re.match(r"Flow 20\d\d\.\d", version)
