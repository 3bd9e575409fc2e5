"""The derivatives of one run, set up when they are first asked for."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from mpshm import StateWeights
from mpshm.numerics import Array
from mpshm_flow.adjoint.data import Data
from mpshm_flow.adjoint.rock import RockChain
from mpshm_flow.adjoint.rock_response import RockResponse
from mpshm_flow.adjoint.scalars import Differencing, Elasticities, Scalar
from mpshm_flow.adjoint.starts import Starts
from mpshm_flow.adjoint.states import StateSeeds
from mpshm_flow.adjoint.sweep import Adjoint
from mpshm_flow.physics.trajectory import Trajectory


class Derivatives:
    """By the `inputs` of the `run`. Setting up may start Flow, so a rejected trial never does."""

    def __init__(
        self,
        run: Trajectory,
        inputs: Mapping[str, Array],
        data: Data,
        starts: Starts,
        closeness: Callable[[], Array],
        known: Elasticities,
    ) -> None:
        self._run, self._data, self._starts = run, data, starts
        self._inputs = {n: run.reservoir.given.get(n, np.array(x)) for n, x in inputs.items()}
        self._closeness, self._known = closeness, known

    @cached_property
    def scalars(self) -> dict[str, Scalar]:
        """The parameters that have derivatives."""
        return Differencing(self._run.reservoir, self._inputs, self._starts, self._known).scalars()

    def pullback(self, weights: Array) -> dict[str, Array]:
        """For `(N,)` weights."""
        rows = self.pullback_many(np.reshape(weights, (1, -1)))
        return {name: row[0, ...] for name, row in rows.items()}

    def pullback_many(self, weights: Array) -> dict[str, Array]:
        """For `(k, N)` weights."""
        return self._adjoint.pullback_many(weights)

    def pullback_from_states(
        self, days: Mapping[float, float], weights: Array, states: StateWeights
    ) -> dict[str, Array]:
        """With k sums of the states added. `days` gives the report day for each of theirs."""
        return self._adjoint.pullback_many(weights, StateSeeds(self._run, days, states))

    def jacobian(self) -> dict[str, Array]:
        """A row for each datum."""
        return self.pullback_many(np.eye(len(self._data.steps)))

    @cached_property
    def _adjoint(self) -> Adjoint:
        response = RockResponse.of(self._run.reservoir, self._inputs, self._starts)
        rock = RockChain(self._run, self._closeness(), response)
        return Adjoint(self._run, self._data, rock, self.scalars)
