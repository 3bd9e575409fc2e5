"""Decides, step by step, whether a member goes on, runs its simulator, or is done."""

import numpy as np

from mpshm.forward.contract import Response
from mpshm.model.errors import InputError, SimulationError
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.likelihood import DataTerm, stored_responses
from mpshm.solvers.linear_problem import Step
from mpshm.solvers.rml import following
from mpshm.solvers.rml.course import Course
from mpshm.solvers.rml.iterate import Iterate, IterateState
from mpshm.solvers.rml.outlook import Outlook, is_likely_last, look_ahead
from mpshm.solvers.rml.settings import RmlSettings, RmlTuning
from mpshm.solvers.rml.terms import TermState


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
        if course.iterations > self._settings.iterations or self._spare_runs() < 0:
            course.finished = True
            return
        outlook = None
        try:
            outlook = self._look_ahead()
            self._advance(outlook)
            course.failures = 0
        except SimulationError:
            course.failures += 1
            state.radius = 0.3 * (outlook.step.length if outlook else state.radius or 1.0)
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
        leads = self._problem.member == 0 and following.applies(self._problem, self._settings)
        return self._problem.solution(
            best["vector"],
            likelihood.fit_from(best["responses"]),
            start=self.point.draw,
            start_fit=likelihood.fit_from(self.course.first_responses),
            prior_misfit=best["prior_misfit"],
            statistics={"kind": "sample", "data_weight": best["weight"]},
            for_others=following.linearisation(self.point) if leads else None,
        )

    def _begin(self) -> None:
        """The draw's own curves come from the proxy, if there is one."""
        point = self.point
        try:
            if point.on_proxy:
                inputs = self._problem.unknowns.inputs(point.draw)
                run = self._likelihood.run
                with self._likelihood.shared_runs():
                    responses = [run(term.model, inputs, gradients=False) for term in point.terms]
            else:
                responses = point.run_reported()
                self.course.keep_if_best(point, responses)
            self.course.first_responses = stored_responses(responses)
            self.course.scored = point.reported
            if not self._follow_first(responses):
                point.relinearise(responses if point.reported else None)
        except SimulationError:
            if not self._leave_proxies():
                raise
            self._begin()

    def _follow_first(self, at_draw: list[Response]) -> bool:
        """Step by the first member's Jacobian. Returns whether that led to a better model."""
        point, first = self.point, self._problem.from_first
        if first is None or self._spare_runs() < 2 * self._likelihood.runs_per_fit:
            return False
        step = following.first_step(point, first, self._tuning)
        self.course.iterations += 1
        try:
            responses = point.run(point.draw + step.shift)
        except SimulationError:
            return False
        if point.objective(responses) + point.prior_rise(step) >= point.objective(at_draw):
            return False
        point.state.vector, point.state.dual = point.draw + step.shift, step.dual
        point.state.radius = self._tuning.following_length * step.length
        if point.reported:
            self.course.count_score(point, responses)
        point.relinearise(responses)
        return True

    def _advance(self, outlook: Outlook) -> None:
        point, course, tuning = self.point, self.course, self._tuning
        if course.scored and point.excess <= 1:
            course.finished = self._is_polished(outlook)
        elif course.scored and point.on_proxy and course.scorings >= tuning.proxy_corrections:
            if self._turn_to_better_gradients():
                return
            course.finished = course.scorings >= 2 * tuning.proxy_corrections
        # A proxy's match needs a margin to hold in the simulator.
        short = point.excess > (1 if course.scored or not point.on_proxy else (1 + tuning.aim) / 2)
        if course.finished or (outlook.converged and short and self._try_harder()):
            return
        if outlook.converged and course.scored:
            course.finished = not self._turn_to_better_gradients()
        else:
            self._move(outlook)

    def _is_polished(self, outlook: Outlook) -> bool:
        """Whether a matched model may stay as it is."""
        most = 4 if outlook.exact else 1 if self.point.on_proxy else self._tuning.matched_runs
        return self.course.matches >= most or outlook.converged or outlook.rough

    def _move(self, outlook: Outlook) -> None:
        """Take the step for its gradients, or run the model as it would be reported."""
        point, course, step = self.point, self.course, outlook.step
        runs = sum(not term.state.on_proxy for term in point.terms)
        last = course.iterations >= self._settings.iterations or self._spare_runs() < runs
        if point.reported:
            return self._take_reported(step)
        if point.on_proxy:
            if last or outlook.converged or course.proxy_steps >= self._tuning.proxy_steps:
                return self._score(None)
        elif point.excess <= 1 and outlook.rough:
            return self._score(None)
        elif last or outlook.converged or is_likely_last(point, outlook, self._tuning):
            # With no run to spare, a model that is matched already must not be staked on a step.
            risky = step.gain <= 0 or course.failures > 1 or (last and point.excess <= 1)
            return self._score(None if risky and not course.scored else step)
        course.iterations += runs > 0
        course.proxy_steps += 1
        differences = sum(term.state.extra_runs for term in point.terms)
        may_difference = self._spare_runs() >= runs + differences
        responses = point.try_step(step)
        if point.state.agreement > 0:
            course.scored = False
            if not differences or (may_difference and point.state.agreement <= 0.9):
                point.relinearise(responses)

    def _take_reported(self, step: Step) -> None:
        """The last step needs no Jacobian: the corrected one tells that little is left."""
        point, state = self.point, self.point.state
        self.course.iterations += 1
        responses = point.try_step(step)
        self.course.count_score(point, responses, None if state.agreement > 0 else step)
        if state.agreement <= 0 or self._spare_runs() < 0:
            return
        if point.excess > 1 or not self._is_polished(self._look_ahead()):
            point.relinearise(responses)

    def _look_ahead(self) -> Outlook:
        needed = 3 * len(self.point.terms)
        return look_ahead(self.point, self._tuning, lambda: self._spare_runs() >= needed)

    def _turn_to_better_gradients(self) -> bool:
        """From a proxy's to those of the reported runs, and from those to `simulate`'s."""
        point = self.point
        if self._spare_runs() < 3 * self._likelihood.runs_per_fit:
            return False
        left_proxies = self._leave_proxies()
        two_kinds = not point.on_proxy and any(term.has_two_gradients for term in point.terms)
        if not (left_proxies or (two_kinds and point.reported)):
            return False
        point.reported = left_proxies and two_kinds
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
        point, state = self.point, self.point.state
        self.course.iterations += not point.on_proxy
        self.course.scored, state.radius, state.miss = False, None, None
        responses = point.run_reported() if point.reported else None
        self.course.scored = point.reported
        point.relinearise(responses if point.reported else None)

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
        """Of a step, or of the accepted model."""
        self.course.iterations += 1
        responses = self.point.score(step)
        taken = step is None or self.point.state.agreement > 0
        self.course.count_score(self.point, responses, None if taken else step)

    def _spare_runs(self) -> float:
        """What the budget leaves after the runs that score a result."""
        return self._problem.runs_left() - self._likelihood.runs_per_fit
