"""The default method: data first, then patterns, then pure facies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from mpshm.model.settings import Settings
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.smooth import stages
from mpshm.solvers.smooth.outcome import score, solution
from mpshm.solvers.smooth.search import INNER_ITERATIONS, Search
from mpshm.solvers.smooth.spaces import pattern_misfit


class LinearisedSettings(Settings):
    effort: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the number of steps in each stage."""
    starts: int = Field(default=1, ge=1, le=100)
    """How many starts are screened on the proxy, where there is one."""


@dataclass(frozen=True)
class Stage:
    """`count` iterations of `step`, skipped once the scored model `unless` is good enough."""

    label: str
    step: Callable[[Search, int, int], bool]
    count: int = 1
    unless: tuple[str, ...] = ()


STEPS = {
    "proxy": {"data": 10, "patterns": 20, "sharpening": 10, "flips": 8, "variation": 4},
    "model": {"data": 8, "patterns": 11, "sharpening": 4, "flips": 3, "variation": 3},
    "ensemble": {"data": 12, "patterns": 6, "sharpening": 2, "flips": 1, "variation": 3},
    "direct": {"data": 3, "patterns": 8, "sharpening": 3, "flips": 1, "variation": 2},
}
ROUNDS = {"proxy": (5, 4), "model": (2, 3), "ensemble": (1, 3), "direct": (1, 2)}
"""How often flips, and then variation, are followed by a run that scores them."""


def _size_up(search: Search, settings: LinearisedSettings) -> None:
    """Fit the number of steps to the dearest source of sensitivities, and to the budget."""
    source = next(s for s in ("ensemble", "model", "proxy", "direct") if s in search.sources())
    steps = {name: count * settings.effort for name, count in STEPS[source].items()}
    if not search.problem.geology.images:
        steps = {"data": steps["data"] + steps["patterns"] + steps["sharpening"]}
    share = min(
        1.0, search.spare_runs() / (1.2 * sum(steps.values()) * max(search.runs_per_step(), 1e-9))
    )
    if "direct" in search.sources():
        # A direct model runs in the inner loop, so shorten both loops.
        share = float(np.sqrt(max(share, 0)))
        search.at.kept["inner"] = max(round(INNER_ITERATIONS * share), 3)
    search.at.kept["steps"] = {name: max(round(count * share), 1) for name, count in steps.items()}
    search.at.kept["rounds"] = list(ROUNDS[source])
    search.at.kept["starts"] = settings.starts if source == "proxy" else 1


def _plan(search: Search) -> list[Stage]:
    kept = search.at.kept
    steps, (flip_rounds, variation_rounds) = kept["steps"], kept["rounds"]
    anchor, data = Stage("anchor", stages.anchor), Stage("data", stages.fit_data, steps["data"])
    if "patterns" not in steps:
        check = Stage("scoring", stages.score_varied, unless=("varied",))
        again = Stage("data", stages.fit_data, steps["data"] // 4 + 1, unless=("varied",))
        return [data, check, *[again, check] * variation_rounds]
    plan = []
    if search.problem.start is None:
        plan += [data, Stage("screening", stages.screen)] * (kept["starts"] - 1) + [data]
        plan += [Stage("screening", stages.choose)] * (kept["starts"] > 1)
    plan += [anchor, Stage("patterns", stages.fit_patterns, steps["patterns"]), anchor]
    plan += [Stage("sharpening", stages.sharpen, steps["sharpening"])]
    plan += [Stage("rounding", stages.round_off)]
    plan += [
        Stage("flips", stages.flip, steps["flips"], unless=("pure",)),
        Stage("scoring", stages.score_pure, unless=("pure",)),
    ] * flip_rounds
    return (
        plan
        + [
            Stage("variation", stages.vary, steps["variation"], unless=("matched", "varied")),
            Stage("scoring", stages.score_varied, unless=("matched", "varied")),
        ]
        * variation_rounds
    )


def _is_needed(search: Search, stage: Stage) -> bool:
    kept = search.at.kept
    if "matched" in stage.unless and "pure" in kept and kept["pure"]["excess"] <= 1:
        return False
    if any(name in kept and kept[name]["excess"] <= stages.GOOD_ENOUGH for name in stage.unless):
        return False
    if stage.step is stages.vary and "pure" not in kept:
        return False
    scoring = stage.label == "scoring"
    return search.spare_runs() >= (len(search.surrogates) if scoring else search.runs_per_step(0))


def solve(
    problem: Problem, settings: LinearisedSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    search = Search(problem, seed, journal.saved)
    if journal.saved is None:
        stages.begin(search)
        _size_up(search, settings)
        _record(search, journal, "start", 0.0)
    plan = _plan(search)
    ends = np.cumsum([stage.count for stage in plan])
    while search.at.stage < len(plan):
        stage = plan[search.at.stage]
        needed = _is_needed(search, stage)
        over = not needed or stage.step(search, search.at.iteration, stage.count)
        at = search.at
        at.iteration += 1
        done = (ends[at.stage] - stage.count + at.iteration) / (ends[-1] + 1)
        if over or at.iteration == stage.count:
            at.stage, at.iteration = at.stage + 1, 0
        if needed:
            _record(search, journal, stage.label, float(done))
    return _finish(search)


def _prior_misfit(search: Search, field: np.ndarray) -> float:
    if search.problem.geology.images:
        return pattern_misfit(search.smooth, field)[0]
    return 0.5 * float(np.sum((search.at.parameters - search.at.kept["centre"]) ** 2))


def _record(search: Search, journal: Journal, label: str, done: float) -> None:
    misfit = sum(surrogate.plain_misfit for surrogate in search.surrogates)
    progress = Progress(label, done, misfit, _prior_misfit(search, search.at.field))
    journal.checkpoint(search.state(), progress)


def _finish(search: Search) -> Solution:
    likelihood, mixture, kept = search.likelihood, search.mixture, search.at.kept
    scored = [kept[name] for name in ("pure", "varied") if name in kept]
    best = (
        min(scored, key=lambda one: one["excess"])
        if scored
        else score(likelihood, mixture, search.at.field)
    )
    pure = mixture.pure(mixture.indices(best["field"]))
    rounded = (
        best
        if np.array_equal(pure, best["field"])
        else kept.get("pure") or score(likelihood, mixture, pure)
    )
    prior_misfit = _prior_misfit(search, best["field"])
    return solution(likelihood, mixture, search.at.start, best, rounded, prior_misfit)
