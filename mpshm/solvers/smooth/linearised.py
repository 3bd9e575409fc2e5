"""The default method: data first, then patterns, then pure facies."""

from contextlib import suppress

import numpy as np
from pydantic import Field

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.model.settings import Settings
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.smooth import continuous, plan
from mpshm.solvers.smooth.outcome import is_pure, score, solution
from mpshm.solvers.smooth.search import Search

MAX_FAILURES = 5
"""Failed runs in a row that end a member."""


class LinearisedSettings(Settings):
    effort: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the number of steps in each stage."""
    starts: int | None = Field(default=None, ge=1, le=100)
    """How many starts are screened."""


def solve(
    problem: Problem, settings: LinearisedSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    search = Search(problem, seed, journal.saved)
    if journal.saved is None:
        continuous.begin(search)
        plan.size_up(search, settings.effort, settings.starts)
        _record(search, journal, "start", 0.0)
    stages = plan.stages(search)
    ends = np.cumsum([stage.count for stage in stages])
    while search.at.stage < len(stages):
        stage = stages[search.at.stage]
        wanted = stage.wanted(search)
        over = not wanted or _iterate(search, stage)
        at = search.at
        at.iteration += 1
        done = (ends[at.stage] - stage.count + at.iteration) / (ends[-1] + 1)
        if over or at.iteration == stage.count:
            at.stage, at.iteration = at.stage + 1, 0
        if wanted:
            _record(search, journal, stage.label, float(done))
    return _finish(search)


def _iterate(search: Search, stage: plan.Stage) -> bool:
    """A failed run leaves the model as it was and shortens the next step."""
    try:
        over = stage.step(search, search.at.iteration, stage.count)
    except SimulationError:
        search.at.failures += 1
        search.at.damping *= 4
        if search.at.failures >= MAX_FAILURES:
            raise
        return False
    search.at.failures = 0
    return over


def _prior_misfit(search: Search, field: Array) -> float:
    if search.problem.geology.images:
        return search.smooth.histogram_misfit(field)
    return 0.5 * float(np.sum((search.at.parameters - search.at.kept["centre"]) ** 2))


def _record(search: Search, journal: Journal, label: str, done: float) -> None:
    misfit = sum(surrogate.plain_misfit for surrogate in search.surrogates)
    progress = Progress(label, done, misfit, _prior_misfit(search, search.at.field))
    journal.checkpoint(search.state(), progress)


def _finish(search: Search) -> Solution:
    likelihood, mixture, at = search.likelihood, search.mixture, search.at
    scored = [at.kept[name] for name in ("pure", "varied") if name in at.kept]
    if not scored:
        scored.append(score(likelihood, mixture, at.field))
    elif plan.is_unscored(search):
        with suppress(SimulationError):
            scored.append(score(likelihood, mixture, at.field))
    best = rounded = min(scored, key=lambda one: one["excess"])
    if not is_pure(mixture, best["field"]):
        pure = mixture.pure(mixture.indices(best["field"]))
        rounded = at.kept.get("pure") or score(likelihood, mixture, pure)
    best = min(best, rounded, key=lambda one: one["excess"])
    prior_misfit = _prior_misfit(search, best["field"])
    return solution(likelihood, mixture, at.start, best, rounded, prior_misfit)
