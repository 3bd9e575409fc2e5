"""The linearised method's stages in order, sized to the case."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpshm.solvers.smooth import guidance, mixed_stages, pure_stages
from mpshm.solvers.smooth.outcome import Scored
from mpshm.solvers.smooth.position import Position, Schedule
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.tuning import StepCounts

RARE = 0.02


@dataclass(frozen=True)
class Stage:
    """Up to `count` iterations of `step`, while `wanted` holds. `usual` is the share of them that
    a member is expected to take."""

    label: str
    step: Callable[[LinearisedSearch, int, int], bool]
    count: int = 1
    wanted: Callable[[LinearisedSearch], bool] = lambda search: _can_step(search)
    usual: float = 1.0


def begin(search: LinearisedSearch, effort: float, starts: int | None) -> None:
    """Make the first run, which shows what sensitivities there are, and fix the schedule.

    Pattern diffusion needs images and exact rows. Dense data place the bodies by themselves.
    """
    gradients = all(term.has_gradient for term in search.likelihood.terms)
    diffuses = bool(search.problem.geology.images) and gradients and not search.dense.any()
    mixed_stages.begin(search, diffuses)
    if diffuses and not search.sources() <= {"proxy", "model"}:
        diffuses = False
        if search.spare_runs() >= 2 * search.runs_per_step(0):
            mixed_stages.begin(search, diffuses)
    search.at.schedule = _schedule(search, effort, starts, diffuses)


def _schedule(
    search: LinearisedSearch, effort: float, starts: int | None, diffuses: bool
) -> Schedule:
    """Fit the numbers of steps to the dearest source of sensitivities, and to the budget."""
    tuning, sources = search.tuning, search.sources()
    if all(one.model.proxy_for for one in search.surrogates):
        # A proxy is as quick when it is the case's own model.
        sources = {"proxy" if source == "model" else source for source in sources}
    pace = next(pace for source, pace in tuning.paces.items() if source in sources)
    steps = effort * np.array(pace.steps)
    unused = {"data": 0, "patterns": 0} if diffuses else {"diffusion": 0}
    usual = effort * sum(pace.steps._replace(**unused))
    differences = sum(len(s.state.differences) for s in search.surrogates if s.source != "proxy")
    per_step = search.runs_per_step(tuning.direct_iterations)
    needed = (usual + 3) * (per_step + differences / tuning.difference_every)
    share = float(np.clip(search.spare_runs() / needed, 0, 1)) if needed else 1.0
    inner = None
    if "direct" in sources:
        # A direct model runs in the inner loop, so both loops are shortened.
        share = share**0.5
        inner = max(round(tuning.direct_iterations * share), 3)
    pace = pace._replace(steps=StepCounts(*(max(round(count * share), 1) for count in steps)))
    starts = starts or (tuning.proxy_starts if diffuses and sources == {"proxy"} else 1)
    direct_first = "direct" in sources and len(sources) > 1
    starts = starts if search.given_start is None else 1
    return Schedule(pace, starts, inner, direct_first, diffuses)


def stages(search: LinearisedSearch) -> list[Stage]:
    fixed = search.at.schedule
    assert fixed
    steps, flip_rounds, variation_rounds = fixed.pace
    score_varied = Stage("scoring", pure_stages.score_varied, wanted=_can_score_varied)
    if not search.problem.geology.images:
        first = Stage("data", mixed_stages.fit_data, steps.data + steps.patterns + steps.refining)
        again = Stage("data", mixed_stages.fit_data, steps.variation, _wants_more_data)
        return [first, score_varied, *[again, score_varied] * variation_rounds]

    attempt = [
        Stage("data", mixed_stages.fit_data, steps.data),
        Stage("patterns", mixed_stages.fit_patterns, steps.patterns),
    ]
    if fixed.diffusion:
        instead = [Stage("start", mixed_stages.begin_without_diffusion), *attempt]
        attempt = [Stage("diffusion", guidance.diffuse, steps.diffusion)]
        attempt += [_only_if(lambda at: at.diffusion_failed, stage) for stage in instead]
    elif fixed.direct_first:
        switch = Stage("data", mixed_stages.choose_terms, wanted=lambda search: True)
        direct = Stage("data", mixed_stages.fit_data, 2 * search.tuning.paces["direct"].steps.data)
        attempt = [switch, direct, switch, *attempt]
    alone = Stage("continuous", pure_stages.fit_continuous, steps.variation, _wants_continuous)
    flips = Stage("flips", pure_stages.flip, steps.flips, _wants_flips, usual=0.5)
    score_pure = Stage("scoring", pure_stages.score_flips, wanted=_can_score_pure)
    variation = Stage("variation", pure_stages.vary, steps.variation, _wants_variation)
    attempt.append(Stage("patterns", mixed_stages.refine, steps.refining))
    screening = Stage("screening", mixed_stages.keep_best_start, wanted=lambda search: True)
    purify = [
        Stage("sharpening", mixed_stages.sharpen, steps.sharpening),
        Stage("rounding", pure_stages.round_off),
        alone,
        flips,
        *[screening] * (fixed.starts > 1),
    ]
    restart = [Stage("start", mixed_stages.begin_again), *attempt, *purify]
    if_unmatched = [
        *[alone, flips, score_pure] * (flip_rounds - 1),
        *_continuous_stages(steps.variation, variation_rounds) * bool(search.continuous.all.size),
        *[variation, score_varied] * (variation_rounds // 2),
        Stage("variation", pure_stages.widen, wanted=_wants_wider),
        *[variation, score_varied] * (variation_rounds - variation_rounds // 2),
    ]
    restart = [_only_if(lambda at: bool(at.best_start), stage) for stage in restart]
    return [
        *attempt,
        Stage("correction", pure_stages.correct_proxies, wanted=_can_correct),
        *purify,
        *restart * (fixed.starts - 1),
        score_pure,
        *(replace(stage, usual=RARE) for stage in if_unmatched),
    ]


def _only_if(holds: Callable[[Position], bool], stage: Stage) -> Stage:
    return replace(
        stage, wanted=lambda search: holds(search.at) and stage.wanted(search), usual=RARE
    )


def _continuous_stages(steps: int, rounds: int) -> list[Stage]:
    fit = Stage("continuous", pure_stages.fit_continuous, steps, _wants_better_pure)
    score = Stage("scoring", pure_stages.score_continuous, wanted=_can_score_pure)
    back = Stage("continuous", pure_stages.return_to_pure, wanted=_wants_better_pure)
    return [back, *[fit, score] * rounds]


def _excess(scored: Scored | None) -> float:
    return scored.excess if scored else np.inf


def _can_step(search: LinearisedSearch) -> bool:
    return search.spare_runs() >= search.runs_per_step(0)


def _can_score(search: LinearisedSearch, times: int = 1) -> bool:
    return search.spare_runs() >= times * search.likelihood.runs_per_fit


def _can_correct(search: LinearisedSearch) -> bool:
    return "proxy" in search.sources() and _can_score(search, 2)


def _wants_continuous(search: LinearisedSearch) -> bool:
    return bool(search.continuous.all.size) and _wants_flips(search)


def _wants_flips(search: LinearisedSearch) -> bool:
    at = search.at
    unmatched = _excess(at.pure) > search.tuning.good_enough and at.flips_help
    affordable = _can_step(search) and (not at.pure or _can_score(search, 2))
    # Direct terms leave their last gains to the flips, however well they fit.
    far = search.excess > search.tuning.close_enough or "direct" in search.sources()
    return at.rounded and unmatched and affordable and far


def _can_score_pure(search: LinearisedSearch) -> bool:
    at = search.at
    return at.rounded and not at.is_at(at.last_scored) and (not at.pure or _can_score(search))


def _wants_more_data(search: LinearisedSearch) -> bool:
    return _excess(search.at.varied) > 1 and _can_step(search)


def _wants_better_pure(search: LinearisedSearch) -> bool:
    return 1 < _excess(search.at.pure) < np.inf and _wants_more_data(search)


def _wants_variation(search: LinearisedSearch) -> bool:
    """If every property that tells the facies apart has a stated spread, it gets no more."""
    mixture = search.mixture
    unstated = np.ptp(mixture.table, axis=1)[~mixture.spreads.any(axis=1)]
    return bool(unstated.any()) and _wants_better_pure(search)


def _wants_wider(search: LinearisedSearch) -> bool:
    return search.at.variation_bound > 0 and _wants_more_data(search)


def _can_score_varied(search: LinearisedSearch) -> bool:
    varies = search.at.variation_bound > 0 or not search.problem.geology.images
    return varies and not search.at.is_at(search.at.last_scored) and _can_score(search)
