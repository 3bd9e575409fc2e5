"""Brings a file's values to what the simulator reports: its keys, its units and its rates."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from mpshm.deck.deck import Deck
from mpshm.deck.keys import simulated_key, spelled_key
from mpshm.deck.units import Units, quantity
from mpshm.deck.written_units import Conversion, conversion, foreign_unit
from mpshm.formats.reading import Reading
from mpshm.formats.text import listing
from mpshm.model.errors import InputError
from mpshm.model.notes import note


def as_measured(readings: list[Reading], source: str) -> list[Reading]:
    """History keys such as WOPRH become the simulated key that they are compared with.

    Where a file has both, the plain key is another run's result, and is passed over.
    """
    spelled = {key: simulated_key(key) for key in dict.fromkeys(r.key for r in readings)}
    history = {key for key, plain in spelled.items() if plain != spelled_key(key)}
    measured = {(spelled[r.key], r.time) for r in readings if r.key in history}
    twins = [r.key not in history and (spelled[r.key], r.time) in measured for r in readings]
    if any(twins) and readings[0].exported:
        twins = [reading.key not in history for reading in readings]
    if any(twins):
        results = (_keyword(r.key) for r, twin in zip(readings, twins, strict=True) if twin)
        note(f"{source} has history beside simulated results. Passed over: {listing(results)}.")
    if history:
        pairs = (f"{_keyword(k)} with {_keyword(spelled[k])}" for k in spelled if k in history)
        note(f"{source}: history is compared with the simulated key: {listing(pairs)}.")
    kept, unmeasured = [], []
    for reading in (r for r, twin in zip(readings, twins, strict=True) if not twin):
        key = spelled[reading.key] if reading.key in history else reading.key
        by_program = reading.exported or reading.key in history
        if reading.value == 0 and by_program and quantity(spelled[reading.key])[0] == "pressure":
            unmeasured.append(key)
        else:
            kept.append(reading if key == reading.key else replace(reading, key=key))
    if unmeasured:
        note(f"{source}: a pressure of zero is no data. Passed over in {listing(unmeasured, 8)}.")
    return kept


def in_deck_units(readings: list[Reading], units: Units, source: str) -> list[Reading]:
    """The readings with their values and errors converted. Keys are as a summary spells them."""
    said: dict[str, list[str]] = defaultdict(list)

    @cache
    def convert(written: str, keyword: str) -> Conversion:
        found = conversion(written, keyword, units)
        if (found.scale, found.offset) != (1, 0):
            target = units.label(keyword) or "the deck's unit"
            said[f"converted from {written} to {target}"].append(keyword)
        elif not found.checked:
            said[f"{written} is taken to be the deck's unit"].append(keyword)
        return found

    foreign = cache(lambda preamble, keyword: foreign_unit(preamble, keyword, units))

    def of(written: str, reading: Reading) -> Conversion:
        try:
            return convert(written, _keyword(reading.key))
        except ValueError as error:
            raise InputError(f"{reading.where}: {reading.key} is in '{written}'. {error}") from None

    def converted(r: Reading) -> Reading:
        if not r.unit and r.preamble and (named := foreign(r.preamble, _keyword(r.key))):
            raise InputError(
                f"{r.where}: {r.key} has no unit, but the text above the table says '{named}' and "
                f"the deck has {units.label(r.key)}. Put the unit in brackets in the column's "
                "title, in a row of units, or in a column 'unit'."
            )
        if not (r.unit or r.error_unit or r.floor_unit):
            return r
        change = of(r.unit, r)
        return replace(
            r,
            value=r.value * change.scale + change.offset,
            error=r.error and r.error * of(r.error_unit or r.unit, r).scale,
            floor=r.floor and r.floor * of(r.floor_unit or r.unit, r).scale,
        )

    readings = list(map(converted, readings))
    for what, keywords in said.items():
        note(f"{source}, {listing(keywords)}: {what}.")
    return readings


def while_flowing(readings: list[Reading], deck: Deck, source: str) -> Iterator[Reading]:
    """Calendar rates as a simulator reports them, for the time that the well flows.

    Times are in days.
    """
    changed = []
    for reading in readings:
        if reading.calendar_rate and isinstance(reading.time, float):
            name = reading.key.partition(":")[2]
            well = deck.wells_at(reading.time).get(name)
            if well and well.efficiency > 0 and well.efficiency != 1:
                reading = replace(reading, value=reading.value / well.efficiency)
                changed.append(name)
        yield reading
    if changed:
        note(
            f"{source}: the rates of {listing(changed)} are divided by the deck's efficiency "
            "factors, since the simulator reports a well's rate while it flows."
        )


def _keyword(key: str) -> str:
    return key.partition(":")[0].strip().upper()
