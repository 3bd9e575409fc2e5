"""A forward model whose settings hold `<NAME>`: it is built anew for each set of values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpshm.forward.contract import Context, ForwardModel, Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.notes import collected_notes
from mpshm.model.placeholders import fill_setting, names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARED = (
    *("name", "Settings", "gradients", "properties", "grid", "observations", "held_out"),
    *("own_properties", "least_pore_share", "dense_data", "deck_runner"),
    *("start_date", "state_offer", "state_days", "relative_cost"),
)


def build_model(
    kind: type[ForwardModel],
    table: Mapping[str, Any],
    context: Context,
    where: str,
    folder: Path | None,
) -> ForwardModel:
    """The model itself, or a `TemplatedModel` of it if its settings hold parameters."""
    filled_here = [item for key, item in table.items() if key not in kind.Settings.own_placeholders]
    names = [name for name in names_in(filled_here) if name in context.parameters]
    if names:
        return TemplatedModel(kind, table, names, context, where, folder or Path.cwd())
    try:
        return kind(kind.Settings.from_table(table, where, folder), context)
    except InputError as error:
        for name in names_in(filled_here):
            if f"<{name}>" in str(error):
                error.args = (f"{error} If <{name}> is a parameter, add it to [parameters].",)
        raise


class TemplatedModel(ForwardModel):
    """It gives no derivative by the parameters in its settings, so the host differences those."""

    def __init__(
        self,
        kind: type[ForwardModel],
        table: Mapping[str, Any],
        names: list[str],
        context: Context,
        where: str,
        folder: Path,
    ) -> None:
        self._kind, self._table, self._names = kind, dict(table), names
        self._context, self._where, self._folder = context, where, folder
        self._values = {name: context.parameters[name] for name in names}
        self._central = self._latest = self._build(self._values)
        super().__init__(self._central.settings, context)
        for attribute in _SHARED:
            if hasattr(self._central, attribute):
                setattr(self, attribute, getattr(self._central, attribute))
        self.parameter_names = tuple(dict.fromkeys([*self._central.parameter_names, *names]))

    def simulate(self, properties: Properties) -> Response:
        model, inputs = self._at(properties)
        response = model.simulate(inputs)
        derivatives = ("pullback", "jacobian", "pullback_many", "pullback_from_states")
        return replace(response, **{n: self._partial(getattr(response, n)) for n in derivatives})

    def evaluate(self, properties: Properties) -> Response:
        model, inputs = self._at(properties)
        return model.evaluate(inputs)

    def offer_states(self, days: Iterable[float]) -> None:
        super().offer_states(days)
        for model in {self._central, self._latest}:
            model.offer_states(self.offered_days)

    def export_values(self, values: Array, folder: Path) -> None:
        self._central.export_values(values, folder)

    def export(self, properties: Properties, folder: Path) -> None:
        model, inputs = self._at(properties)
        model.export(inputs, folder)

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        model, inputs = self._at(properties)
        return model.diagnose(inputs, response)

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        model, inputs = self._at(properties)
        return model.figures(inputs, response)

    def input_files(self) -> list[Path]:
        return self._central.input_files()

    def simulator_version(self) -> str:
        return self._central.simulator_version()

    def check_setup(self) -> list[str]:
        return self._central.check_setup()

    def _build(self, values: Mapping[str, float]) -> ForwardModel:
        own = self._kind.Settings.own_placeholders
        table = {k: v if k in own else fill_setting(v, values) for k, v in self._table.items()}
        settings = self._kind.Settings.from_table(table, self._where, self._folder)
        model = self._kind(settings, self._context)
        if self.offered_days:
            model.offer_states(self.offered_days)
        return model

    def _at(self, inputs: Properties) -> tuple[ForwardModel, Properties]:
        """The model at the parameters among the inputs, and the inputs that it reads itself."""
        central = self._context.parameters
        values = {name: float(inputs.get(name, central[name])) for name in self._names}
        if values != self._values:
            shown = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            try:
                with collected_notes():
                    model = self._build(values)
            except InputError as error:
                raise SimulationError(
                    f"With {shown} the settings are invalid. {error}", 0
                ) from None
            ours, theirs = self._central.observations, model.observations
            same = np.array_equal([ours.values, ours.errors], [theirs.values, theirs.errors])
            if not same or tuple(model.state_days) != tuple(self.state_days):
                raise InputError(
                    f"{self._where}: with {shown} the observations or their errors change. "
                    "A parameter may only change what is simulated."
                )
            self._latest, self._values = model, values
        self._latest.memory = self.memory
        unread = set(self._names) - set(self._latest.parameter_names)
        return self._latest, {name: a for name, a in inputs.items() if name not in unread}

    def _partial(self, derivative: Callable[..., Properties] | None) -> Any:
        """A name may stand in the deck as well, and the model's derivative then holds a part."""
        if derivative is None:
            return None
        return lambda *weights: {
            name: a for name, a in derivative(*weights).items() if name not in self._names
        }
