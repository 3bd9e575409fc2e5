"""The other side of a coupling, made up, so that a model's own side can be checked alone."""

from collections.abc import Sequence

import numpy as np

from mpshm.forward.contract import Context, ForwardModel, Response
from mpshm.forward.differences import rough_field
from mpshm.model.arrays import Array, Properties
from mpshm.model.grid import Grid
from mpshm.model.observations import Observations
from mpshm.model.states import STATES, StateOffer, StateWeights

TYPICAL_STATES = dict(zip(STATES, (2e7, 0.4, 0.1, 80.0), strict=True))
_RESOLUTIONS = np.array([1e5, 0.01, 0.01, 1.0])
"""Changes of the states that count alike."""


class MadeUpStates(ForwardModel):
    """Each state is the property of that name, times a random field for each day."""

    name = "made-up states"
    properties = STATES
    gradients = True

    def __init__(self, grid: Grid, days: Sequence[float], rng: np.random.Generator) -> None:
        super().__init__(None, Context(grid))
        self.observations, self.state_offer = Observations([0], 1), StateOffer(None, max(days))
        self._factors = {
            float(day): np.exp(0.05 * rough_field(grid.shape, rng)) * grid.active for day in days
        }

    def simulate(self, properties: Properties) -> Response:
        def pullback(weights: Array, states: StateWeights) -> Properties:
            found = {name: np.zeros((len(weights), *self.grid.shape)) for name in STATES}
            for day, factor in self._factors.items():
                rows = np.flatnonzero(states.last_days >= day)
                for name, by_state in states.at(day, rows).items():
                    found[name][rows] += by_state * factor
            return found

        states = {
            day: {name: properties[name] * factor for name in STATES}
            for day, factor in self._factors.items()
        }
        return Response(np.zeros(1), states=states, pullback_from_states=pullback)


class StateProbe(ForwardModel):
    """Observes every state of every cell, on each day that the `provider` offers."""

    gradients = True

    def __init__(self, name: str, provider: ForwardModel) -> None:
        grid, days = provider.grid, provider.offered_days
        super().__init__(None, Context(grid))
        self.name, self.state_days = name, tuple(days)  # type: ignore[misc]
        self._shape = (len(STATES), len(days), *grid.shape)
        errors = _RESOLUTIONS.reshape(-1, 1, 1, 1, 1)
        self.observations = Observations(np.zeros(self._shape), errors)

    def simulate(self, properties: Properties) -> Response:
        def to_states(weights: Array, day: int) -> Properties:
            by_state = weights.reshape(-1, *self._shape)[:, :, day].swapaxes(0, 1)
            return dict(zip(STATES, by_state, strict=True))

        values = np.ravel([properties[name] for name in STATES])
        return Response(values, pullback_to_states=to_states)
