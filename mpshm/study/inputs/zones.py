"""`zones` and the `[prior.zone.N]` tables: each zone's cells and keys."""

from pathlib import Path

import numpy as np

from mpshm.formats.text import listing
from mpshm.formats.zones import zone_numbers
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.study.inputs.fields import first_cell
from mpshm.study.inputs.tables import PriorTable, ZoneTable

MAX_ZONES = 100


def zone_cells(prior: PriorTable, grid: Grid) -> dict[int, Array]:
    """A mask of the active cells of each zone that has any, by number."""
    if prior.zones is None:
        if prior.zone:
            raise InputError(
                f"[prior.zone.{min(prior.zone)}] needs `zones` in [prior]: ranges of layers, as in "
                "zones = [[1, 4], [5, 9]], or a file of zone numbers."
            )
        return {}
    what = f"[prior] zones {prior.zones.name}" if isinstance(prior.zones, Path) else "[prior] zones"
    numbers = zone_numbers(prior.zones, grid)
    if (wrong := grid.active & ~((numbers == np.rint(numbers)) & (numbers >= 0))).any():
        raise InputError(
            f"{what} has no zone number in cell {first_cell(wrong)}; give every active cell a "
            "whole number, 0 or more."
        )
    found = np.unique(numbers[grid.active]).astype(int).tolist()
    if len(found) > MAX_ZONES:
        raise InputError(f"{what} has {len(found):,} zones; at most {MAX_ZONES} are allowed.")
    for number in sorted(prior.zone.keys() - found):
        if number not in numbers:
            raise InputError(
                f"[prior.zone.{number}]: there is no such zone. {what} has "
                f"{listing([str(one) for one in found])}."
            )
        note(f"[prior.zone.{number}] is passed over: that zone has no active cell.")
    return {number: grid.active & (numbers == number) for number in found}


def zone_table(prior: PriorTable, number: int) -> ZoneTable:
    """The zone's own keys, and those of `[prior]` for the rest."""
    own = prior.zone.get(number, ZoneTable())
    shared = ZoneTable.model_fields.keys() - own.model_fields_set
    return own.model_copy(update={key: getattr(prior, key) for key in shared})
