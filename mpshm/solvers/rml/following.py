"""Later members begin with a step by the first member's last Jacobian.

That Jacobian belongs to a model near the match. A draw's own is often blind: a well at its
pressure limit, or one that no water has reached, does not feel the rock at all.
"""

from dataclasses import replace

from mpshm.solvers.contract import Problem, State
from mpshm.solvers.linear_problem import Step
from mpshm.solvers.rml.iterate import Iterate, IterateState
from mpshm.solvers.rml.settings import RmlSettings, RmlTuning

_OF_A_TERM = ("values", "rows", "basis", "logarithmic")


def applies(problem: Problem, settings: RmlSettings) -> bool:
    """Steps on a proxy, or on a seismic model, cost too little to wait for."""
    cheap = any(term.proxy or term.model.dense_data for term in problem.likelihood.terms)
    return settings.follow_first and not cheap


def linearisation(point: Iterate) -> State | None:
    """What `first_step` needs, if every term has rows."""
    if any(term.state.rows is None for term in point.terms):
        return None
    terms = [{name: term.state.saved()[name] for name in _OF_A_TERM} for term in point.terms]
    return {"vector": point.held, "gram": point.state.gram, "terms": terms}


def first_step(point: Iterate, first: State, tuning: RmlTuning) -> Step:
    """From the draw to the member's own minimum, as that `linearisation` has it."""
    terms = [replace(t.state, **own) for t, own in zip(point.terms, first["terms"], strict=True)]
    state = IterateState(point.draw, 0 * point.draw, first["gram"])
    borrowed = Iterate(point.problem, point.draw, state, terms, tuning)
    linear = borrowed.linear_problem(1.0, about=first["vector"])
    return linear.step_within_bounds(1.0, 2 * tuning.bounded_iterations)
