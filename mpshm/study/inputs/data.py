"""The `[grid]` and `[[data]]` tables: forward models on one grid, and their proxies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.images import read_array
from mpshm.forward.contract import Context, ForwardModel
from mpshm.forward.manager import installed
from mpshm.model.arrays import size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.inputs.facies import check_properties
from mpshm.study.inputs.tables import DataTable, GridTable, split

PARTS = {
    "name": "give the class one",
    "memory": "call super().__init__(settings, context)",
    "observations": "set self.observations in __init__",
}


@dataclass
class _Entry:
    """A `[[data]]` table on its way to a model."""

    where: str
    model: str | ForwardModel
    weight: float
    settings: dict[str, Any]

    @property
    def has_deck(self) -> bool:
        offer = installed().offers.get(self.model) if isinstance(self.model, str) else None
        kind = offer.model if offer else self.model
        return not isinstance(kind, str) and "deck" in kind.Settings.model_fields

    def build(self, context: Context, folder: Path) -> ForwardModel:
        if isinstance(self.model, str):
            name, plugins = self.model, installed()
            try:
                self.model = plugins.build(name, self.settings, context, self.where, folder)
            except InputError:
                raise
            except Exception as error:
                error.add_note(f"Raised by model '{name}' of plugin {plugins.offers[name].origin}.")
                raise
        if not hasattr(self.model, "grid") and context.grid is not None:
            self.model.grid = context.grid
        return self.model


def build_grid(given: Any, folder: Path) -> Grid | None:
    if given is None or isinstance(given, Grid):
        return given
    if not isinstance(given, Mapping):
        raise InputError("[grid] must be a table with at least shape = [nx, ny, nz].")
    table = GridTable.from_table(given, "[grid]", folder)
    active = table.active
    if isinstance(active, Path):
        active = np.nan_to_num(read_array(active, Grid(table.shape).shape))
    return Grid(
        table.shape,
        table.cell_size,
        origin=table.origin,
        active=active,
        length_unit=table.length_unit,
    )


def build_terms(
    tables: Sequence[Any], stated: Grid | None, facies: FaciesSet, folder: Path
) -> tuple[Grid, tuple[DataTerm, ...]]:
    """The case's grid, which is the deck's if there is one, and its data."""
    entries = [
        _entry(table, "[[data]]" if len(tables) == 1 else f"[[data]] number {number}")
        for number, table in enumerate(tables, 1)
    ]
    grid = _find_grid(entries, stated, facies, folder)
    if not grid.active.any():
        raise InputError("The grid has no active cell.")
    terms = tuple(DataTerm(one.build(Context(grid, facies), folder), one.weight) for one in entries)
    if terms:
        check_properties(facies, {name for term in terms for name in term.model.properties})
    for entry, term in zip(entries, terms, strict=True):
        _check_model(term.model, grid, facies, entry.where)
    return grid, terms


def with_proxies(
    terms: Sequence[DataTerm], context: Context, *, required: bool
) -> tuple[tuple[DataTerm, ...], list[str]]:
    """The terms with the proxies that apply, and the reasons why others do not."""
    result, refusals = [], []
    for term in terms:
        try:
            result.append(replace(term, proxy=installed().build_proxy(term.model, context)))
        except Exception as error:  # A broken proxy must not stop the model it stands in for.
            result.append(term)
            refusals.append(f"No proxy stands in for '{term.model.name}'. {error}")
    if required and not any(term.proxy for term in result):
        reason = " ".join(refusals) or "No installed plugin stands in for this case's models."
        raise InputError(f"[solver] proxy = true cannot be met; remove the key. {reason}")
    return tuple(result), refusals


def _entry(table: Any, where: str) -> _Entry:
    if isinstance(table, ForwardModel):
        table = {"model": table}
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table, or a forward model; it is {table!r:.60}.")
    if "model" not in table:
        raise InputError(f"{where}: 'model' is missing. {suggestion('', installed().offers)}")
    own, rest = split(table, DataTable)
    shared = DataTable.from_table(own, where)
    if not isinstance(shared.model, str | ForwardModel):
        raise InputError(f'{where}: model must be a name in quotes, such as "flow".')
    if isinstance(shared.model, ForwardModel):
        for part, fix in PARTS.items():
            if not hasattr(shared.model, part):
                raise InputError(f"{where}: {type(shared.model).__name__} has no {part}; {fix}.")
    accepted = _accepted_keys(shared.model)
    for key in rest:
        if accepted is not None and key not in accepted:
            choices = [*accepted, *DataTable.model_fields]
            raise InputError(f"{where}: unknown key '{key}'. {suggestion(key, choices)}")
    return _Entry(where, shared.model, shared.weight, rest)


def _accepted_keys(model: str | ForwardModel) -> list[str] | None:
    """The keys that the model takes; None where it alone can tell."""
    if not isinstance(model, str):
        return []
    offer = installed().offers.get(model)
    if offer is None or offer.model.Settings.model_config.get("extra") != "forbid":
        return None
    return list(offer.model.Settings.model_fields)


def _find_grid(entries: list[_Entry], stated: Grid | None, facies: FaciesSet, folder: Path) -> Grid:
    no_grid = Context(None, facies)
    for entry in entries:
        if entry.has_deck:
            grid = entry.build(no_grid, folder).grid
            if stated is not None and stated.shape != grid.shape:
                raise InputError(
                    f"[grid] is {size_text(stated.shape)}, but the deck's grid is "
                    f"{size_text(grid.shape)}. Remove [grid]: a deck brings its own."
                )
            return grid
    if stated is not None:
        return stated
    refusals: list[InputError] = []
    for entry in entries:
        try:
            return entry.build(no_grid, folder).grid
        except InputError as error:
            refusals.append(error)
        except AttributeError as error:
            # A model that counts on the case's grid has just reached for it.
            if error.name != "grid" and error.obj is not None:
                raise
    raise next(iter(refusals), InputError("The case has no deck; add a [grid] table with a shape."))


def _check_model(model: ForwardModel, grid: Grid, facies: FaciesSet, where: str) -> None:
    own = model.grid
    if own.shape != grid.shape:
        raise InputError(
            f"{where}: model '{model.name}' has a {size_text(own.shape)} grid, but the case's is "
            f"{size_text(grid.shape)}. All data must describe one grid."
        )
    if not own.active.all() and (extra := int(np.sum(own.active & ~grid.active))):
        raise InputError(
            f"{where}: model '{model.name}' has {extra} active cells that are inactive in the "
            "case's grid. Put the table with the most active cells first."
        )
    if not set(model.properties) & set(facies.property_names):
        raise InputError(
            f"{where}: model '{model.name}' reads {', '.join(model.properties) or 'no property'}, "
            "and the facies give none of these. Add one to each [facies.NAME] table."
        )
