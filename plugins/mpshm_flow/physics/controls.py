"""The wells' own equations, linearised."""

import numpy as np

from mpshm_flow.physics.dual import Array, Dual
from mpshm_flow.physics.fluids import Fluids
from mpshm_flow.physics.inflow import Inflow, named_phases
from mpshm_flow.physics.wells import Operation

COUNTED = {"ORAT": {"oil"}, "WRAT": {"water"}, "GRAT": {"gas"}, "LRAT": {"oil", "water"}}
HISTORICAL_RATES = {"water": "WRAT", "oil": "ORAT", "gas": "GRAT"}
HELD_PRESSURE = ("BHP", "THP", "")
"""Controls taken as a fixed bottom-hole pressure. For THP that is an approximation."""


class WellEquations:
    """The control of each well first, then its component balances.

    by_net:      `(wells, equations, components)`, slopes by the well's net surface rates.
    by_own:      `(wells, equations, unknowns)`, further slopes by the well's unknowns.
    by_average:  `(wells, averages)`, slopes of the control by the field's average pressure and
                 ratios at the start of the step, which RESV converts rates with.
    """

    def __init__(self, phases: list[str], operation: Operation, inflow: Inflow) -> None:
        count, size = inflow.net.shape
        self.held = operation.under(*HELD_PRESSURE)
        self.by_net = np.zeros((count, size, size))
        self.by_own = np.zeros((count, size, size))
        self.by_average = np.zeros((count, 0))
        self.by_net[:, 0] = [
            _counted(control, injects, phases)
            for control, injects in zip(operation.controls, operation.injector, strict=True)
        ]
        self.by_own[:, 0, 0] = self.held

        # What crosses the surface has the bore's mixture, or is the injected phase.
        injector = operation.injector[:, None]
        at_surface = np.where(injector, named_phases(phases, operation), inflow.mixture)
        balances = np.eye(size)[:-1] - at_surface[:, :-1, None]
        self.by_net[:, 1:] = balances * inflow.crossflow[:, None, None]
        diagonal = np.where(inflow.crossflow, -inflow.net.sum(axis=1) * ~operation.injector, 1.0)
        self.by_own[:, 1:, 1:] = np.eye(size - 1) * diagonal[:, None, None]

    def add_voidage_control(
        self,
        fluids: Fluids,
        regions: Array,
        operation: Operation,
        net: Array,
        averages: list[float],
    ) -> None:
        """Put RESV in place. `averages` are of pressure, then of each live phase's ratio."""
        wells = np.flatnonzero(operation.under("RESV"))
        size = len(fluids.phases)
        directions = size + len(averages)
        pressure, *ratios = (
            Dual.variable(np.full(len(wells), value), size + n, directions)
            for n, value in enumerate(averages)
        )
        limits = dict(zip(fluids.live, ratios, strict=True))

        def voidage(rates: Array, slope: Array | float) -> Dual:
            surface = {
                phase: Dual.variable(rates[:, c], c, directions, slope)
                for c, phase in enumerate(fluids.phases)
            }
            return fluids.voidage(regions[wells], surface, pressure, limits)

        sign = np.where(operation.injector[wells], -1.0, 1.0)
        equation = voidage(np.maximum(net[wells] * sign[:, None], 0), sign)
        history = [
            [well.history * well.observed.get(HISTORICAL_RATES[p], 0.0) for p in fluids.phases]
            for well in (operation.wells[n] for n in wells)
        ]
        equation -= voidage(np.array(history), 0.0)
        self.by_net[wells, 0] = equation.slopes[:size].T
        self.by_average = np.zeros((len(net), len(averages)))
        self.by_average[wells] = equation.slopes[size:].T


def _counted(control: str, injector: bool, phases: list[str]) -> list[bool]:
    """The components whose sum the control holds fixed."""
    if control in HELD_PRESSURE:
        return [False] * len(phases)
    if injector or control == "STOP":
        return [True] * len(phases)
    # A share of a group's target is approximated as a fixed rate of the main hydrocarbon.
    counted = COUNTED.get(control, {"oil" if "oil" in phases else "gas"})
    return [phase in counted for phase in phases]
