"""What a run with its Jacobian costs beside Flow's, from counts alone.

The seconds are those of one core of an AMD EPYC; only their ratio is used.
"""

from math import ceil

from mpshm.deck import ObservedDeck
from mpshm_streamline.simulator import KEPT_FACTOR_BYTES, Simulator

_PER_PRODUCT, _PER_ENTRY = 7e-11, 1.5e-9
"""Seconds for a multiplication of the factorisation, and for an entry of the factor in a solve."""
_RUN_PER_CELL, _SWEEP_PER_CELL, _BATCH_PER_CELL = 4e-7, 4e-7, 2e-7
"""Seconds for a cell in a stage or step of a run, in a step of a sweep, in a batch's stage."""
_BATCH, _MOST_ROWS = 16, 256
"""The solvers combine more data than this, and those of a survey, into as many rows."""
_FLOW_START, _FLOW_PER_CELL, _WITH_ADJOINT = 1.0, 2e-5, 1.5
"""Flow's seconds to start, and for a cell in a step of a month or less; and their factor."""


def relative_cost(simulator: Simulator, bound: ObservedDeck, has_readers: bool) -> float:
    """`has_readers` if other models read its states.

    Each parameter takes one more run. Reading the deck again is left out: Flow pays that too.
    """
    stages, cells = simulator.stages[: simulator.observed_stages], simulator.mesh.size
    cholesky, steps = simulator.pressure.cholesky, sum(len(stage.steps) for stage in stages)
    factors = sum(not stage.repeats for stage in stages)
    factorising, solving = _PER_PRODUCT * cholesky.products, _PER_ENTRY * cholesky.size
    run = factors * factorising + len(stages) * solving
    run += (len(stages) + steps) * cells * _RUN_PER_CELL

    rows = _MOST_ROWS if has_readers else min(len(bound.observations.values), _MOST_ROWS)
    # A batch joins the sweep at its date: the first at the end, the others halfway on average.
    passes = len(stages) * (1 + ceil(rows / _BATCH)) / 2
    sweep = max(factors - KEPT_FACTOR_BYTES // (4 * cholesky.size), 0) * factorising
    sweep += steps * cells * _SWEEP_PER_CELL + passes * (solving + cells * _BATCH_PER_CELL)

    flow_steps = max((bound.report_days <= stages[-1].day).sum(), stages[-1].day / 30.4)
    flow = _WITH_ADJOINT * (_FLOW_START + _FLOW_PER_CELL * cells * flow_steps)
    return float(((1 + len(bound.deck.parameters)) * run + sweep) / flow)
