"""How well the adjoint's equations hold at Flow's states, and what in the deck spoils them."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mpshm_flow import coverage
from mpshm_flow.adjoint.step import Step
from mpshm_flow.adjoint.trajectory import Trajectory
from mpshm_flow.keys import Key
from mpshm_flow.physics.cells import PRESSURE_UNIT
from mpshm_flow.physics.dual import Array

SMALL_RESIDUAL = 0.005
"""A share of the wells' throughput that Flow's own convergence error stays below."""
ROUNDING = 3e-7
"""The relative error of a single-precision state, with that of the neighbouring cells."""
APPROXIMATE_CONTROLS = {
    "GRUP": ("group control", coverage.GROUP_CONTROL, "rate"),
    "THP": ("tubing-head pressure control", coverage.TUBING_CONTROL, "bottom-hole pressure"),
}


@dataclass
class Balance:
    """Reservoir volumes over a run: by cell, what the equations leave unexplained."""

    unexplained: Array
    throughput: float = 0.0
    wells_by_control: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    @property
    def residual(self) -> float:
        return float(self.unexplained.sum() / max(self.throughput, 1e-30))


def measure(run: Trajectory) -> Balance:
    balance = Balance(np.zeros(len(run.network)))
    for step in run.backwards():
        for name, control in zip(run.layout.names, step.operation.controls, strict=True):
            balance.wells_by_control[control].add(name)
        if step.number in run.cut:
            continue
        volumes = np.array([1 / b.value for b in step.after.shrinkages.values()]).T
        excess = np.maximum(np.abs(step.residuals()) - _rounding(step), 0)
        balance.unexplained += np.sum(excess * volumes, axis=1)
        passed = np.abs(step.inflow.rates) * step.uptimes[:, None]
        balance.throughput += np.sum(passed * volumes[run.layout.cells])
    return balance


def diagnose(run: Trajectory, keys: list[str]) -> list[str]:
    balance = measure(run)
    notes = [_on_residual(run, balance)]
    if missing := coverage.left_out(run.deck):
        notes.append(f"The adjoint leaves out {'; '.join(missing)}.")
    for control, (what, keywords, held) in APPROXIMATE_CONTROLS.items():
        if names := sorted(balance.wells_by_control[control]):
            notes.append(
                f"The adjoint holds a well's {held} fixed under {what} "
                f"({', '.join(coverage.used(run.deck, keywords))}), so gradients are approximate. "
                f"This concerns {', '.join(names[:10])}{', ...' if len(names) > 10 else '.'}"
            )
    if others := sorted({key.mnemonic for key in map(Key.parse, keys) if not key.kind}):
        notes.append(
            f"The adjoint does not differentiate {', '.join(others)}. Those data count in the "
            "misfit, but do not steer the match."
        )
    if run.cut:
        notes.append(
            f"Flow cut {len(run.cut)} of {len(run.days)} time steps, which makes this gradient "
            "slightly inexact. Later runs take shorter steps there."
        )
    return notes


def _on_residual(run: Trajectory, balance: Balance) -> str:
    text = f"The residual at Flow's states is {balance.residual:.3%} of the wells' throughput"
    if balance.residual < SMALL_RESIDUAL:
        return f"{text}: the adjoint has the flow equations that Flow solved."
    cell = ",".join(str(n + 1) for n in run.network.places[np.argmax(balance.unexplained)])
    cause = "" if coverage.left_out(run.deck) else " No keyword known to cause this is in the deck."
    return (
        f"{text}, most of all in cell {cell}: Flow solved physics that the adjoint lacks, so the "
        f"gradient is approximate. The misfit is still Flow's own.{cause}"
    )


def _rounding(step: Step) -> Array:
    """`(cells, components)`: the residual that rounding the states can cause."""
    pressure = step.after.pressure.value
    slopes = np.abs(step.blocks[step.pattern.diagonal[: len(pressure)]])
    size = slopes.shape[1]
    return ROUNDING * (
        slopes[..., 0] * pressure[:, None] / PRESSURE_UNIT + slopes[..., 1:size].sum(2)
    )
