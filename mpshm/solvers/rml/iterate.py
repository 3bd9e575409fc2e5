"""A member's accepted point, and the runs that move it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import Response
from mpshm.model.arrays import Array
from mpshm.solvers.contract import Problem, State
from mpshm.solvers.linear_problem import LinearProblem, Step
from mpshm.solvers.residuals import PLAIN_BELOW
from mpshm.solvers.rml.settings import RmlTuning
from mpshm.solvers.rml.terms import LinearisedTerm, TermState
from mpshm.solvers.sensitivities import gradients_for


@dataclass
class IterateState:
    """`dual` is `C^-1 (vector - draw)`, and `gram` is `J C J'` for all terms' rows.

    `weight` multiplies the data's. `fresh` tells whether the rows were computed at this point.
    `radius` bounds the next step. `miss` is the misfit between the last step's residuals and their
    prediction, `miss_length` that step's length, and `agreement` the share of its predicted gain
    that came true.
    """

    vector: Array
    dual: Array
    gram: Any = None
    weight: float = 1.0
    plain: bool = False
    fresh: bool = False
    radius: float | None = None
    miss: float | None = None
    miss_length: float = 1.0
    agreement: float = 1.0


class Iterate:
    """Minimises `(x - draw)' C^-1 (x - draw) / 2` plus each term's perturbed misfit."""

    def __init__(
        self,
        problem: Problem,
        draw: Array,
        state: IterateState,
        terms: Sequence[TermState],
        tuning: RmlTuning,
    ) -> None:
        self.problem, self.draw, self.state = problem, draw, state
        self._bounds = problem.unknowns.bounds()
        self.terms = [
            LinearisedTerm(term, problem, own, tuning)
            for term, own in zip(problem.likelihood.terms, terms, strict=True)
        ]

    def saved(self) -> State:
        return {"point": dict(vars(self.state)), "terms": [t.state.saved() for t in self.terms]}

    @property
    def on_proxy(self) -> bool:
        return any(term.state.on_proxy for term in self.terms)

    @property
    def reported(self) -> bool:
        """Whether each step's runs score it too."""
        return all(term.state.reported for term in self.terms)

    @reported.setter
    def reported(self, reported: bool) -> None:
        for term in self.terms:
            term.state.reported = reported

    @property
    def prior_misfit(self) -> float:
        return 0.5 * float((self.state.vector - self.draw) @ self.state.dual)

    @property
    def misfits(self) -> Array:
        """Of each term, against the data as they were observed."""
        return np.array([term.observed.misfit(term.state.values) for term in self.terms])

    @property
    def excess(self) -> float:
        """The worst term's misfit per datum. A match is 1 or less."""
        return self.problem.likelihood.excess(self.misfits)

    @property
    def held(self) -> Array:
        """The vector, within its bounds."""
        return np.clip(self.state.vector, *self._bounds)

    def objective(self, responses: Sequence[Response]) -> float:
        """The data's part."""
        pairs = zip(self.terms, responses, strict=True)
        return sum(self._perturbed_misfit(term, term.values_of(one)) for term, one in pairs)

    def linear_problem(self, weight: float, about: Array | None = None) -> LinearProblem:
        """`about` is where the terms were linearised, if that was not here."""
        state, terms = self.state, self._linearised
        scales = [np.full(len(t.state.rows), np.sqrt(weight * t.term.weight)) for t in terms]
        residuals = [t.combined(t.perturbed(t.state.values, weight)) for t in terms]
        if about is not None:
            way = (self.held - about).astype(np.float32)
            parts = zip(terms, scales, residuals, strict=True)
            residuals = [there + scale * (t.state.rows @ way) for t, scale, there in parts]
        return LinearProblem(
            [term.state.rows for term in terms],
            np.concatenate([[], *scales]),
            state.gram,
            np.concatenate([[], *residuals]),
            state.vector - self.draw,
            state.dual,
            lambda vector: self.problem.unknowns.apply_covariance(vector[None])[0],
            self._bounds - state.vector,
        )

    def predicted_excess(self, change: Array, weight: float) -> float:
        """The worst linearised term's misfit per datum after a step with this `J s`."""
        parts = zip(self._linearised, self._by_term(change, weight), strict=True)
        return max((term.predicted_excess(part) for term, part in parts), default=0.0)

    def direct_misfit(self, shift: Array) -> tuple[float, Array]:
        vector, weight = self.state.vector + shift, self.state.weight
        parts = [t.misfit_and_gradient(vector, weight) for t in self.terms if t.state.direct]
        return sum(value for value, _ in parts), np.sum([slope for _, slope in parts], axis=0)

    def run(self, vector: Array) -> list[Response]:
        """For the gradients there."""
        with self.problem.likelihood.shared_runs():
            return [term.run(vector) for term in self.terms]

    def run_reported(self) -> list[Response]:
        """At the accepted point. Steps use such runs from now on, if they give every gradient."""
        self.reported = True
        responses = self.run(self.state.vector)
        self.reported = all(map(LinearisedTerm.has_every_gradient, self.terms, responses))
        return responses

    def relinearise(self, responses: Sequence[Response] | None = None) -> None:
        """At the accepted point, from its runs."""
        state, unknowns = self.state, self.problem.unknowns
        responses = responses or self.run(state.vector)
        pairs = list(zip(self.terms, responses, strict=True))
        excess = max(t.observed.misfit(t.values_of(r)) / len(t.observed) for t, r in pairs)
        state.plain |= bool(excess < PLAIN_BELOW)
        try:
            requests = [term.prepare(one, state.weight, state.plain) for term, one in pairs]
            each = zip(self.terms, responses, requests, gradients_for(requests), strict=True)
            with self.problem.likelihood.shared_runs(responses):
                for term, response, request, gradients in each:
                    term.linearise(self.held, response, request, gradients, state.plain)
            state.fresh = True
        finally:
            blocks = [term.state.rows for term in self._linearised]
            rows = (
                blocks[0]
                if len(blocks) == 1
                else np.vstack([np.empty((0, unknowns.size)), *blocks])
            )
            state.gram = unknowns.gram(rows.astype(np.float32, copy=False))

    def try_step(self, step: Step) -> list[Response]:
        """Run the step, and move there if it is better. The rows are only corrected."""
        responses = self.run(self.state.vector + step.shift)
        pairs = zip(self.terms, responses, strict=True)
        self._judge(step, [term.values_of(one) for term, one in pairs])
        return responses

    def score(self, step: Step | None) -> tuple[Response, ...]:
        """The reported runs of a step, which is taken if it is better, or of the accepted point.

        At the accepted point, each term is shifted to agree with what is reported.
        """
        vector = self.state.vector + (0 if step is None else step.shift)
        responses = self.problem.likelihood.evaluate(self.problem.unknowns.inputs(vector)).responses
        reported = [np.asarray(response.values, float) for response in responses]
        if step is not None:
            self._judge(step, reported)
            return responses
        for term, values in zip(self.terms, reported, strict=True):
            term.state.offset = term.state.offset + values - term.state.values
            term.state.values = values
        self.state.radius = None
        return responses

    def prior_rise(self, step: Step) -> float:
        return float(step.shift @ self.state.dual) + step.length**2 / 2

    @property
    def _linearised(self) -> list[LinearisedTerm]:
        return [term for term in self.terms if term.state.rows is not None]

    def _by_term(self, change: Array, weight: float) -> list[Array]:
        """`J s` as changes of each term's unweighted residuals."""
        terms = self._linearised
        parts = np.split(change, np.cumsum([len(t.state.rows) for t in terms]))[:-1]
        return [p / np.sqrt(weight * t.term.weight) for t, p in zip(terms, parts, strict=True)]

    def _perturbed_misfit(self, term: LinearisedTerm, values: Array) -> float:
        return 0.5 * float(np.sum(term.perturbed(values, self.state.weight) ** 2))

    def _judge(self, step: Step, values: list[Array]) -> None:
        """Take the step if any of the predicted gain came true."""
        state, after = self.state, dict(zip(self.terms, values, strict=True))
        misfit = self._perturbed_misfit
        gain = sum(misfit(t, t.state.values) - misfit(t, after[t]) for t in self.terms)
        agreement = (gain - self.prior_rise(step)) / max(step.gain, 1e-12)
        predicted = self._by_term(step.change, state.weight)
        misses = [
            t.residuals(after[t]) - t.residuals(t.state.values) - t.separated(change)
            for t, change in zip(self._linearised, predicted, strict=True)
        ]
        state.miss = 0.5 * state.weight * sum(float(miss @ miss) for miss in misses)
        state.miss_length, state.agreement = step.length, agreement
        misses = [t.combined(miss) for t, miss in zip(self._linearised, misses, strict=True)]
        # The next step from a point that was kept is about this share of the one that failed.
        self._correct_rows(step, misses, 1.0 if agreement > 0 else 0.4)
        if agreement < 0.25:
            state.radius = (0.6 if agreement > 0 else 0.4) * step.length
        elif agreement > 0.7:
            state.radius = max(
                state.radius or 0.0, (2.0 if agreement > 0.85 else 1.5) * step.length
            )
        if agreement > 0:
            state.vector, state.dual = state.vector + step.shift, state.dual + step.dual
            state.fresh = False
            for term in self.terms:
                term.state.values = after[term]

    def _correct_rows(self, step: Step, misses: list[Array], share: float) -> None:
        """Broyden's update: the least change, by the prior's measure, that explains the misses."""
        if not misses or step.length == 0:
            return
        direction = (step.dual / step.length**2).astype(np.float32)
        shift = step.shift.astype(np.float32)
        change = np.concatenate([term.state.rows @ shift for term in self._linearised])
        for term, miss in zip(self._linearised, misses, strict=True):
            for row, amount in zip(term.state.rows, share * miss, strict=True):
                row += np.float32(amount) * direction
        miss = share * np.concatenate(misses)
        half = np.outer(miss, change + miss / 2) / step.length**2
        self.state.gram = self.state.gram + half + half.T
