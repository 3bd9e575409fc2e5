"""The next step of a member, and whether it is worth a run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpshm.solvers.linear_problem import Step
from mpshm.solvers.rml.iterate import Iterate
from mpshm.solvers.rml.settings import RmlTuning

SHORTEST_STEP = 1e-3
DATA_PER_FREEDOM = 30
"""Stands in for the freedom of a term that is not linearised."""


@dataclass(frozen=True)
class Outlook:
    """The next step, what an undamped one would gain, and what a matched model may leave."""

    step: Step
    whole_gain: float
    acceptable_gain: float
    miss: float
    """The misfit expected between the step's residuals and their prediction."""
    exact: bool
    """Whether the data constrain so few directions that the member is converged closely."""
    converged: bool
    rough: bool
    """Whether breakthroughs and changes of control make the simulator's slopes a poor guide."""


def look_ahead(point: Iterate, tuning: RmlTuning, may_run: Callable[[], bool]) -> Outlook:
    """`may_run` tells whether the budget allows another run of the direct terms."""
    state = point.state
    linear = point.linear_problem(state.weight)
    state.radius = radius = state.radius or tuning.first_length * np.sqrt(linear.freedom)
    damping, error = linear.damping_for(radius), 0.0
    if state.miss is not None and not point.on_proxy:
        # A prediction's error grows with the step squared. On a proxy, a failed step costs little.
        error = state.miss / max(state.miss_length, SHORTEST_STEP) ** 4
        damping = max(damping, linear.cautious_damping(error))
    direct = [len(term.observed) for term in point.terms if term.state.direct]
    if direct:
        step = linear.step_with(point.direct_misfit, damping, tuning.direct_iterations, may_run)
        whole_gain = step.gain * (1 if damping == 1 else 2)
    else:
        step = linear.step_within_bounds(damping, tuning.bounded_iterations)
        left_by_bounds = step.gain / max(linear.predict(damping)[1], 1e-12)
        whole_gain = linear.predict(1.0)[1] * left_by_bounds
    freedom = linear.freedom + sum(direct) / DATA_PER_FREEDOM
    further, miss = max(freedom - tuning.exact_freedom, 0), error * step.length**4
    least = tuning.converged_gain * (freedom - further) + tuning.acceptable_gain * further
    converged = whole_gain < least or step.gain < 0.3 * least or radius < SHORTEST_STEP
    loose = further > 0 and not point.on_proxy
    converged |= loose and point.excess <= 1 and step.gain - miss < least
    # A reported run scores itself, so a step that fails leaves nothing to be run again.
    rough = loose and not point.reported and state.agreement < tuning.trusted_agreement
    return Outlook(step, whole_gain, least, miss, not further, converged, rough)


def is_likely_last(point: Iterate, outlook: Outlook, tuning: RmlTuning) -> bool:
    """Whether to score a step at once, and not to run it for its gradients first."""
    state, step = point.state, outlook.step
    if state.miss is None or any(term.state.direct for term in point.terms):
        return False
    excess = point.predicted_excess(step.change, state.weight)
    if outlook.rough and state.fresh and point.excess < tuning.near_match:
        return excess < 1
    left = outlook.whole_gain - step.gain + outlook.miss
    fewest = min(len(term.observed) for term in point.terms)
    return left < 2 * outlook.acceptable_gain and excess + outlook.miss / fewest < 1
