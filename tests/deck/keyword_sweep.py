"""Puts each keyword that opm knows into a small deck, and prints any traceback.

    python -m tests.deck.keyword_sweep [SEED [COUNT]]

A keyword gets made-up data that opm can parse, and stands in SCHEDULE or in a section drawn by
lot. COUNT takes a sample. To be quick, a forked process reads each deck with opm in place.
"""

import os
import random
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import chdir
from pathlib import Path

from opm.io.parser import Builtin, ParseContext, Parser, action

import mpshm
from mpshm.deck import opm_child, parser
from mpshm.model.notes import collected_notes
from tests.deck.decks import PARTS, deck_text

# The text before which a keyword goes, to stand in each section.
PLACES = {
    "RUNSPEC": "START\n",
    "GRID": "EDIT\n",
    "EDIT": "PROPS\n",
    "PROPS": "REGIONS\n",
    "REGIONS": "SOLUTION\n",
    "SOLUTION": "SUMMARY\n",
    "SCHEDULE": "TSTEP\n2*",
}
BASE = deck_text(
    rock=PARTS["rock"] + "EDIT\n",
    props=PARTS["props"] + "REGIONS\n",
    solution=PARTS["solution"] + "SUMMARY\n",
    controls="WCONINJH\n'I-1' WATER OPEN 30 /\n/\nWCONHIST\n'P 1' OPEN ORAT 20 1 /\n/\n",
    steps="TSTEP\n10 /\nTSTEP\n2*10 /\n",
)
WORDS = {
    "WELL": ["'P 1'", "'I-1'", "'*'"],
    "GROUP": ["PROD", "FIELD"],
    "STATUS": ["OPEN", "SHUT", "STOP"],
    "MODE": ["ORAT", "RESV", "BHP", "RATE", "GRUP"],
    "CONTROL": ["ORAT", "BHP"],
    "PHASE": ["WATER", "OIL"],
    "TYPE": ["WATER", "OIL"],
    "FIELD": ["PERMX", "PORO"],
    "ARRAY": ["PERMX", "PORO"],
}
OUTCOMES = ("read", "refused", "traceback")


def parsed_keyword(name, body):
    context = ParseContext([("PARSE_MISSING_DIMS_KEYWORD", action.ignore)])
    try:
        deck = Parser().parse_string(f"OIL\nWATER\n{name}\n{body}PROPS\n", context)
    except (RuntimeError, ValueError, IndexError):
        return None
    return deck[2] if len(deck) == 4 else None


def made_up_item(item, rng):
    if item.name().lower() == "data":
        return rng.choice(["24*1", "24*1", "24*0", "0 0 1 0 1 1 0 0 1 1 0 0"])
    if not item.is_string():
        return rng.choice(["1", "1", "1", "2", "0", "1*", "1*"])
    choices = next((words for part, words in WORDS.items() if part in item.name().upper()), None)
    return rng.choice(choices or (["1*"] if item.valid else ["A", "'P 1'", "PROD"]))


def made_up_text(name, rng):
    """The keyword with data of the right form, and whether it names a well or group."""
    for ending in ("/\n", "/\n/\n", "/\n/\n/\n"):
        keyword = parsed_keyword(name, f"1* {ending}")
        if keyword is not None and len(keyword):
            items = " ".join(made_up_item(item, rng) for item in keyword[0])
            named = any(part in item.name() for item in keyword[0] for part in ("WELL", "GROUP"))
            return f"{name}\n{items} {ending}", named
    return f"{name}\n", False


def parse_here(command, folder, **_):
    with chdir(folder):
        opm_child.main(command[-1])


def try_deck(name, seed, folder, quick):
    """The index of the outcome."""
    if quick:
        rng = random.Random(f"{seed} {name}")
        text, scheduled = made_up_text(name, rng)
        place = PLACES["SCHEDULE" if scheduled else rng.choice(list(PLACES))]
        (folder / "SMALL.DATA").write_text(BASE.replace(place, text + place))
        parser.run_command = parse_here
    try:
        with collected_notes():
            model = mpshm.forward_model("flow", deck=folder / "SMALL.DATA")
            model.export({"permx": 100.0}, folder / "staged")
    except mpshm.InputError as error:
        if "Traceback" not in str(error):
            return 1
        failure = str(error)
    except Exception:
        failure = traceback.format_exc(-3)
    else:
        return 0
    (folder / "failure").write_text(f"{name}, seed {seed}: {failure}")
    return 2


def outcome(name, seed, folder):
    """Where opm ends the forked process, the deck is read again in the ordinary way."""
    for quick in (True, False):
        if not (child := os.fork()):
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            try:
                os._exit(100 + try_deck(name, seed, folder, quick))
            finally:
                os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status >= 100:
            return OUTCOMES[status - 100]
    (folder / "failure").write_text(f"{name} ended the process with status {status}.")
    return "traceback"


def main(seed="0", count=None):
    builtin = Builtin()
    names = [getattr(builtin, name).name for name in dir(builtin) if name[0].isupper()]
    return sweep(random.Random(seed).sample(names, int(count)) if count else names, seed)


def sweep(names, seed):
    counts = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "SMALL.DATA").write_text(BASE)
        mpshm.forward_model("flow", deck=folder / "SMALL.DATA")  # imports all, before any fork
        for name in names:
            result = outcome(name, seed, folder)
            counts[result] += 1
            if result == "traceback":
                print((folder / "failure").read_text(), flush=True)
    print(f"{len(names)} keywords:", ", ".join(f"{counts[o]} {o}" for o in OUTCOMES))
    return int(counts["traceback"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
