"""The default method: a start that the data steer, then patterns, then pure facies."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pydantic import Field

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.model.settings import Settings
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.smooth import plan
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.tuning import LinearisedTuning


class LinearisedSettings(Settings):
    effort: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the number of steps in each stage."""
    starts: int | None = Field(default=None, ge=1, le=100)
    """The most starts. A member starts again only if its pure facies do not match."""


def solve(
    problem: Problem, settings: LinearisedSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    search = LinearisedSearch(problem, seed, LinearisedTuning())
    if journal.saved:
        search.restore(journal.saved)
    else:
        plan.begin(search, settings.effort, settings.starts)
        _record(search, journal, "start", 0.0)
    stages = plan.stages(search)
    ends = np.cumsum([stage.usual * stage.count for stage in stages])
    while search.at.stage < len(stages):
        stage = stages[search.at.stage]
        wanted = stage.wanted(search)
        over = not wanted or _iterate(search, stage)
        at = search.at
        at.iteration += 1
        done = (ends[at.stage] - stage.usual * (stage.count - at.iteration)) / (ends[-1] + 1)
        if over or at.iteration == stage.count:
            at.stage, at.iteration = at.stage + 1, 0
        if wanted:
            _record(search, journal, stage.label, float(done))
    return _finish(search)


def _iterate(search: LinearisedSearch, stage: plan.Stage) -> bool:
    """A failed run leaves the model as it was and shortens the next step."""
    try:
        over = stage.step(search, search.at.iteration, stage.count)
    except SimulationError:
        search.at.failures += 1
        search.damp(4)
        if search.at.failures >= search.tuning.patience:
            raise
        return False
    search.at.failures = 0
    return over


def _prior_misfit(search: LinearisedSearch, field: Array) -> float:
    if search.problem.geology.images:
        return search.pattern_prior.histogram_misfit(field)
    return 0.5 * float(np.sum((search.at.coordinates - search.at.start_noise) ** 2))


def _record(search: LinearisedSearch, journal: Journal, label: str, done: float) -> None:
    misfit = sum(surrogate.plain_misfit for surrogate in search.surrogates)
    progress = Progress(label, done, misfit, _prior_misfit(search, search.at.field))
    journal.checkpoint(search.state(), progress)


def _finish(search: LinearisedSearch) -> Solution:
    scorer, mixture, at = search.scorer, search.mixture, search.at
    scored = [one for one in (at.pure, at.varied) if one]
    if not scored:
        scored.append(scorer.score(at.field, at.vector))
    elif not at.is_at(at.last_scored):
        with suppress(SimulationError):
            scored.append(scorer.score(at.field, at.vector))
    best = rounded = min(scored, key=lambda one: one.excess)
    if not mixture.is_pure(best.field):
        rounded = at.pure or scorer.score(mixture.rounded(best.field), best.vector)
    best = min(best, rounded, key=lambda one: one.excess)
    solution = scorer.solution(at.start, best, rounded, _prior_misfit(search, best.field))
    return replace(solution, statistics=None if at.target is None else {"kind": "sample"})
