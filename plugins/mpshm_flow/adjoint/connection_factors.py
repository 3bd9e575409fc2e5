"""How the wells' connection factors follow the rock and the deck's parameters."""

from collections.abc import Sequence

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.adjoint.rock import OF_CONNECTIONS, ratio
from mpshm_flow.physics.reservoir import Reservoir, Variation
from mpshm_flow.physics.trajectory import Trajectory


class ConnectionFactors:
    """Remembers its last answer, since connections seldom change from one step to the next."""

    def __init__(self, run: Trajectory, variations: Sequence[Variation]) -> None:
        self._run, self._variations = run, variations
        self._known: tuple[list[int], tuple[Array, Array]] | None = None

    def elasticities(self, day: float) -> tuple[Array, Array]:
        """Slopes of the log factors over the step that ends on `day`.

        They are `(4, connections)` by the logs of `OF_CONNECTIONS`, then a row a variation.
        """
        run = self._run
        identities = [id(well.connections) for well in run.deck.wells_at(day).values()]
        if self._known is None or identities != self._known[0]:
            factors, slopes = self._factors(run.reservoir, day)
            places = tuple(run.network.places[run.layout.cells].T)
            by_logs = [slopes[n] * run.reservoir.properties[n][places] for n in OF_CONNECTIONS]
            by_variations = [
                variation.slope(
                    lambda one: factors if one is run.reservoir else self._factors(one, day)[0]
                )
                for variation in self._variations
            ]
            rows = ratio(np.array([*by_logs, *by_variations]), factors)
            self._known = (identities, (rows[:4], rows[4:]))
        return self._known[1]

    def _factors(self, reservoir: Reservoir, day: float) -> tuple[Array, dict[str, Array]]:
        deck, layout = reservoir.deck, self._run.layout
        wells = deck.wells_at(self._run.days[-1]) | deck.wells_at(day)
        connections = layout.connections([wells[name] for name in layout.names])
        return deck.connection_factors(connections, reservoir.given)
