"""What a forward model is: `simulate`, and whatever else it can offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from mpshm.model import settings as tables
from mpshm.model.arrays import Array, Properties
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.observations import Observations
from mpshm.model.states import StateOffer, States, StateWeights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mpshm.deck import DeckRunner


@dataclass(frozen=True)
class Curve:
    """One quantity through the whole schedule, forecast included.

    `days` since the start and `values` are both `(n,)`. `unit` is as the simulator writes it.
    """

    days: Array
    values: Array
    unit: str = ""


@dataclass(frozen=True)
class Response:
    """The result of one forward run. The callables hold the state they need.

    values:         `(N,)`, in the order of the observations.
    pullback:       weights `(N,)` -> `{name: d(weights . values) / d property}`, each of the
                    grid's shape, for the properties given to `simulate`. A parameter's entry is a
                    single number. If it is left out, the host spends one more run on it.
    jacobian:       `()` -> `{name: (N, nx, ny, nz)}`.
    pullback_many:  weights `(k, N)` -> `{name: (k, nx, ny, nz)}`, where that beats k pullbacks.
    held_out:       values in the order of the model's held-out observations.
    curves:         time series by key, for the report and for forecasts.
    simulations:    how many runs this took, pilots and repeats included.

    From a model that offers states:

    states:                `{day: {state: (nx, ny, nz)}}`, for each of its `offered_days`.
    pullback_from_states:  `(k, N)` weights of its own values, and `StateWeights` -> as
                           `pullback_many`, for the k sums of both.

    From a model that reads them, whose other derivatives hold the states fixed:

    pullback_to_states:    weights `(k, N)` and an index n of `state_days` ->
                           `{state: (k, nx, ny, nz)}`, the gradients by that day's states. A state
                           with none may be left out.
    """

    values: Array
    pullback: Callable[[Array], Properties] | None = None
    jacobian: Callable[[], Properties] | None = None
    pullback_many: Callable[[Array], Properties] | None = None
    held_out: Array | None = None
    curves: Mapping[str, Curve] = field(default_factory=dict)
    simulations: int = 1
    states: States = field(default_factory=dict)
    pullback_from_states: Callable[[Array, StateWeights], Properties] | None = None
    pullback_to_states: Callable[[Array, int], Properties] | None = None


@dataclass(frozen=True)
class Context:
    """What the rest of the case tells a forward model; any part may be absent.

    `parameters` holds the median of each parameter's prior. `properties` names the cell properties
    that are matched, where that is known before the model is built. `states` is the offer of the
    case's simulator.
    """

    grid: Grid | None = None
    facies: FaciesSet | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    properties: tuple[str, ...] = ()
    states: StateOffer | None = None

    def __post_init__(self) -> None:
        if self.facies and not self.properties:
            object.__setattr__(self, "properties", self.facies.property_names)


class ForwardModel(ABC):
    """Predicts observations from cell properties and scalar parameters.

    A subclass sets `name`, `properties` and `Settings`, gives itself `observations` (and `grid`,
    if it brings its own) in `__init__`, and implements `simulate`. The rest is optional. Instances
    are pickled to reach worker processes, which may not share a disk: read files in `__init__`.
    """

    name: ClassVar[str]
    """What `model = "..."` says in a `[[data]]` table."""
    Settings: ClassVar[type[tables.Settings]] = tables.Settings
    """Validates the rest of that table."""
    gradients: ClassVar[bool] = False
    """Whether responses carry a pullback or a Jacobian."""
    proxy_for: ClassVar[tuple[str, ...]] = ()
    """Models that this one approximates cheaply. It is built from the settings they share."""
    deck_runner: "ClassVar[type[DeckRunner] | None]" = None
    """For a model that runs decks: what `mpshm forecast` runs other decks with."""

    properties: tuple[str, ...] = ()
    """The cell properties it can read. `simulate` gets those that the case matches."""
    parameter_names: tuple[str, ...] = ()
    """The scalars that it reads. `simulate` gets them among the properties, as 0-d arrays."""
    own_properties: Properties = MappingProxyType({})
    """Its own values of properties, such as a deck's. They hold where none are given."""
    least_pore_share: Array | float = 0.0
    """The share of its own pore volume that a cell needs to stay active."""
    relative_cost: float = 0.0
    """Of a proxy: what a run with its Jacobian is expected to cost, as a share of the same in the
    model that it stands in for. It must not depend on a timing."""
    dense_data: bool | None = None
    """Whether its data see every cell, as seismic does, and not a few places, as wells do."""
    grid: Grid
    observations: Observations
    held_out: Observations | None = None
    """Observations that are scored as a forecast and never matched."""
    start_date: datetime | None = None
    """The date of day 0, for the report's time axes."""
    state_offer: StateOffer | None = None
    """Set by a model that can give its states to others."""
    offered_days: tuple[float, ...] = ()
    """The days whose states its responses hold."""
    state_days: tuple[float, ...] = ()
    """The days whose states it reads from another model. `simulate` and `evaluate` then get each
    state among the properties, as a `(days, nx, ny, nz)` array. A datum with a day in
    `observations.days` must depend on no later state."""

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings = settings
        self.memory: dict[str, Any] = {}
        """JSON values that a run leaves for later runs. Checkpoints keep them."""
        if context.grid is not None:
            self.grid = context.grid

    @property
    def has_dense_data(self) -> bool:
        """`dense_data`. If that is unset: data with no keys, from one for every two cells."""
        if self.dense_data is not None:
            return self.dense_data
        data = self.observations
        return bool(data.keys is None and len(data) >= self.grid.active.sum() / 2)

    @abstractmethod
    def simulate(self, properties: Properties) -> Response:
        """Run once on `(nx, ny, nz)` arrays. Raise `SimulationError` if the run fails."""

    def evaluate(self, properties: Properties) -> Response:
        """Run exactly what `export` writes. No gradient is wanted; reported misfits use this."""
        return self.simulate(properties)

    def evaluate_with_gradients(self, properties: Properties) -> Response:
        """As `evaluate`, with such gradients as that run can give. They may be approximate.

        If there are any, `rml` steps by these runs, and needs no other to score its result.
        """
        return self.evaluate(properties)

    def offer_states(self, days: Iterable[float]) -> None:
        """Give the states at these days too. It is called before the first run."""
        self.offered_days = tuple(sorted({*self.offered_days, *map(float, days)}))

    def export(self, properties: Properties, folder: Path) -> None:  # noqa: B027
        """Write the model into a member's folder in the simulator's own form."""

    def with_observations(self, observations: Observations, held_out: Observations | None) -> Self:
        """A copy in which other values were observed at the same places, for `mpshm validate`."""
        twin = copy(self)
        twin.observations, twin.held_out = observations, held_out
        return twin

    def export_values(self, values: Array, folder: Path) -> None:  # noqa: B027
        """Write what a member gives for the observations into its folder, in the data's form."""

    def input_files(self) -> list[Path]:
        """Every file that was read, so that a resumed run notices a change."""
        return tables.files_named(self.settings)

    def simulator_version(self) -> str:
        """The simulator's name and release, so that a run is not resumed with another."""
        return ""

    def check_setup(self) -> list[str]:
        """Sentences for `mpshm check` from tests of the model's own set-up, which may run it."""
        return []

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        """Sentences for `mpshm check` on what is approximate in this response of `simulate`."""
        return []

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        """Figures for the report, by caption."""
        return {}

    def misfit_map(
        self, response: Response, kind: Literal["residual", "correlation"]
    ) -> Array | None:
        """Where the model is wrong, with the grid's shape: 0 for a perfect fit, more for worse."""
        return None

    def column_data(self, i: int, j: int, columns: Properties) -> tuple[Array, Array] | None:
        """For data that depend on one grid column each, such as seismic traces.

        `columns` holds n candidates, `{name: (n, nz)}`. Returns their `(n, m)` predictions and
        the `(m,)` indices of the observations they predict; m is 0 for a column with no data.
        """
        return None


def readable(model: ForwardModel, properties: Properties) -> Properties:
    """Those of the cell properties and parameters that the model reads."""
    names = (*model.properties, *model.parameter_names)
    return {name: values for name, values in properties.items() if name in names}
