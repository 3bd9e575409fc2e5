"""The decks of a forecast: read, and checked against the run before any of them is run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpshm.deck import PROPERTIES, Deck, DeckRunner, DeckSettings
from mpshm.deck.deck import deck_from
from mpshm.deck.dropping import drop_ignored, drop_keywords
from mpshm.deck.limits import checked_shape
from mpshm.deck.refusals import without_advice
from mpshm.deck.source import Source, read_source
from mpshm.deck.staging import output_name
from mpshm.deck.template import Template
from mpshm.formats.text import listing
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.study.member import Member
from mpshm.study.running.display import counted

BASE = "base"
SAME_PLACE = 0.01
"""Cells are the same if their centres and sizes differ by less than this share of a cell."""


@dataclass(frozen=True)
class PlanDeck:
    """`source` holds the placeholders, and `deck` has one member's values in their place."""

    source: Source
    deck: Deck
    settings: DeckSettings
    runner: type[DeckRunner]
    version: str
    """The simulator's."""

    def at(self, parameters: Mapping[str, float]) -> Deck:
        """Unlike `Deck.at`, this scales no rock: the exported rock holds those factors already."""
        if all(parameters[name] == value for name, value in self.deck.parameters.items()):
            return self.deck
        curves = self.settings.relative_permeability
        return deck_from(self.source, self.runner.strict, parameters, curves)


def read_plan(
    path: Path, settings: DeckSettings, runner: type[DeckRunner], grid: Grid, member: Member
) -> PlanDeck:
    """Refuses a deck that has other cells than `grid`, or a placeholder with no value."""
    source = drop_keywords(read_source(path), settings.drop_keywords)
    source = drop_ignored(source, settings.ignored_options)
    if (shape := checked_shape(source)) != grid.shape:
        raise _other_grid(path, f"it has {size_text(shape)} cells, not {size_text(grid.shape)}")
    for name, where in Template(source).places.items():
        if name not in member.parameters:
            raise InputError(
                f"{where}: the run has no parameter <{name}>; it has "
                f"{listing(member.parameters) or 'none'}. Write a number in its place."
            )
    with advice_for_plans():
        deck = deck_from(source, runner.strict, member.parameters, settings.relative_permeability)
    if (changed := deck.grid.active != grid.active).any():
        raise _other_grid(
            path,
            f"it has {counted(int(deck.grid.active.sum()), 'active cell')} and the run "
            f"{int(grid.active.sum()):,}; cell {_first(changed)} is active in only one",
        )
    return PlanDeck(source, deck, settings, runner, runner(settings, deck).version())


def check_against(deck: Deck, own: Deck, rock: Sequence[str] | None) -> None:
    """Refuse other geometry than that of the run's `own` deck, and note what may mislead.

    `rock` names the properties that the members replace; None if `own` holds a member's.
    """
    if deck.units.name != own.units.name:
        raise _other_grid(deck.path, f"it is in {deck.units.name} units, not {own.units.name}")
    active, ours, theirs = own.grid.active, deck.geometry, own.geometry
    tolerance = SAME_PLACE * np.median(theirs.sizes[active], axis=0)
    for what, gaps in (
        ("size", ours.sizes - theirs.sizes),
        ("place", ours.centres - theirs.centres),
    ):
        if (moved := active & (np.abs(gaps) > tolerance).any(axis=-1)).any():
            cells = counted(int(moved.sum()), "cell")
            raise _other_grid(deck.path, f"the {what} of {cells} differs, as at {_first(moved)}")
    name = deck.path.name
    if deck.start != own.start:
        note(f"{name} has another START than the run's deck. Each counts days from its own.")
    if lacking := [f"<{one}>" for one in own.parameters if one not in deck.parameters]:
        note(
            f"{name} has no {listing(lacking)}, so the members' matched values do not apply in it, "
            "and their match may be lost."
        )
    if rock is None:
        return
    changed = [p for p in PROPERTIES if not np.allclose(deck.properties[p], own.properties[p])]
    if replaced := [one.upper() for one in changed if one in rock]:
        note(f"The members' rock replaces the {listing(replaced)} of {name}, and any edit to it.")
    if kept := [one.upper() for one in changed if one not in rock]:
        note(f"{name} has another {listing(kept)} than the run's deck, so the match may be lost.")


@contextmanager
def advice_for_plans() -> Iterator[None]:
    """A forecast has no case file, whose keys a deck's refusal would offer."""
    try:
        yield
    except InputError as error:
        if (cause := without_advice(str(error))) == str(error):
            raise
        raise InputError(
            f"{cause} Correct the deck, or name another simulator with --executable or --command."
        ) from None


def plan_names(paths: Sequence[Path]) -> list[str]:
    """Each deck's own name, made safe for a folder and numbered where it repeats."""
    names: list[str] = []
    for path in paths:
        name = stem = output_name(path)
        number = 1
        while name in names or name.lower() == BASE:
            number += 1
            name = f"{stem}-{number}"
        names.append(name)
    return names


def _other_grid(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} has another grid than the run: {cause}. The members' rock fits only the grid "
        "that it was matched on."
    )


def _first(cells: Array) -> str:
    return ",".join(str(index + 1) for index in np.argwhere(cells)[0])
