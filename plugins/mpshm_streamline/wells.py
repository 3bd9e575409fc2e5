"""Well controls, and the choice among them.

Rates are reservoir volumes of water and oil, positive in production, efficiency included.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpshm import SimulationError
from mpshm.deck import Connection, Deck, Well
from mpshm_streamline.arrays import Array
from mpshm_streamline.liquids import Liquids

RATE_LIMITS = ("ORAT", "WRAT", "LRAT", "RESV", "RATE", "GRAT")
RESV = RATE_LIMITS.index("RESV")
BHP, NO_FLOW = len(RATE_LIMITS), len(RATE_LIMITS) + 1
"""A well's mode is the index of one of its rate limits, or one of these."""
_SWITCH_PASCALS = 1e-3


@dataclass(frozen=True)
class Controls:
    """Mode m of well w means `phases[w, m] . rates = targets[w, m]`, or that potential for BHP."""

    sign: Array  # by well: 1 for a producer, -1 for an injector, 0 when shut
    efficiency: Array
    datum: Array  # depth of the BHP
    phases: Array  # (wells, modes, 2)
    targets: Array  # (wells, modes), inf where there is no such limit
    share: Array  # by connection: its well's efficiency, or 0 when shut
    free_gas: Array  # by well: a surface rate whose reservoir volume adds to the RESV target
    groups: list[tuple[tuple[str, float], ...]]  # by well, as in `Well`; none when shut


def flowing(well: Well, deck: Deck) -> list[Connection]:
    """The connections through which a well, or crossflow in it, can flow."""
    if well.status == "SHUT" or (well.status == "STOP" and not well.crossflow):
        return []
    return [c for c in well.connections if c.open and deck.grid.active[c.cell]]


class Wells:
    """Every well and connection that ever flows."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        states = {id(w): w for period in deck.periods for w in period.wells.values()}.values()
        self.names = list(dict.fromkeys(well.name for well in states))
        found = dict.fromkeys((well.name, c) for well in states for c in flowing(well, deck))
        self._place = {key: place for place, key in enumerate(found)}
        self.connections = [connection for _, connection in found]
        self.owner = np.array([self.names.index(name) for name, _ in found])
        self.depth = np.array([connection.depth for connection in self.connections])

    def controls(self, wells: Mapping[str, Well], liquids: Liquids) -> Controls:
        """Those of a period with these wells."""
        count = len(self.names)
        sign, efficiency, datum = np.zeros(count), np.ones(count), np.zeros(count)
        targets, share = np.full((count, NO_FLOW + 1), np.inf), np.zeros(len(self.owner))
        targets[:, BHP:] = 0.0
        free_gas = np.zeros(count)
        groups: list[tuple[tuple[str, float], ...]] = [()] * count
        for w, name in enumerate(self.names):
            well = wells.get(name)
            if well is None or well.efficiency <= 0 or not (opened := flowing(well, self._deck)):
                continue
            sign[w], efficiency[w] = -1 if well.injector else 1, well.efficiency
            datum[w], groups[w] = well.reference_depth, well.groups
            share[[self._place[name, connection] for connection in opened]] = well.efficiency
            limits = dict(well.limits)
            if well.status == "STOP":
                limits["RESV"] = 0.0
            elif well.history and well.control == "RESV" and not well.injector:
                surface = (well.observed[key] for key in ("WRAT", "ORAT", "GRAT"))
                limits["RESV"], free_gas[w] = liquids.voidage(*surface)
            targets[w, :BHP] = [limits.get(key, np.inf) * well.efficiency for key in RATE_LIMITS]
            targets[w, BHP] = limits["BHP"] - liquids.oil_gradient * datum[w]
        water, oil = 1 / liquids.water.volume_factor, 1 / liquids.oil.volume_factor
        gas = liquids.dissolved_gas * oil
        counted = [[0, oil], [water, 0], [water, oil], [1, 1], [water, water], [0, gas]]
        phases = sign[:, None, None] * np.array([*counted, [0, 0], [1, 1]])
        return Controls(
            sign, efficiency, datum, phases, targets, share, free_gas * efficiency, groups
        )


def control_matrix(controls: Controls, modes: Array, response: Array) -> tuple[Array, Array]:
    """Each well's weights of the phases, and its equation's slopes in all wells' potentials."""
    phases = controls.phases[np.arange(len(modes)), modes]
    matrix = np.diag((modes == BHP).astype(float)) - np.einsum("wp,wpv->wv", phases, response)
    return phases, matrix


def balance(
    controls: Controls, free: Array, response: Array, first: Array | None = None
) -> tuple[Array, Array]:
    """The modes and potentials x at which each well meets its tightest limit.

    The `(wells, 2)` rates are `free - response @ x`. The search starts from the modes `first`.
    """
    wells = np.arange(len(free))
    slopes = np.abs(np.einsum("wmp,wp->wm", controls.phases, response[wells, :, wells]))
    modes = np.full(len(wells), BHP) if first is None else first.copy()
    for attempt in range(20 + 10 * len(wells)):
        phases, matrix = control_matrix(controls, modes, response)
        sides = controls.targets[wells, modes] - (phases * free).sum(axis=1)
        potential = np.linalg.solve(matrix, sides)
        # How far each limit would throttle its well, in pressure, were the others to stay put.
        rates = np.einsum("wmp,wp->wm", controls.phases, free - response @ potential)
        throttle = np.full(slopes.shape, -np.inf)
        np.divide(rates - controls.targets, slopes, out=throttle, where=slopes > 0)
        throttle[:, BHP] = controls.sign * (controls.targets[:, BHP] - potential)
        best = throttle[:, :NO_FLOW].argmax(axis=1)
        best[(throttle[wells, best] > throttle[:, NO_FLOW]) & (slopes[:, NO_FLOW] > 0)] = NO_FLOW
        wrong = np.flatnonzero((np.abs(throttle[wells, best]) > _SWITCH_PASCALS) & (best != modes))
        if not len(wrong):
            return modes, potential
        # Between a rate limit and no flow lies BHP control; leaping over it would overshoot.
        best[(modes != BHP) & ((modes == NO_FLOW) | (best == NO_FLOW))] = BHP
        # Switching all at once is quick, but can go round in circles.
        switched = wrong if attempt < 10 else wrong[:1]
        modes[switched] = best[switched]
    raise SimulationError("The wells keep switching between their limits.")
