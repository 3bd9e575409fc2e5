"""The cell in which each RFT point lies."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.formats.locator import Hits, Locator, is_vertical, plain_name
from mpshm.formats.reading import Reading
from mpshm.formats.rft import RftKey
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, suggestion

_PHASES = {"SWAT": "water", "SGAS": "gas", "SOIL": "oil"}


def with_rft_cells(readings: Sequence[Reading], deck: Deck) -> list[Reading]:
    """The readings, where those of an RFT have their `cell` and the deck's spelling of their well.

    A point with coordinates needs no well in the deck.
    """
    result = list(readings)
    keys = {n: key for n, one in enumerate(readings) if (key := RftKey.parse(one.key))}
    if not keys:
        return result
    locator = _locator(deck)
    names = {key.well: _deck_name(key.well, locator) for key in keys.values()}
    keys = {n: replace(key, well=names[key.well]) for n, key in keys.items()}
    hits = _hits(readings, keys, locator)
    hits = hits[np.argsort(hits.rows, kind="stable")]
    firsts = np.searchsorted(hits.rows, np.arange(len(readings) + 1))
    for n, key in keys.items():
        if (phase := _PHASES.get(key.quantity)) and phase not in deck.phases:
            raise InputError(
                f"{readings[n].where}: the deck has no {phase}. Remove {key.quantity}."
            )
        cell = _one_cell(hits.cells[firsts[n] : firsts[n + 1]], readings[n], key, locator)
        result[n] = replace(readings[n], key=str(key), cell=tuple(cell.tolist()))
    return result


def _locator(deck: Deck) -> Locator:
    """A well with no connection, such as one for observation, goes down from its head."""
    grid, wells = copy(deck.grid), deck.periods[-1].wells
    grid.wells = {name: np.array([[*well.head, 0]]) for name, well in wells.items()} | grid.wells
    return Locator(grid, deck.path)


def _deck_name(name: str, locator: Locator) -> str:
    alike = [known for known in locator.grid.wells if plain_name(known) == plain_name(name)]
    return alike[0] if len(alike) == 1 else name


def _hits(readings: Sequence[Reading], keys: dict[int, RftKey], locator: Locator) -> Hits:
    groups: dict[str | None, list[int]] = {}
    for n, key in keys.items():
        groups.setdefault(None if readings[n].xy else key.well, []).append(n)
    parts, wells = [], locator.grid.wells
    for well, numbers in groups.items():
        spans = np.array([[keys[n].depth] * 2 for n in numbers])
        if well is None:
            hits = locator.at_xy(np.array([readings[n].xy for n in numbers]), spans)
        elif well in wells:
            hits = locator.along_well(wells[well], spans)
        else:
            raise InputError(
                f"{readings[numbers[0]].where}: the deck has no well '{well[:80]}'. "
                f"{suggestion(well, wells)} Or give the point's EAST and NORTH."
            )
        parts.append(hits.of_rows(np.array(numbers)))
    return Hits.joined(parts)


def _one_cell(cells: Array, reading: Reading, key: RftKey, locator: Locator) -> Array:
    grid = locator.grid
    point = f"{reading.where}: the RFT point of {key.well} at {key.depth:g} {grid.length_unit}"
    by_coordinates = "Give its EAST and NORTH."
    if not len(cells):
        if reading.xy is None and not is_vertical(grid.wells[key.well]):
            raise InputError(
                f"{point} is in none of the cells that the well is open to, and its path is not "
                f"known elsewhere. {by_coordinates}"
            )
        raise InputError(
            f"{point} is in no active cell: it lies outside the grid, or between its layers. "
            f"{locator.extent_text()}"
        )
    if not len(active := cells[grid.active[tuple(cells.T)]]):
        raise InputError(
            f"{point} is in no active cell: cell {','.join(map(str, cells[0] + 1))} is inactive. "
            "Correct its place, or remove it."
        )
    if np.ptp(active, axis=0).max() > 1:
        raise InputError(f"{point} could be in any of {len(active)} cells. {by_coordinates}")
    return active[0]
