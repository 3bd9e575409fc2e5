"""Joins each model that reads states to the one simulator of the case that offers them."""

from collections.abc import Sequence

from mpshm.forward.contract import ForwardModel
from mpshm.forward.coupled import CoupledModel, simulator_of
from mpshm.model.errors import InputError


def couple(models: Sequence[ForwardModel], tables: Sequence[str]) -> list[ForwardModel]:
    """The models, with the readers coupled. `tables` says where each stands, for messages."""
    simulators = dict(zip(map(simulator_of, models), tables, strict=True))
    providers = {one: where for one, where in simulators.items() if one.state_offer is not None}
    return [_coupled(model, where, providers) for model, where in zip(models, tables, strict=True)]


def _coupled(model: ForwardModel, where: str, providers: dict[ForwardModel, str]) -> ForwardModel:
    reader = model.reader if isinstance(model, CoupledModel) else model
    if not len(reader.state_days):
        return model
    needs = f"{where}: model '{reader.name}' reads a simulator's states, but"
    if not providers:
        raise InputError(f'{needs} no table offers any. Add one with model = "flow".')
    if len(providers) > 1:
        tables = " and ".join(f"{table} ('{one.name}')" for one, table in providers.items())
        raise InputError(
            f"{needs} {tables} each offer them. Keep one of these tables; its `observations` may "
            "list several files."
        )
    return CoupledModel(reader, next(iter(providers)), where)
