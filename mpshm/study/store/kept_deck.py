"""The deck that a run keeps, and the keys that run it, so that a forecast needs no case file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from mpshm.deck.observation_settings import ObservationSettings
from mpshm.deck.origins import write_deck
from mpshm.deck.settings import DeckSettings
from mpshm.deck.source import Source, read_source
from mpshm.forward.contract import ForwardModel
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import collected_notes
from mpshm.model.placeholders import names_in
from mpshm.study.store import layout
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.packing import pack, unpack

MAX_SCRIPT_BYTES = 1_000_000


@dataclass(frozen=True)
class KeptDeck:
    """`source` and `table` still hold their placeholders. Paths in `table` are absolute.

    `scripts` are the files beside the case that it names, by path.
    """

    model: str
    table: dict[str, Any]
    source: Source
    scripts: dict[str, Array]

    def store(self, run: Path) -> None:
        if (run / layout.DECK).exists():
            return
        with TemporaryDirectory(prefix="mpshm-deck-") as scratch:
            write_deck(self.source.keywords, self.source, Path(scratch, self.source.path.name))
            files = {path.name: _content(path) for path in sorted(Path(scratch).iterdir())}
        kept = {"model": self.model, "table": self.table, "scripts": self.scripts}
        LocalFiles(run).write(
            layout.DECK, pack(kept | {"name": self.source.path.name, "files": files})
        )


def keep_deck(
    models: Sequence[ForwardModel], tables: Sequence[Any], folder: Path
) -> KeptDeck | None:
    """Of the first model that has a deck. `tables` are the `[[data]]` tables as they were given."""
    for model, given in zip(models, tables, strict=True):
        settings = getattr(model, "settings", None)
        if not isinstance(settings, DeckSettings):
            continue
        written = given if isinstance(given, Mapping) else {}
        if names_in(written.get("deck")):
            return None
        table = _unfilled_table(settings, written, folder)
        scripts = {str(path): _content(path) for path in _scripts(table, folder)}
        # A model that a script built may outlive its deck's files.
        with suppress(InputError), collected_notes():
            return KeptDeck(model.name, table, read_source(settings.deck), scripts)
    return None


def restore_deck(run: Path, folder: Path, spare: Path) -> tuple[Path, str, dict[str, Any]]:
    """Write the run's deck into `folder`, and give its path, the model's name and its table.

    Where a script has gone from its place, the table names a copy in `spare`.
    """
    kept = unpack(run / layout.DECK)
    for name, content in kept["files"].items():
        LocalFiles(folder).write(Path(name).name, content.tobytes())
    copies = {}
    for original, content in kept["scripts"].items():
        if not Path(original).is_file():
            LocalFiles(spare).write(Path(original).name, content.tobytes())
            (copy := spare / Path(original).name).chmod(0o700)
            copies[original] = str(copy)

    def moved(item: Any) -> Any:
        if isinstance(item, list):
            return [moved(word) for word in item]
        return copies.get(item, item) if isinstance(item, str) else item

    table = {key: moved(item) for key, item in kept["table"].items()}
    return folder / Path(kept["name"]).name, kept["model"], table


def simulator_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a `[[data]]` table that say how a deck is run, and not what was observed."""
    others = {*ObservationSettings.model_fields, "deck", "model", "weight"}
    return {key: item for key, item in table.items() if key not in others and item is not None}


def _unfilled_table(
    settings: DeckSettings, written: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    table = simulator_keys({key: getattr(settings, key) for key in settings.model_fields_set})
    for key, item in simulator_keys(written).items():
        if names_in(item) and key not in settings.own_placeholders:
            table[key] = item
            # Where a placeholder passes as text, this finds the files that stand beside it.
            with suppress(InputError):
                checked = settings.from_table(table | {"deck": settings.deck}, "", folder)
                table[key] = getattr(checked, key)
    return to_jsonable_python(dict(sorted(table.items())), exclude_none=True, fallback=str)


def _scripts(table: Mapping[str, Any], folder: Path) -> Iterator[Path]:
    for item in table.values():
        for word in item if isinstance(item, list) else [item]:
            if isinstance(word, str) and (path := Path(word)).is_relative_to(folder):
                with suppress(OSError):
                    if path.is_file() and path.stat().st_size <= MAX_SCRIPT_BYTES:
                        yield path


def _content(path: Path) -> Array:
    return np.frombuffer(path.read_bytes(), np.uint8)
