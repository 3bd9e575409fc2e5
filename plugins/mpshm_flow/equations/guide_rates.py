"""Guide rates: fixed by WGRUPCON, from the formula of GUIDERAT, or else the wells' potentials."""

from collections.abc import Mapping

from mpshm.deck import Record
from mpshm.numerics import Dual, clip, total, where
from mpshm_flow.equations.step import Step
from mpshm_flow.physics.groups import Guide

ByPhase = Mapping[str, Dual]

COUNTED = {"O": ("oil",), "W": ("water",), "G": ("gas",), "L": ("oil", "water")}
"""By the first letter of a control mode or of a guide rate's phase. Any other counts all."""


def counted(rates: ByPhase, name: str) -> Dual:
    """The sum of the surface rates that a mode such as LRAT, or a phase such as OIL, stands for."""
    phases = COUNTED.get(name[:1].upper(), tuple(rates))
    return total([rate * float(phase in phases) for phase, rate in rates.items()])


def fixed_guide(guide: Guide, rates: ByPhase, mode: str, step: Step) -> Dual:
    """A given guide rate, turned into one for `mode` by the ratio of the current `rates`."""
    volume = step.run.deck.units.factor("WGPR" if guide.phase == "GAS" else "WLPR")
    return _converted(rates, guide.phase, mode) * (guide.rate * volume)


def formula_guides(formula: Record, potential: ByPhase, rates: ByPhase, mode: str) -> Dual:
    """`potential**A / (B + C R1**D + E R2**F)`, for a water ratio R1 and a gas or oil ratio R2."""
    phase = formula["NOMINATED_PHASE"].strip().upper()
    own = clip(counted(potential, phase), 1e-30)
    first, second = (
        clip(counted(potential, other) / own, 1e-30)
        for other in ("W", "O" if phase == "GAS" else "G")
    )
    a, b, c, d, e, f = (
        formula[item] if isinstance(formula[item], float) else 0.0 for item in "ABCDEF"
    )
    return own**a / clip(first**d * c + second**f * e + b, 1e-30) * _converted(rates, phase, mode)


def _converted(rates: ByPhase, phase: str, mode: str) -> Dual:
    own = counted(rates, phase)
    flows = own.value > 1e-14
    return where(flows, counted(rates, mode) / (own + ~flows), 1.0)
