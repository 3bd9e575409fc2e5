"""A model of facies and their properties, built one column at a time."""

import numpy as np

from mpshm.geostats.inversion.traces import FaciesTraces, GaussianTraces, Traces
from mpshm.geostats.two_point.fields import LEADING_PROPERTY, correlate, varying_properties
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.geology import Geology
from mpshm.model.variogram import Variogram
from mpshm.solvers.contract import State
from mpshm.solvers.trace_inversion.logs import logged_scores

FACIES = "facies indices"


class ColumnModel:
    """Facies by indicator simulation, and a Gaussian field for each property that varies."""

    def __init__(self, geology: Geology, variogram: Variogram, logs: Properties) -> None:
        self._geology, self._logs = geology, logs
        active = geology.grid.active
        facies, scores = logged_scores(geology, logs)
        facies[~active] = UNKNOWN
        self._fields: dict[str, Traces] = {
            FACIES: FaciesTraces(
                facies, facies != UNKNOWN, active, variogram, geology.proportions(), geology.soft
            )
        }
        for name in varying_properties(geology):
            own = self._own_part(name, scores)
            self._fields[name] = GaussianTraces(
                np.nan_to_num(own), ~np.isnan(own), active, variogram
            )

    def _own_part(self, name: str, scores: Properties) -> Array:
        """A property's logged scores, less what its correlation with porosity explains."""
        if name not in scores:
            return np.full(self._geology.grid.shape, np.nan)
        rho = self._geology.correlations.get(name, 0.0)
        if name == LEADING_PROPERTY or LEADING_PROPERTY not in scores or abs(rho) == 1:
            return scores[name]
        return (scores[name] - rho * np.nan_to_num(scores[LEADING_PROPERTY])) / np.sqrt(1 - rho**2)

    def propose(self, i: int, j: int, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """`(count, nz)` candidates for each field."""
        return {name: field.propose(i, j, count, rng) for name, field in self._fields.items()}

    def keep(self, i: int, j: int, candidates: Properties, index: int) -> None:
        for name, field in self._fields.items():
            field.values[i, j] = candidates[name][index]

    def column_properties(self, i: int, j: int, candidates: Properties) -> Properties:
        return self._properties(candidates, {name: log[i, j] for name, log in self._logs.items()})

    def codes(self) -> Array:
        return self._codes(self._fields[FACIES].values)

    def properties(self) -> Properties:
        return self._properties({n: field.values for n, field in self._fields.items()}, self._logs)

    def _codes(self, indices: Array) -> Array:
        return np.where(indices == UNKNOWN, UNKNOWN, self._geology.facies.codes[indices])

    def _properties(self, fields: Properties, logs: Properties) -> Properties:
        scores = correlate(self._geology, {n: v for n, v in fields.items() if n != FACIES})
        properties = self._geology.facies.properties(self._codes(fields[FACIES]), scores)
        for name, log in logs.items():
            properties[name] = np.where(np.isnan(log), properties[name], log)
        return properties

    def snapshot(self) -> State:
        return {
            "values": [field.values.copy() for field in self._fields.values()],
            "known": [field.known.copy() for field in self._fields.values()],
        }

    def restore(self, state: State) -> None:
        for n, field in enumerate(self._fields.values()):
            field.values[:], field.known[:] = state["values"][n], state["known"][n]
