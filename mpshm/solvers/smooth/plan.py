"""The linearised method's stages in order, sized to the case."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpshm.solvers.smooth import mixed_stages, pure_stages
from mpshm.solvers.smooth.outcome import Scored
from mpshm.solvers.smooth.position import Schedule
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.tuning import StepCounts


@dataclass(frozen=True)
class Stage:
    """Up to `count` iterations of `step`, while `wanted` holds."""

    label: str
    step: Callable[[LinearisedSearch, int, int], bool]
    count: int = 1
    wanted: Callable[[LinearisedSearch], bool] = lambda search: _can_step(search)


def schedule(search: LinearisedSearch, effort: float, starts: int | None) -> Schedule:
    """Fit the numbers of steps to the dearest source of sensitivities, and to the budget."""
    tuning, sources = search.tuning, search.sources()
    pace = next(pace for source, pace in tuning.paces.items() if source in sources)
    steps = effort * np.array(pace.steps)
    differences = sum(len(s.state.differences) for s in search.surrogates if s.source != "proxy")
    per_step = search.runs_per_step(tuning.direct_iterations)
    needed = float(steps.sum() + 3) * (per_step + differences / tuning.difference_every)
    share = float(np.clip(search.spare_runs() / needed, 0, 1)) if needed else 1.0
    inner = None
    if "direct" in sources:
        # A direct model runs in the inner loop, so both loops are shortened.
        share = share**0.5
        inner = max(round(tuning.direct_iterations * share), 3)
    pace = pace._replace(steps=StepCounts(*(max(round(count * share), 1) for count in steps)))
    cells = int(search.problem.geology.grid.active.sum())
    by_size = min(max(tuning.screened_cells // cells, 1), tuning.most_starts)
    starts = starts or (by_size if sources == {"proxy"} else 1)
    direct_first = "direct" in sources and len(sources) > 1
    return Schedule(pace, starts if search.given_start is None else 1, inner, direct_first)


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
        *[Stage("screening", mixed_stages.keep_best_start)] * (fixed.starts > 1),
    ]
    if fixed.direct_first:
        switch = Stage("data", mixed_stages.choose_terms, wanted=lambda search: True)
        alone = Stage("data", mixed_stages.fit_data, 2 * search.tuning.paces["direct"].steps.data)
        attempt = [switch, alone, switch, *attempt]
    correction = Stage("correction", pure_stages.correct_proxies, wanted=_can_correct)
    flips = Stage("flips", pure_stages.flip, steps.flips, _wants_flips)
    variation = Stage("variation", pure_stages.vary, steps.variation, _wants_variation)
    return [
        *attempt,
        *[Stage("start", mixed_stages.begin), *attempt] * (fixed.starts - 1),
        correction,
        Stage("patterns", mixed_stages.refine, steps.refining),
        Stage("sharpening", mixed_stages.sharpen, steps.sharpening),
        Stage("rounding", pure_stages.round_off),
        correction,
        *[flips, Stage("scoring", pure_stages.score_flips, wanted=_can_score_pure)] * flip_rounds,
        *(
            _continuous_stages(steps.variation, variation_rounds)
            if search.continuous.all.size
            else ()
        ),
        *[variation, score_varied] * (variation_rounds // 2),
        Stage("variation", pure_stages.widen, wanted=_wants_wider),
        *[variation, score_varied] * (variation_rounds - variation_rounds // 2),
    ]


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
    return search.spare_runs() >= times * len(search.surrogates)


def _can_correct(search: LinearisedSearch) -> bool:
    return "proxy" in search.sources() and _can_score(search, 2)


def _wants_flips(search: LinearisedSearch) -> bool:
    at = search.at
    unmatched = _excess(at.pure) > search.tuning.good_enough and at.flips_help
    affordable = _can_step(search) and (not at.pure or _can_score(search, 2))
    return at.rounded and unmatched and affordable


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
