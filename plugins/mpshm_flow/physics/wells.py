"""The wells of a run, and how each was operated over a step."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from mpshm.deck import Connection, Well
from mpshm.numerics import Array
from mpshm_flow.output.network import Network
from mpshm_flow.output.restart import WellState

SHUT = WellState(control="BHP", pressure=1e7, rate=0.0, connections={})
"""Stands in for a well that is shut or not yet drilled; its pressure is never used."""


class WellLayout:
    """Every connection that the run ever has, well by well and from the top down.

    Arrays by connection: `owners` (the well's number), `cells`, `descents` (how far below the
    connection above, or below the reference depth) and `rises` (how far above its cell's centre,
    which is zero unless the well is among the `segmented`).
    """

    def __init__(self, wells: dict[str, Well], network: Network, segmented: Set[str]) -> None:
        active = {
            name: [c for c in well.connections if network.index[c.cell] >= 0]
            for name, well in wells.items()
        }
        self.wells = [wells[name] for name in wells if active[name]]
        self.names = [well.name for well in self.wells]
        listed = [(n, c) for n, name in enumerate(self.names) for c in active[name]]
        self.keys = [(n, tuple(connection.cell)) for n, connection in listed]
        self.owners = np.array([n for n, _ in listed], dtype=int)
        self.cells = np.array([network.index[c.cell] for _, c in listed], dtype=int)
        self.tops = np.flatnonzero(np.diff(self.owners, prepend=-1))
        depths = np.array([connection.depth for _, connection in listed])
        self.descents = depths - self.above(depths, [well.reference_depth for well in self.wells])
        in_segments = np.array([name in segmented for name in self.names], bool)[self.owners]
        self.rises = (network.depths[self.cells] - depths) * in_segments

    def __len__(self) -> int:
        return len(self.wells)

    def above(self, values: Array, at_reference: Array | list[float]) -> Array:
        """Each connection's value moved one down its well."""
        moved = np.roll(values, 1)
        moved[self.tops] = at_reference
        return moved

    def sums(self, values: Array, axis: int = 0) -> Array:
        """Add up over each well's connections."""
        return np.add.reduceat(values, self.tops, axis=axis)

    def any(self, flags: Array) -> Array:
        return np.logical_or.reduceat(flags, self.tops)

    def sums_from_top(self, values: Array) -> Array:
        """The sum over each connection and those above it, along the first axis."""
        running = np.cumsum(values, axis=0)
        return running - (running - values)[self.tops][self.owners]

    def sums_from_bottom(self, values: Array) -> Array:
        return self.sums(values)[self.owners] - self.sums_from_top(values) + values

    def connections(self, wells: list[Well]) -> list[Connection]:
        """The connections as these wells define them; as finally defined if not yet drilled."""
        defined = {
            (n, tuple(connection.cell)): connection
            for some in (self.wells, wells)
            for n, well in enumerate(some)
            for connection in well.connections
        }
        return [defined[key] for key in self.keys]


@dataclass(frozen=True)
class Operation:
    """One step. What the deck asks for is in `wells`; the rest is what Flow then did.

    By well: Flow's own `reports`, `controls`, `pressures` at the reference depth, and total surface
    `rates`. By connection: `factors` (zero if closed) and `wellbore_pressures`.
    """

    wells: list[Well]
    reports: list[WellState]
    controls: list[str]
    injector: Array
    efficiencies: Array
    pressures: Array
    rates: Array
    factors: Array
    wellbore_pressures: Array

    @classmethod
    def of(
        cls, layout: WellLayout, defined: dict[str, Well], reported: list[WellState | None]
    ) -> "Operation":
        wells = [defined.get(well.name, well) for well in layout.wells]
        states = [state or SHUT for state in reported]
        connections = [
            states[n].connections.get(cell, (0.0, states[n].pressure)) for n, cell in layout.keys
        ]
        factors, wellbore_pressures = np.array(connections).T
        return cls(
            wells=wells,
            reports=states,
            controls=[_control(well, state) for well, state in zip(wells, states, strict=True)],
            injector=np.array([well.injector for well in wells]),
            efficiencies=np.array([well.efficiency for well in wells]),
            pressures=np.array([state.pressure for state in states]),
            rates=np.array([state.rate for state in states]),
            factors=factors,
            wellbore_pressures=wellbore_pressures,
        )

    def under(self, *controls: str) -> Array:
        """Which wells are under one of these controls."""
        return np.array([control in controls for control in self.controls])

    def members(self, group: str) -> Array:
        """How much each well counts in a group's rate, which leaves out the group's downtime."""
        shares = np.zeros(len(self.wells))
        for number, well in enumerate(self.wells):
            names = [name for name, _ in well.groups]
            if group in names:
                from_here_up = [factor for _, factor in well.groups[names.index(group) :]]
                shares[number] = well.efficiency / (np.prod(from_here_up) or 1.0)
        return shares


def _control(well: Well, state: WellState) -> str:
    """Flow's control, or STOP where the well is open to the reservoir but not at the surface."""
    if state is not SHUT and (well.status == "STOP" or state.rate < 1e-12):
        return "STOP"
    return state.control
