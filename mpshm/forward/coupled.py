"""A forward model that reads states, joined to the simulator that offers them."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from mpshm.forward.contract import ForwardModel, Response, readable
from mpshm.forward.gradients import CoupledResponse, Link, gradients_together, link_of
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.observations import Observations
from mpshm.model.states import STATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READERS_OWN = ("name", "Settings", "settings", "grid", "observations", "held_out")


class CoupledModel(ForwardModel):
    """The `reader`'s data, as a function of its own inputs and of the `provider`'s.

    Each call runs both. A case's likelihood runs the provider once for all, and calls `respond`.
    """

    def __init__(self, reader: ForwardModel, provider: ForwardModel, where: str = "") -> None:
        what = f"{where}{': ' * bool(where)}model '{reader.name}'"
        if provider.state_offer is None:
            raise InputError(f"{what} reads states, and model '{provider.name}' offers none.")
        self._days = tuple(map(float, reader.state_days))
        for day in self._days:
            provider.state_offer.day(day, f"{what} reads a state that")
        if len(set(self._days)) < len(self._days):
            raise InputError(f"{what} asks for the states of one day twice.")
        provider.offer_states(self._days)
        self.reader, self.provider = reader, provider
        for attribute in _READERS_OWN:
            if hasattr(reader, attribute):
                setattr(self, attribute, getattr(reader, attribute))
        self.own_properties = dict(reader.own_properties)
        self.gradients = reader.gradients and provider.gradients  # type: ignore[misc]
        self.dense_data, self.start_date = reader.has_dense_data, provider.start_date
        self.properties = tuple(dict.fromkeys([*provider.properties, *reader.properties]))
        names = [*provider.parameter_names, *reader.parameter_names]
        self.parameter_names = tuple(dict.fromkeys(names))

    @property
    def memory(self) -> dict[str, Any]:
        return {"reader": self.reader.memory, "provider": self.provider.memory}

    @memory.setter
    def memory(self, saved: Mapping[str, Any]) -> None:
        self.reader.memory = saved.get("reader", {})
        self.provider.memory = saved.get("provider", {})

    def simulate(self, properties: Properties) -> Response:
        return self._run_both(properties, "simulate")

    def evaluate(self, properties: Properties) -> Response:
        return self._run_both(properties, "evaluate")

    def evaluate_with_gradients(self, properties: Properties) -> Response:
        return self._run_both(properties, "evaluate_with_gradients")

    def respond(self, properties: Properties, simulated: Response, kind: str) -> Response:
        """From the provider's response. `kind` names the method that gave it."""
        own = readable(self.reader, properties)
        inputs = {**own, **self._states(simulated)}
        read = getattr(self.reader, kind)(inputs)
        link = Link(
            self.provider.name,
            kind,
            readable(self.provider, properties),
            simulated,
            tuple(own),
            read,
            self._days,
            self.observations.days,
        )
        response = CoupledResponse(
            read.values,
            held_out=read.held_out,
            curves=read.curves,
            simulations=simulated.simulations,
            link=link,
        )
        if not link.has_gradients:
            return response

        def pullback_many(weights: Array) -> Properties:
            return gradients_together([(response, np.asarray(weights))])[0]

        def pullback(weights: Array) -> Properties:
            return {name: rows[0] for name, rows in pullback_many(weights[None]).items()}

        return replace(response, pullback=pullback, pullback_many=pullback_many)

    def with_observations(self, observations: Observations, held_out: Observations | None) -> Self:
        twin = copy(self)
        twin.observations, twin.held_out = observations, held_out
        twin.reader = self.reader.with_observations(observations, held_out)
        return twin

    def export(self, properties: Properties, folder: Path) -> None:
        self.reader.export(readable(self.reader, properties), folder)

    def export_values(self, values: Array, folder: Path) -> None:
        self.reader.export_values(values, folder)

    def input_files(self) -> list[Path]:
        return list(dict.fromkeys([*self.reader.input_files(), *self.provider.input_files()]))

    def simulator_version(self) -> str:
        return self.reader.simulator_version()

    def check_setup(self) -> list[str]:
        days = ", ".join(f"{day:g}" for day in self._days)
        shared = f"It reads the states at days {days:.200} from the runs of '{self.provider.name}'."
        return [shared, *self.reader.check_setup()]

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        return self.reader.diagnose(readable(self.reader, properties), _read(response))

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        return self.reader.figures(readable(self.reader, properties), _read(response))

    def misfit_map(
        self, response: Response, kind: Literal["residual", "correlation"]
    ) -> Array | None:
        return self.reader.misfit_map(_read(response), kind)

    def _run_both(self, properties: Properties, kind: str) -> Response:
        simulated = getattr(self.provider, kind)(readable(self.provider, properties))
        return self.respond(properties, simulated, kind)

    def _states(self, simulated: Response) -> dict[str, Array]:
        try:
            return {
                name: np.stack([simulated.states[day][name] for day in self._days])
                for name in STATES
            }
        except KeyError as missing:
            raise SimulationError(
                f"Model '{self.provider.name}' gave no state for {missing}."
            ) from None


class CoupledProxy(CoupledModel):
    """The reader on the states of the simulator's proxy, whose name it takes."""

    figures = ForwardModel.figures

    def __init__(self, reader: ForwardModel, provider: ForwardModel) -> None:
        super().__init__(reader, provider)
        self.name = provider.name  # type: ignore[misc]


def simulator_of(model: ForwardModel) -> ForwardModel:
    """The model whose runs give this one's values: its provider, or else itself."""
    return model.provider if isinstance(model, CoupledModel) else model


def _read(response: Response) -> Response:
    """The reader's own response, unless this one was stored."""
    link = link_of(response)
    return link.read if link else response
