"""How far a member has come, and the best model that it has scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpshm.forward.contract import Response
from mpshm.solvers.likelihood import stored_responses
from mpshm.solvers.linear_problem import Step
from mpshm.solvers.rml.iterate import Iterate


@dataclass
class Course:
    """`iterations` counts the steps that ran the case's own models, and `proxy_steps` those since.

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

    def count_score(
        self, point: Iterate, responses: Sequence[Response], rejected: Step | None = None
    ) -> None:
        """Of the reported runs of the accepted model, or of a `rejected` step from it."""
        self.scored |= rejected is None
        self.scorings, self.proxy_steps = self.scorings + 1, 0
        self.matches += point.problem.likelihood.fit(responses).matched
        self.keep_if_best(point, responses, rejected)

    def keep_if_best(
        self, point: Iterate, responses: Sequence[Response], rejected: Step | None = None
    ) -> None:
        """The latest accepted model that is matched, or else the one closest to a match."""
        likelihood = point.problem.likelihood
        vector, prior_misfit = point.state.vector, point.prior_misfit
        excess = likelihood.excess(likelihood.fit(responses).misfits)
        if rejected is not None:
            vector = vector + rejected.shift
            prior_misfit += point.prior_rise(rejected)
        accepted_match = excess <= 1 and rejected is None
        if self.best is None or accepted_match or max(excess, 1) < self.best["excess"]:
            self.best = {
                "vector": vector,
                "responses": stored_responses(responses),
                "excess": excess,
                "prior_misfit": prior_misfit,
                "weight": point.state.weight,
            }
