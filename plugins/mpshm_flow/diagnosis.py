"""How well the adjoint's equations hold at Flow's states, and what in the deck spoils them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from mpshm.numerics import Array
from mpshm_flow import coverage
from mpshm_flow.equations import linearise
from mpshm_flow.equations.step import Step, steps_backwards
from mpshm_flow.keys import Key
from mpshm_flow.physics.cells import PRESSURE_UNIT
from mpshm_flow.physics.trajectory import Trajectory

SMALL_RESIDUAL = 0.005
"""A share of the wells' throughput that Flow's own convergence error stays below."""
SMALL_MISMATCH = 0.03
"""The same for a well's control, as a share of its target, on average over the steps."""
ROUNDING = 3e-7
"""The relative error of a single-precision state, with that of the neighbouring cells."""
CONTROLS = {
    "GRUP": "group control (GCONPROD, GCONINJE, GUIDERAT)",
    "THP": "tubing-head pressure control (VFPPROD, VFPINJ)",
    "": "a control that it does not know",
}


@dataclass
class Balance:
    """Reservoir volumes over a run: by cell, what the equations leave unexplained.

    `mismatches[control][well]` lists the share by which that control failed at each of its steps.
    """

    unexplained: Array
    throughput: float = 0.0
    mismatches: dict[str, dict[str, list[float]]] = field(
        default_factory=lambda: {control: defaultdict(list) for control in CONTROLS}
    )

    @property
    def residual(self) -> float:
        """All that is unexplained, as a share of what passed through the wells."""
        return float(self.unexplained.sum() / max(self.throughput, 1e-30))

    def off_target(self, control: str) -> list[str]:
        """The wells whose equation for this control is not the one that Flow solved."""
        by_well = self.mismatches[control].items()
        return sorted(name for name, shares in by_well if not np.mean(shares) < SMALL_MISMATCH)


def measure(run: Trajectory) -> Balance:
    """Evaluate the equations at each step that Flow took whole."""
    balance = Balance(np.zeros(len(run.network)))
    for step in steps_backwards(run):
        if step.number in run.cut:
            continue
        residuals = np.zeros((len(run.network), len(step.phases)))
        for term in linearise(step):
            term.add_residuals(residuals)
        wells = zip(run.layout.names, step.operation.controls, step.wells.mismatches, strict=True)
        for name, control, mismatch in wells:
            if control in CONTROLS:
                balance.mismatches[control][name].append(min(mismatch, 1.0))
        volumes = np.array([1 / b.value for b in step.after.shrinkages.values()]).T
        excess = np.maximum(np.abs(residuals) - _rounding(step), 0)
        balance.unexplained += np.sum(excess * volumes, axis=1)
        passed = np.abs(step.inflow.rates) * step.uptimes[:, None]
        balance.throughput += np.sum(passed * volumes[run.layout.cells])
    return balance


def diagnose(
    run: Trajectory, keys: list[str], further_runs: Collection[str], bundled: bool
) -> list[str]:
    """Sentences for `mpshm check`.

    `further_runs` names the parameters with no derivative. Flow was the `bundled` one, or another.
    """
    balance, deck = measure(run), run.deck
    notes = []
    if missing := coverage.left_out(deck):
        notes.append(f"The adjoint leaves out {'; '.join(missing)}.")
    if unknown := coverage.unknown_keywords(deck):
        notes.append(
            f"The adjoint does not know {_listed(unknown)}. Whatever they do to the flow is "
            "missing from the gradient."
        )
    if not bundled and balance.residual >= SMALL_RESIDUAL:
        notes.append(
            "The adjoint has the formulas of the bundled Flow. Others can differ in aquifers, "
            "compaction, hysteresis and JFUNC; try without `executable`."
        )
    notes.insert(0, _on_residual(run, balance, has_cause=bool(notes)))
    for control, what in CONTROLS.items():
        if names := balance.off_target(control):
            notes.append(
                f"The adjoint's equation for {what} does not hold at Flow's rates, so gradients "
                f"are approximate. This concerns {_listed(names)}."
            )
    if (shared := balance.mismatches["GRUP"]) and not balance.off_target("GRUP"):
        worst = max(max(shares) for shares in shared.values())
        notes.append(
            f"Flow shares out group targets (GCONPROD, GCONINJE) only to within {worst:.2%}, and "
            "its results jump where wells switch control. Differences over a small step may "
            "therefore disagree with the gradient."
        )
    notes += _on_oil_curves(run)
    if "WELSEGS" in deck.keywords:
        notes.append(
            "In multi-segment wells (WELSEGS), the adjoint holds the losses to friction and valves "
            "at Flow's values. Where they rival the drawdown, gradients are too large."
        )
    if others := sorted({key.mnemonic for key in map(Key.parse, keys) if not key.kind}):
        notes.append(
            f"The adjoint does not differentiate {', '.join(others)}. Those data count in the "
            "misfit, but do not steer the match."
        )
    if further_runs:
        notes.append(
            f"The adjoint does not differentiate by {_listed(f'<{n}>' for n in further_runs)}. "
            "Each takes one more run for a gradient."
        )
    if run.cut:
        notes.append(
            f"Flow cut {len(run.cut)} of {len(run.days)} time steps, which makes this gradient "
            "slightly inexact. Later runs take shorter steps there."
        )
    return notes


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:10]) + (f" and {len(every) - 10} more" if len(every) > 10 else "")


def _on_residual(run: Trajectory, balance: Balance, has_cause: bool) -> str:
    if not balance.throughput:
        return "The adjoint's residual is unknown: no well flowed in a step that Flow took whole."
    text = f"The residual at Flow's states is {balance.residual:.3%} of the wells' throughput"
    if balance.residual < SMALL_RESIDUAL:
        return f"{text}: the adjoint has the flow equations that Flow solved."
    cell = ",".join(str(n + 1) for n in run.network.places[np.argmax(balance.unexplained)])
    cause = "" if has_cause else " No keyword known to cause this is in the deck."
    return (
        f"{text}, most of all in cell {cell}: Flow solved physics that the adjoint lacks, so the "
        f"gradient is approximate. The misfit is still Flow's own.{cause}"
    )


def _on_oil_curves(run: Trajectory) -> list[str]:
    """The default three-phase model has a step at pure oil unless its two curves meet there."""
    curves = run.reservoir.cells.saturation_functions.curves
    if len(run.deck.phases) < 3 or {"STONE", "STONE1", "STONE2"} & run.deck.keywords:
        return []
    pure = 1 - curves["pcw"].points[0]
    with_water, with_gas = curves["krow"].at(pure), curves["krog"].at(pure)
    cell = np.argmax(np.abs(with_water - with_gas))
    if np.isclose(with_water[cell], with_gas[cell], rtol=SMALL_RESIDUAL):
        return []
    return [
        f"At connate water and no gas, the oil's relative permeability is {with_water[cell]:.3g} "
        f"against water but {with_gas[cell]:.3g} against gas (SWOF and SGOF, or SOF3; SATNUM "
        f"{curves['krow'].regions[cell] + 1}). Flow's results jump as cells leave that state, and "
        "no gradient predicts a jump. Make the two equal."
    ]


def _rounding(step: Step) -> Array:
    """`(cells, components)`: the residual that rounding the states can cause."""
    pressure = step.after.pressure.value
    slopes = np.abs(step.blocks[step.pattern.diagonal[: len(pressure)]])
    size = slopes.shape[1]
    return ROUNDING * (
        slopes[..., 0] * pressure[:, None] / PRESSURE_UNIT + slopes[..., 1:size].sum(2)
    )
