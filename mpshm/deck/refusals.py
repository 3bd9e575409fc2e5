"""What Flow refuses in a deck, told in terms of the user's own files."""

import re
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from mpshm.deck import staging
from mpshm.deck.deck import Deck
from mpshm.deck.dropping import OPTION_LISTS, Omission, without
from mpshm.deck.limits import checked_shape
from mpshm.deck.origins import Origins, write_deck
from mpshm.deck.phases import without_unused_tables
from mpshm.deck.process import error_lines, run_command, scratch_folder
from mpshm.deck.source import Keyword, Source, read_source
from mpshm.deck.template import Template
from mpshm.model.errors import InputError, SimulationError, UnsupportedError
from mpshm.model.notes import collected_notes

_UNSUPPORTED = re.compile(
    r"^ *([\w+-]+): (?:keyword not supported|"
    r"invalid value '(.*)' (?:in record \d+ )?for item (\d+))"
    r"\n *In file: .*, line (\d+)",
    re.M,
)
_UNKNOWN = re.compile(r"Unknown keyword: ([\w+-]+)")
_READING = re.compile(r"^Reading deck file", re.M)
_SIMULATING = re.compile(r"Starting Simulation Loop|^Report step|^(Starting time|Time) step", re.M)
_ADVICE = re.compile(r" (?:Correct the deck|In the \[\[data|Remove it)")
_MOST_NAMED = 8
_MOST_UNKNOWN = 20
# Flow refuses this keyword, so it stops once it has listed the others.
_STOPPER = Keyword("", "NARROW\n")
_READ_ONLY = (
    "import sys, opm.simulators as s; sys.exit(s.BlackOilSimulator('CASE.DATA').step_init())"
)


def raise_refusal(log: str, staged: Path, deck: Deck, ways: str) -> None:
    """Raise `InputError` if `log` is that of a Flow which gave up on its input.

    `staged` is the copy of `deck` that it ran, and `ways` ends the list of what the user can do.
    """
    if "due to unknown parameters" in log:
        said = log.partition("[unused run-time specified parameters]")[2].partition("Aborting")[0]
        raise InputError(f"Flow has no such argument: {' '.join(said.split())[:300]}. Remove it.")
    if not _READING.search(log) or _SIMULATING.search(log) or "bad_alloc" in log:
        return
    origins = Origins(staged, deck.path)
    if found := _unsupported(log, origins):
        shown = list(found.items())[:_MOST_NAMED]
        places = "; ".join(f"{where}: Flow does not support {entry}" for entry, where in shown)
        more = f"; and {len(found) - len(shown)} more" if len(found) > len(shown) else ""
        listed = ", ".join(f'"{entry}"' for entry in found)
        raise UnsupportedError(
            f"{places}{more}. In the [[data]] table, leave {'them' if len(found) > 1 else 'it'} "
            f"out with drop_keywords = [{listed}], {ways}."
        )
    said = log.partition("Unrecoverable errors while loading input:")[2]
    said = said.partition("Failed to create valid EclipseState")[0] or error_lines(log, 16)
    where, text = origins.split(said)
    where = where or deck.where(text) or str(deck.path)
    message = (
        f"{where}: Flow refuses the deck. {text}. Correct the deck or, in the [[data]] table, "
        f"leave a keyword out with drop_keywords, {ways}."
    )
    # The fault may lie in this run's parameter values alone, and other values may do.
    raise SimulationError(message) if deck.parameters else InputError(message)


def without_advice(message: str) -> str:
    """A refusal's cause alone, for where the keys of a case would not help."""
    return _ADVICE.split(message)[0]


def refused_keywords(path: str | Path) -> dict[str, str]:
    """What the bundled Flow lacks in a deck: `{entry of drop_keywords: its file and line}`.

    Other faults are left for `read_deck` to report.
    """
    found: dict[str, str] = {}
    if not (find_spec("opm") and find_spec("opm.simulators")):
        return found
    with suppress(InputError), collected_notes():
        source = without_unused_tables(read_source(Path(path).absolute()))
        template = Template(source)
        source = template.fill(dict.fromkeys(template.places, 1.0))  # any number can be read
        checked_shape(source)
        for _ in range(_MOST_UNKNOWN):
            unsupported, unknown = _ask_flow(source)
            source, where = without(source, Omission.read(unknown)) if unknown else (source, None)
            if not where:
                return found | unsupported
            found[unknown] = where
    return found


def _ask_flow(source: Source) -> tuple[dict[str, str], str]:
    """The entries that Flow does not support, and the first keyword that it does not know."""
    logs = [""]
    with scratch_folder() as folder:
        staged = folder / "CASE.DATA"
        write_deck([*staging.without_output(source.keywords), _STOPPER], source, staged)
        with suppress(SimulationError):
            run_command([sys.executable, "-P", "-c", _READ_ONLY], folder, on_failure=logs.append)
        unknown = _UNKNOWN.search(logs[-1])
        return _unsupported(logs[-1], Origins(staged, source.path)), unknown[1] if unknown else ""


def _unsupported(log: str, origins: Origins) -> dict[str, str]:
    """Flow lists those that it merely warns of first, in the same form."""
    found: dict[str, str] = {}
    for name, value, item, line in _UNSUPPORTED.findall(log.partition("Error: ")[2]):
        by_word = OPTION_LISTS.fullmatch(name) and value.strip().isalnum()
        entry = Omission(name, option=value.strip()) if by_word else Omission(name, int(item or 0))
        if where := origins.where(int(line)):
            found.setdefault(str(entry), where)
    return found
