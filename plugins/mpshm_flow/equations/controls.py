"""The wells' own equations, linearised."""

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.physics.inflow import Inflow, named_phases
from mpshm_flow.physics.wells import Operation

COUNTED = {"ORAT": {"oil"}, "WRAT": {"water"}, "GRAT": {"gas"}, "LRAT": {"oil", "water"}}
HELD_PRESSURE = ("BHP", "THP", "")
"""Controls taken as a fixed bottom-hole pressure, unless a term knows better."""


class WellEquations:
    """The control of each well first, then its component balances.

    by_net:      `(wells, equations, components)`, slopes by the well's net surface rates.
    by_own:      `(wells, equations, unknowns)`, further slopes by the well's unknowns.
    by_others:   `(wells, wells, components)`, further slopes of the controls by the net rates of
                 any well; None unless a group couples them.
    held:        the wells whose pressure cannot change.
    mismatches:  by well, the share by which its control, as written here, fails at Flow's state.
                 Only terms for THP and groups measure it.
    """

    def __init__(self, phases: list[str], operation: Operation, inflow: Inflow) -> None:
        count, size = inflow.net.shape
        self.held = operation.under(*HELD_PRESSURE)
        self.by_net = np.zeros((count, size, size))
        self.by_own = np.zeros((count, size, size))
        self.by_others: Array | None = None
        self.mismatches = np.where(operation.under("THP", "GRUP", ""), np.inf, 0.0)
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


def _counted(control: str, injector: bool, phases: list[str]) -> list[bool]:
    """The components whose sum the control holds fixed."""
    if control in HELD_PRESSURE:
        return [False] * len(phases)
    if injector or control == "STOP":
        return [True] * len(phases)
    # Unless a term knows better, a share of a group's target is a rate of the main hydrocarbon.
    counted = COUNTED.get(control, {"oil" if "oil" in phases else "gas"})
    return [phase in counted for phase in phases]
