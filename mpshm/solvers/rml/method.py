"""Decides, step by step, whether a member goes on, runs its simulator, or is done."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.model.errors import InputError, SimulationError
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.likelihood import DataTerm, stored_responses
from mpshm.solvers.linear_problem import LinearProblem, Step
from mpshm.solvers.rml.iterate import Iterate, IterateState
from mpshm.solvers.rml.settings import RmlSettings, RmlTuning
from mpshm.solvers.rml.terms import TermState

SHORTEST_STEP = 1e-3
DATA_PER_FREEDOM = 30
"""Stands in for the freedom of a term that is not linearised."""


@dataclass(frozen=True)
class Outlook:
    """The next step, what an undamped one would gain, and what a matched model may leave."""

    step: Step
    whole_gain: float
    acceptable_gain: float
    exact: bool
    """Whether the data constrain so few directions that the member is converged closely."""
    converged: bool
    rough: bool
    """Whether breakthroughs and changes of control make the simulator's slopes a poor guide."""


@dataclass
class Course:
    """How far a member has come.

    `iterations` counts the steps that ran the case's own models, and `proxy_steps` those since.
    `best` is the best model that was scored, and `scored` tells whether the accepted one has been.
    """

    first_responses: Any = None
    best: Any = None
    scored: bool = False
    iterations: int = 0
    proxy_steps: int = 0
    scorings: int = 0
    matches: int = 0
    failures: int = 0
    finished: bool = False


def check(problem: Problem, settings: RmlSettings) -> None:
    unknowns = problem.unknowns
    for part in unknowns.parts:
        if not (part.differentiable and part.prior.has_covariance):
            lacking = "has no covariance" if part.differentiable else "comes from facies"
            raise InputError(
                f"Method 'rml' needs continuous unknowns with a covariance, and "
                f"{', '.join(part.names) or 'one unknown'} {lacking}. Leave out `method`."
            )
    for term in problem.likelihood.terms:
        if not _is_differentiable(term, unknowns.names):
            raise InputError(
                f"Method 'rml' needs a gradient by the cell properties, and model "
                f"'{term.model.name}' gives none. Set method = \"es_mda\"."
            )
    problem.require_runs(3, "rml")


def _is_differentiable(term: DataTerm, matched: tuple[str, ...]) -> bool:
    """Parameters need none: they are differenced."""
    reads_cells = any(name in term.model.properties for name in matched)
    return term.has_gradient or not reads_cells


def solve(
    problem: Problem, settings: RmlSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    member = RmlMember(problem, settings, seed, journal, RmlTuning())
    while not member.course.finished:
        member.advance()
        member.checkpoint()
    return member.solution()


class RmlMember:
    def __init__(
        self,
        problem: Problem,
        settings: RmlSettings,
        seed: np.random.SeedSequence,
        journal: Journal,
        tuning: RmlTuning,
    ) -> None:
        self._problem, self._settings, self._journal = problem, settings, journal
        self._likelihood, self._tuning = problem.likelihood, tuning
        draw = problem.draw(seed)
        if saved := journal.saved:
            terms = [TermState(**term) for term in saved["terms"]]
            self.point = Iterate(problem, draw, IterateState(**saved["point"]), terms, tuning)
            self.course = Course(**saved["course"])
            return
        rng = np.random.default_rng(seed)
        terms = [
            TermState(
                settings.perturb * rng.standard_normal(n), np.zeros(n), term.proxy is not None
            )
            for term, n in zip(self._likelihood.terms, self._likelihood.sizes, strict=True)
        ]
        self.point = Iterate(problem, draw, IterateState(draw, 0 * draw), terms, tuning)
        self.course = Course()
        self._begin()
        self.checkpoint()

    def advance(self) -> None:
        """A failed run leaves the model as it was, and shortens the next step."""
        state, course = self.point.state, self.course
        linear = self.point.linear_problem(state.weight)
        state.radius = state.radius or self._tuning.first_length * np.sqrt(linear.freedom)
        try:
            self._advance(linear, state.radius)
            course.failures = 0
        except SimulationError:
            course.failures += 1
            state.radius = 0.3 * linear.predict(linear.damping_for(state.radius or 1.0))[0]
            if course.failures >= self._tuning.most_failures or self._spare_runs() < 0:
                if course.best is None:
                    raise
                course.finished = True

    def checkpoint(self) -> None:
        point, course = self.point, self.course
        misfit = float(point.misfits.sum())
        # The misfit falls by about the same factor in each step.
        first = self._likelihood.fit_from(course.first_responses).misfit
        target = 0.5 * self._likelihood.sizes.sum()
        share = np.log(max(first / max(misfit, target), 1.0)) / np.log(max(first / target, 2.0))
        stage = "proxy" if point.on_proxy and not course.scorings else "matching"
        progress = Progress(stage, 0.9 * float(share), misfit, point.prior_misfit)
        self._journal.checkpoint(point.saved() | {"course": dict(vars(course))}, progress)

    def solution(self) -> Solution:
        best, likelihood = self.course.best, self._likelihood
        return self._problem.solution(
            best["vector"],
            likelihood.fit_from(best["responses"]),
            start=self.point.draw,
            start_fit=likelihood.fit_from(self.course.first_responses),
            prior_misfit=best["prior_misfit"],
            statistics={"kind": "sample", "data_weight": best["weight"]},
        )

    def _begin(self) -> None:
        """The draw's own curves come from the proxy, if there is one. Else it is a pilot run."""
        point, likelihood = self.point, self._likelihood
        inputs = self._problem.unknowns.inputs(point.draw)
        try:
            responses = [likelihood.run(t.model, inputs, gradients=False) for t in point.terms]
            self.course.first_responses = stored_responses(responses)
            if not point.on_proxy:
                self._keep_if_best(responses, point.draw, 0.0)
            point.relinearise()
        except SimulationError:
            if not self._leave_proxies():
                raise
            self._begin()

    def _advance(self, linear: LinearProblem, radius: float) -> None:
        point, course, tuning = self.point, self.course, self._tuning
        if course.iterations > self._settings.iterations or self._spare_runs() < 0:
            course.finished = True
            return
        outlook = self._look_ahead(linear, radius)
        if course.scored and point.excess <= 1:
            enough = course.matches >= (1 if point.on_proxy and not outlook.exact else 4)
            course.finished = enough or outlook.converged or outlook.rough
        elif course.scored and point.on_proxy and course.scorings >= tuning.proxy_corrections:
            if self._turn_to_own_gradients():
                return
            course.finished = course.scorings >= 2 * tuning.proxy_corrections
        # A proxy's match needs a margin to hold in the simulator.
        short = point.excess > (1 if course.scored or not point.on_proxy else (1 + tuning.aim) / 2)
        if course.finished or (outlook.converged and short and self._try_harder()):
            return
        if outlook.converged and course.scored:
            course.finished = not self._turn_to_own_gradients()
        else:
            self._move(outlook)

    def _move(self, outlook: Outlook) -> None:
        """Take the step for its gradients, or run the model as it would be reported."""
        point, course, step = self.point, self.course, outlook.step
        runs = sum(not term.state.on_proxy for term in point.terms)
        last = course.iterations >= self._settings.iterations or self._spare_runs() < runs
        if point.on_proxy:
            if last or outlook.converged or course.proxy_steps >= self._tuning.proxy_steps:
                return self._score(None)
        elif point.excess <= 1 and outlook.rough:
            return self._score(None)
        elif last or outlook.converged or self._is_likely_last(outlook):
            # With no run to spare, a model that is matched already must not be staked on a step.
            risky = step.gain <= 0 or course.failures > 1 or (last and point.excess <= 1)
            return self._score(None if risky and not course.scored else step)
        course.iterations += runs > 0
        course.proxy_steps += 1
        before = point.state.vector
        differences = sum(term.state.extra_runs for term in point.terms)
        try:
            point.try_step(step, may_difference=self._spare_runs() >= runs + differences)
        finally:
            course.scored &= point.state.vector is before

    def _look_ahead(self, linear: LinearProblem, radius: float) -> Outlook:
        point, tuning, damping = self.point, self._tuning, linear.damping_for(radius)
        direct = [len(term.observed) for term in point.terms if term.state.direct]
        if direct:
            step = linear.step_with(
                point.direct_misfit,
                damping,
                self._tuning.direct_iterations,
                lambda: self._spare_runs() >= 3 * len(point.terms),
            )
            whole_gain = step.gain * (1 if damping == 1 else 2)
        else:
            step, whole_gain = linear.step(damping), linear.predict(1.0)[1]
        freedom = linear.freedom + sum(direct) / DATA_PER_FREEDOM
        further = max(freedom - tuning.exact_freedom, 0)
        least = tuning.converged_gain * (freedom - further) + tuning.acceptable_gain * further
        converged = whole_gain < least or step.gain < 0.3 * least or radius < SHORTEST_STEP
        rough = not point.on_proxy and point.state.agreement < tuning.trusted_agreement
        return Outlook(step, whole_gain, least, not further, converged, rough and further > 0)

    def _is_likely_last(self, outlook: Outlook) -> bool:
        """Whether to score a step at once. A prediction's error grows with the step squared."""
        point, state, step = self.point, self.point.state, outlook.step
        if state.miss is None or any(term.state.direct for term in point.terms):
            return False
        excess = point.predicted_excess(step.change, state.weight)
        if outlook.rough and state.fresh and point.excess < self._tuning.near_match:
            return excess < 1
        miss = state.miss * (step.length / max(state.miss_length, SHORTEST_STEP)) ** 4
        left = outlook.whole_gain - step.gain + miss
        return (
            left < 2 * outlook.acceptable_gain and excess + miss / self._likelihood.sizes.min() < 1
        )

    def _turn_to_own_gradients(self) -> bool:
        if self._spare_runs() < 3 * len(self.point.terms) or not self._leave_proxies():
            return False
        self._restart()
        return True

    def _try_harder(self) -> bool:
        """For a member that has converged short of a match: linearise afresh and without
        logarithms, or else weigh the data up, if the linear model says that this can match them."""
        point, state, tuning = self.point, self.point.state, self._tuning
        if not state.fresh or any(term.scale_matters for term in point.terms):
            state.plain |= state.fresh
            if self._spare_runs() >= sum(2 + term.state.extra_runs for term in point.terms):
                self._restart()
                return True
        weight, reach = state.weight, np.inf
        while reach > tuning.aim and weight * tuning.weight_growth <= tuning.most_weight:
            weight *= tuning.weight_growth
            reach = point.predicted_excess(point.linear_problem(weight).predict(1.0)[2], weight)
        if reach > min(1, 0.95 * point.excess):
            return False
        state.weight, state.radius = weight, None
        return True

    def _restart(self) -> None:
        self.course.iterations += not self.point.on_proxy
        self.course.scored, self.point.state.radius = False, None
        self.point.relinearise()

    def _leave_proxies(self) -> bool:
        """Turn to the models' own gradients, where they have any."""
        names = self._problem.unknowns.names
        terms = [
            term
            for term in self.point.terms
            if term.state.on_proxy and _is_differentiable(DataTerm(term.term.model), names)
        ]
        for term in terms:
            term.state.on_proxy, term.state.offset = False, 0 * term.state.offset
        return bool(terms)

    def _score(self, step: Step | None) -> None:
        course, before = self.course, self.point.state.vector
        course.iterations += 1
        fit, vector, prior_misfit = self.point.score(step)
        course.scored |= step is None or self.point.state.vector is not before
        course.scorings, course.proxy_steps = course.scorings + 1, 0
        course.matches += fit.matched
        self._keep_if_best(fit.responses, vector, prior_misfit, accepted=course.scored)

    def _keep_if_best(
        self, responses: Any, vector: Any, prior_misfit: float, accepted: bool = False
    ) -> None:
        """The latest accepted model that is matched, or else the one closest to a match."""
        fit, best = self._likelihood.fit(responses), self.course.best
        excess = self._likelihood.excess(fit.misfits)
        if best is None or (fit.matched and accepted) or max(excess, 1) < best["excess"]:
            self.course.best = {
                "vector": vector,
                "responses": stored_responses(responses),
                "excess": excess,
                "prior_misfit": prior_misfit,
                "weight": self.point.state.weight,
            }

    def _spare_runs(self) -> float:
        """What the budget leaves after the runs that score a result."""
        return self._problem.runs_left() - len(self.point.terms)
