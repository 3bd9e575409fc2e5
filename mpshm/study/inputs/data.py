"""The `[grid]` and `[[data]]` tables: forward models on one grid, and their proxies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.images import read_array
from mpshm.forward.contract import Context, ForwardModel
from mpshm.forward.coupled import CoupledModel, CoupledProxy, simulator_of
from mpshm.forward.manager import installed
from mpshm.model.arrays import size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.priors.contract import PriorContext
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.inputs.coupling import couple
from mpshm.study.inputs.errors import ErrorKeys, split_error_keys, with_stated_errors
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
    errors: ErrorKeys | None
    """None once the model has them."""

    @property
    def has_deck(self) -> bool:
        return "deck" in self._kind.Settings.model_fields

    @property
    def properties(self) -> tuple[str, ...]:
        """Those that the model reads; none if it tells only once it is built."""
        names = self._kind.properties
        return tuple(names) if isinstance(names, Sequence) else ()

    @property
    def _kind(self) -> Any:
        if not isinstance(self.model, str):
            return self.model
        offer = installed().offers.get(self.model)
        return offer.model if offer else ForwardModel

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
        if self.errors is not None:
            self.model, self.errors = with_stated_errors(self.model, self.errors, self.where), None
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


class DataTables:
    """The `[[data]]` tables. A model is built when it is first needed."""

    def __init__(self, tables: Sequence[Any], folder: Path) -> None:
        self._folder = folder
        self._entries = [
            _entry(table, "[[data]]" if len(tables) == 1 else f"[[data]] number {number}")
            for number, table in enumerate(tables, 1)
        ]

    def prior_context(self, stated: Grid | None, context: Context) -> PriorContext:
        """The case's grid and own rock, which are the deck's if there is one."""
        grid = _find_grid(self._entries, stated, context, self._folder)
        if not grid.active.any():
            raise InputError("The grid has no active cell.")
        built = [entry.model for entry in self._entries if not isinstance(entry.model, str)]
        owner = next((model for model in built if model.own_properties), ForwardModel)
        read = [entry.properties for entry in self._entries]
        readable = tuple(name for names in read for name in names) if all(read) else ()
        return PriorContext(
            grid, dict(owner.own_properties), owner.least_pore_share, self._folder, readable
        )

    def terms(self, context: Context) -> tuple[DataTerm, ...]:
        """Simulators are built first, so that the other models know what states they offer."""
        entries = self._entries
        for entry in sorted(entries, key=lambda e: (isinstance(e.model, str), not e.has_deck)):
            offer = simulator_of(entry.build(context, self._folder)).state_offer
            context = replace(context, states=context.states or offer)
        built = [entry.build(context, self._folder) for entry in entries]
        for entry, model in zip(entries, couple(built, [e.where for e in entries]), strict=True):
            entry.model = model
        return tuple(DataTerm(e.build(context, self._folder), e.weight) for e in entries)

    def check_models(self, context: Context, parameters: Sequence[str]) -> None:
        """Each must describe the case's grid, and read something that is matched."""
        for entry in self._entries:
            _check_model(entry.build(context, self._folder), context, parameters, entry.where)


def with_proxies(
    terms: Sequence[DataTerm], context: Context, required: bool
) -> tuple[tuple[DataTerm, ...], list[str]]:
    """The terms with the proxies that apply, and the reasons why others do not."""
    proxies: dict[ForwardModel, ForwardModel | None] = {}
    result, refusals = [], []
    for term in terms:
        if (simulator := simulator_of(term.model)) not in proxies:
            try:
                proxies[simulator] = installed().build_proxy(simulator, context)
            except Exception as error:  # A broken proxy must not stop the model it stands in for.
                proxies[simulator] = None
                refusals.append(f"No proxy stands in for '{simulator.name}'. {error}")
        if (proxy := proxies[simulator]) and isinstance(term.model, CoupledModel):
            proxy = CoupledProxy(term.model.reader, proxy)
        result.append(replace(term, proxy=proxy))
    if required and not any(term.proxy for term in result):
        reason = " ".join(refusals) or "No installed plugin stands in for this case's models."
        raise InputError(f"[solver] proxy = true cannot be met; remove the key. {reason}")
    return tuple(result), refusals


def without_dear_proxies(terms: Sequence[DataTerm], most: float) -> list[DataTerm]:
    """A proxy that costs too much stays only where its model has no gradient of its own."""
    result = []
    for term in terms:
        cost = simulator_of(term.proxy).relative_cost if term.proxy else 0.0
        if cost > most and simulator_of(term.model).gradients:
            name = simulator_of(term.model).name
            note(
                f"The proxy of '{name}' is not used: on this case its steps would cost about "
                f"{cost:.0%} of the model's own. Set proxy = true in [solver] to use it."
            )
            term = replace(term, proxy=None)
        result.append(term)
    return result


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
    errors, rest = split_error_keys(rest, accepted or (), where)
    for key in rest:
        if accepted is not None and key not in accepted:
            choices = [*accepted, *DataTable.model_fields, *ErrorKeys.model_fields]
            raise InputError(f"{where}: unknown key '{key}'. {suggestion(key, choices)}")
    return _Entry(where, shared.model, shared.weight, rest, errors)


def _accepted_keys(model: str | ForwardModel) -> list[str] | None:
    """The keys that the model takes; None where it alone can tell."""
    if not isinstance(model, str):
        return []
    offer = installed().offers.get(model)
    if offer is None or offer.model.Settings.model_config.get("extra") != "forbid":
        return None
    return list(offer.model.Settings.model_fields)


def _find_grid(entries: list[_Entry], stated: Grid | None, no_grid: Context, folder: Path) -> Grid:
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


def _check_model(
    model: ForwardModel, context: Context, parameters: Sequence[str], where: str
) -> None:
    own, grid = model.grid, context.grid
    assert grid is not None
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
    read = (*model.properties, *model.parameter_names)
    if not set(read) & {*context.properties, *parameters}:
        fix = (
            "the facies give none of these. Add one to each [facies.NAME] table."
            if context.facies
            else "none of these is uncertain. List one under `properties` in [prior]."
        )
        raise InputError(
            f"{where}: model '{model.name}' reads {', '.join(read) or 'no property'}, and {fix}"
        )
