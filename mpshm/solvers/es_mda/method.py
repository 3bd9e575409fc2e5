"""Runs the ensemble, updates it with inflated errors, and repeats."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.settings import Settings
from mpshm.solvers.contract import Ensemble, Problem, Solution
from mpshm.solvers.es_mda import localisation
from mpshm.solvers.likelihood import Fit
from mpshm.solvers.residuals import PLAIN_BELOW, ResidualScale

USUAL_STEPS = 5
FEWEST_MEMBERS = 4
MOST_SERIES = 2000
"""Data with no keys are pooled into this many groups of neighbours for localisation."""


class EsMdaSettings(Settings):
    steps: int | None = Field(default=None, ge=1, le=100)
    """Assimilations; each runs every member once, and one more run scores the result."""
    localisation: Literal["auto", "correlation", "none"] | Annotated[float, Field(gt=0)] = "auto"
    """Or the radius, in cells, of a taper about each datum's well."""


def check(problem: Problem, settings: EsMdaSettings) -> None:
    problem.require_runs((settings.steps or 1) + 1, "es_mda")
    if isinstance(settings.localisation, float) and np.isnan(_cells(problem)).all():
        raise InputError(
            "[solver] localisation is a radius, but no datum has a place on the grid. "
            'Use "correlation".'
        )


def solve_ensemble(
    problem: Problem, settings: EsMdaSettings, ensemble: Ensemble
) -> dict[int, Solution]:
    """A member whose run fails is left out from then on."""
    affordable = problem.runs_left() // problem.likelihood.runs_per_fit - 1
    steps = settings.steps or int(min(USUAL_STEPS, affordable))
    members = list(range(len(ensemble.seeds)))
    vectors = np.empty((len(members), problem.unknowns.size), np.float32)
    for member in members:
        vectors[member] = problem.draw(ensemble.seeds[member], member)
    rng = np.random.default_rng(ensemble.seed)
    for step in range(steps + 1):
        stage = f"step {step} of {steps}" if step else "prior"
        fits = ensemble.run(dict(zip(members, vectors, strict=True)), stage, step / (steps + 1))
        if len(fits) < (FEWEST_MEMBERS if step < steps else 1):
            raise SimulationError(f"Only {len(fits)} runs of the ensemble ended, at '{stage}'.")
        if len(fits) < len(members):
            vectors, members = vectors[np.isin(members, list(fits))], list(fits)
        excess = np.mean([problem.likelihood.excess(fit.misfits) for fit in fits.values()])
        far = bool(excess >= PLAIN_BELOW)
        residuals = np.array([_residuals(problem, fits[member], far) for member in members])
        if step == 0:
            first_fits, inflations = fits, inflation_factors(residuals, steps)
        if step < steps:
            assimilate(vectors, residuals, inflations[step], problem, settings, rng)
    statistics = {"kind": "sample", "inflations": inflations.tolist()}
    return {
        member: problem.solution(
            vector,
            fits[member],
            start=problem.draw(ensemble.seeds[member], member),
            start_fit=first_fits[member],
            statistics=statistics,
        )
        for member, vector in zip(members, vectors, strict=True)
    }


def inflation_factors(residuals: Array, steps: int) -> Array:
    """A geometric series whose inverses sum to 1. It starts at the prior's mean squared residual,
    so that the first update is no longer than the ensemble can be trusted for."""
    first = float(np.median(np.mean(residuals**2, axis=1)))
    if steps == 1 or first <= steps:
        return np.full(steps, float(steps))
    powers = np.arange(steps)
    ratio = brentq(lambda ratio: np.sum(ratio**powers) - first, 1.0, first)
    return first / ratio**powers


def assimilate(
    vectors: Array,
    residuals: Array,
    inflation: float,
    problem: Problem,
    settings: EsMdaSettings,
    rng: np.random.Generator,
) -> None:
    """Update the `(members, size)` vectors in place, from their `(members, data)` residuals."""
    from iterative_ensemble_smoother import ESMDA, LocalizedESMDA  # slow to import

    data = residuals.shape[1]
    if not np.ptp(residuals, axis=0).any():
        raise SimulationError("Every member gives the same values: no unknown affects the data.")
    taper = _taper(vectors, residuals, problem, settings)
    kind = ESMDA if taper is None else LocalizedESMDA
    smoother = kind(np.full(data, inflation), np.zeros(data), alpha=1, seed=rng)
    smoother.prepare_assimilation(Y=residuals.T, truncation=1.0)
    for entries in localisation.batches(vectors.shape[1], data if taper else len(vectors)):
        options: dict[str, Any] = {}
        if taper is not None:
            options["localization_callback"] = taper(entries).__mul__
        vectors[:, entries] = smoother.assimilate_batch(X=vectors[:, entries].T, **options).T


def _taper(
    vectors: Array, residuals: Array, problem: Problem, settings: EsMdaSettings
) -> localisation.Taper | None:
    columns, plane = problem.unknowns.columns(), problem.grid.shape[:2]
    if settings.localisation == "none" or (columns < 0).all():
        return None
    kind, cells = settings.localisation, _cells(problem)
    if kind == "auto" and np.isnan(cells[:, 0]).mean() <= 0.5:
        kind = localisation.usual_radius(plane, cells)
    if isinstance(kind, str):
        return localisation.by_correlation(vectors, residuals, columns, plane, _series(problem))
    return localisation.by_distance(columns, plane, cells, kind)


def _residuals(problem: Problem, fit: Fit, far: bool) -> Array:
    parts = []
    for term, response in zip(problem.likelihood.terms, fit.responses, strict=True):
        scale = ResidualScale(term.model.observations)
        residuals, _ = scale.residuals(response.values, far and not term.model.has_dense_data)
        parts.append(np.sqrt(term.weight) * residuals)
    return np.concatenate(parts)


def _series(problem: Problem) -> Array:
    """A number for each datum, which those of one key share."""
    numbers, first = [], 0
    for term in problem.likelihood.terms:
        observed = term.model.observations
        groups = np.arange(len(observed)) * MOST_SERIES // len(observed)
        own = np.unique(groups if observed.keys is None else observed.keys, return_inverse=True)[1]
        numbers.append(first + own)
        first += own.max() + 1
    return np.concatenate(numbers)


def _cells(problem: Problem) -> Array:
    observed = [term.model.observations for term in problem.likelihood.terms]
    return np.vstack(
        [np.full((len(o), 3), np.nan) if o.cells is None else o.cells for o in observed]
    )
