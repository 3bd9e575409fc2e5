"""What a forecast takes from a stored run: its deck, its simulator, and each member's rock."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpshm.deck import PROPERTIES, DeckRunner, DeckSettings
from mpshm.formats.grdecl import read_grdecl
from mpshm.forward.manager import installed
from mpshm.model.arrays import Array, Shape
from mpshm.model.errors import InputError
from mpshm.model.notes import note
from mpshm.model.placeholders import fill_setting
from mpshm.study.member import Member
from mpshm.study.result import Result
from mpshm.study.store import layout
from mpshm.study.store.kept_deck import restore_deck, simulator_keys

DEFAULT_MODEL = "flow"
MODEL_OF_KEY = {"executable": DEFAULT_MODEL, "command": "external"}


@dataclass(frozen=True)
class OwnDeck:
    """The deck that a run was matched in, the forward `model`'s name, and its `table` of keys.

    A run that kept no deck has a member's `exported` one instead. That serves the other members
    only if there are no parameters; else `path` is None.
    """

    path: Path | None
    model: str
    table: dict[str, Any]
    exported: bool = False


def own_deck(result: Result, scratch: Path) -> OwnDeck:
    if (result.folder / layout.DECK).exists():
        return OwnDeck(*restore_deck(result.folder, scratch / "deck", scratch / "scripts"))
    table = next((table for table in result.settings["data"] if "deck" in table), None)
    if table is None:
        return OwnDeck(None, DEFAULT_MODEL, {})
    best = result.best
    decks = [] if best.parameters else sorted(best.folder.glob("*.DATA"))
    return OwnDeck(next(iter(decks), None), table["model"], simulator_keys(table), exported=True)


class Simulator:
    """The run's own, with the keys in `changes` replaced. `deck` is any deck that exists."""

    def __init__(self, own: OwnDeck, changes: Mapping[str, Any], deck: Path) -> None:
        offers, named = installed().offers, [key for key in MODEL_OF_KEY if key in changes]
        if len(named) > 1:
            raise InputError("Give an executable or a command, not both.")
        name = MODEL_OF_KEY[named[0]] if named else own.model
        if name not in offers:
            raise InputError(
                f"The run was made with model '{name}', which is not installed. Install its "
                "plugin, or name a simulator with --executable or --command."
            )
        if offers[name].model.deck_runner is None:
            note(f"Model '{name}' writes no summary files, so the bundled Flow runs the forecast.")
            name = DEFAULT_MODEL
        model = offers[name].model
        assert model.deck_runner and issubclass(model.Settings, DeckSettings)
        self.runner: type[DeckRunner] = model.deck_runner
        self._kind, self._deck = model.Settings, deck
        known = {key: item for key, item in own.table.items() if key in self._kind.model_fields}
        self._table = known | dict(changes)

    def settings(self, member: Member) -> DeckSettings:
        """With the member's parameters in place of the placeholders of a command."""
        table = {
            key: item
            if key in self._kind.own_placeholders
            else fill_setting(item, member.parameters)
            for key, item in self._table.items()
        }
        try:
            return self._kind.from_table(table | {"deck": self._deck}, "The simulator")
        except InputError as error:
            raise InputError(f"{error} --executable or --command names another.") from None


def exported_rock(member: Member, shape: Shape) -> dict[str, Array]:
    """The arrays of its exported deck, which has also the properties that follow those matched."""
    files = {name: member.folder / f"{name.upper()}.GRDECL" for name in PROPERTIES}
    matched = {name: a for name, a in member.properties.items() if name in PROPERTIES}
    return matched | {
        name: read_grdecl(path, shape) for name, path in files.items() if path.exists()
    }
