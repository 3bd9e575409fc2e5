"""The linearised method's stages in order, sized to the case."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpshm.solvers.smooth import continuous, sharp
from mpshm.solvers.smooth.search import INNER_ITERATIONS, Search

STEP_NAMES = ("data", "patterns", "refining", "sharpening", "flips", "variation")
STEPS = {
    "ensemble": (9, 5, 3, 2, 1, 4),
    "model": (8, 7, 4, 4, 4, 2),
    "proxy": (10, 6, 6, 6, 12, 4),
    "direct": (3, 5, 3, 4, 20, 2),
}
"""By the source of sensitivities, dearest first."""
ROUNDS = {"ensemble": (1, 4), "model": (1, 3), "proxy": (3, 5), "direct": (1, 2)}
"""How often flips, and then variation, are followed by a run that scores them."""
SCREENED_CELLS = 12_000
"""Starts times active cells that are screened by default."""
MAX_DEFAULT_STARTS = 4
GOOD_ENOUGH = 0.85
"""The misfit per datum at which a scored model ends its stages."""


@dataclass(frozen=True)
class Stage:
    """Up to `count` iterations of `step`, while `wanted` holds."""

    label: str
    step: Callable[[Search, int, int], bool]
    count: int = 1
    wanted: Callable[[Search], bool] = lambda search: _can_step(search)


def size_up(search: Search, effort: float, starts: int | None) -> None:
    """Fit the numbers of steps to the dearest source of sensitivities, and to the budget."""
    kept, geology = search.at.kept, search.problem.geology
    source = next(name for name in STEPS if name in search.sources())
    steps = effort * np.array(STEPS[source])
    needed = float(steps.sum() + 3) * search.runs_per_step()
    share = float(np.clip(search.spare_runs() / needed, 0, 1)) if needed else 1.0
    if "direct" in search.sources():
        # A direct model runs in the inner loop, so both loops are shortened.
        share = share**0.5
        kept["inner"] = max(round(INNER_ITERATIONS * share), 3)
    kept["steps"] = {n: max(round(c * share), 1) for n, c in zip(STEP_NAMES, steps, strict=True)}
    kept["rounds"] = list(ROUNDS[source])
    by_size = int(np.clip(SCREENED_CELLS // geology.grid.active.sum(), 1, MAX_DEFAULT_STARTS))
    kept["joint"] = "direct" in search.sources() and source != "direct"
    only_proxies = search.sources() == {"proxy"}
    kept["starts"] = 1 if search.guide is not None else starts or (by_size if only_proxies else 1)


def stages(search: Search) -> list[Stage]:
    kept = search.at.kept
    steps, (flip_rounds, variation_rounds) = kept["steps"], kept["rounds"]
    score_varied = Stage("scoring", sharp.score_varied, wanted=_can_score_varied)
    if not search.problem.geology.images:
        first = steps["data"] + steps["patterns"] + steps["refining"]
        again = Stage("data", continuous.fit_data, steps["variation"], _wants_more_data)
        return [
            Stage("data", continuous.fit_data, first),
            score_varied,
            *[again, score_varied] * variation_rounds,
        ]

    attempt = [
        Stage("data", continuous.fit_data, steps["data"]),
        Stage("patterns", continuous.fit_patterns, steps["patterns"]),
        *[Stage("screening", continuous.compete)] * (kept["starts"] > 1),
    ]
    if kept["joint"]:
        switch = Stage("data", continuous.choose_terms, wanted=lambda search: True)
        lead = Stage("data", continuous.fit_data, 2 * STEPS["direct"][0])
        attempt = [switch, lead, switch, *attempt]
    anchor = Stage("anchor", sharp.anchor, wanted=_can_anchor)
    flips = Stage("flips", sharp.flip, steps["flips"], _wants_flips)
    variation = Stage("variation", sharp.vary, steps["variation"], _wants_variation)
    return [
        *attempt,
        *[Stage("start", continuous.begin), *attempt] * (kept["starts"] - 1),
        anchor,
        Stage("patterns", continuous.refine, steps["refining"]),
        Stage("sharpening", continuous.sharpen, steps["sharpening"]),
        Stage("rounding", sharp.round_off),
        anchor,
        *[flips, Stage("scoring", sharp.score_pure, wanted=_can_score_pure)] * flip_rounds,
        *[variation, score_varied] * (variation_rounds // 2),
        Stage("variation", sharp.widen, wanted=_wants_wider),
        *[variation, score_varied] * (variation_rounds - variation_rounds // 2),
    ]


def _excess(search: Search, name: str) -> float:
    return search.at.kept[name]["excess"] if name in search.at.kept else np.inf


def is_unscored(search: Search) -> bool:
    return not np.array_equal(search.at.field, search.at.kept.get("scored", ()))


def _can_step(search: Search) -> bool:
    return search.spare_runs() >= search.runs_per_step(0)


def _can_score(search: Search, times: int = 1) -> bool:
    return search.spare_runs() >= times * len(search.surrogates)


def _can_anchor(search: Search) -> bool:
    return "proxy" in search.sources() and _can_score(search, 2)


def _wants_flips(search: Search) -> bool:
    unmatched = _excess(search, "pure") > GOOD_ENOUGH and search.at.kept.get("flips_help", True)
    affordable = _can_step(search) and ("pure" not in search.at.kept or _can_score(search, 2))
    return "rounded" in search.at.kept and unmatched and affordable


def _can_score_pure(search: Search) -> bool:
    kept = search.at.kept
    return "rounded" in kept and is_unscored(search) and ("pure" not in kept or _can_score(search))


def _wants_more_data(search: Search) -> bool:
    return _excess(search, "varied") > 1 and _can_step(search)


def _wants_variation(search: Search) -> bool:
    return 1 < _excess(search, "pure") < np.inf and _wants_more_data(search)


def _wants_wider(search: Search) -> bool:
    return "bound" in search.at.kept and _excess(search, "varied") > 1 and _can_step(search)


def _can_score_varied(search: Search) -> bool:
    continuous_model = "bound" in search.at.kept or not search.problem.geology.images
    return continuous_model and is_unscored(search) and _can_score(search)
