"""The search over columns, with its progress and checkpoints."""

import numpy as np
from pydantic import Field

from mpshm.geostats.inversion.traces import Score, mismatch
from mpshm.geostats.two_point.simulators import indicator_variogram
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError
from mpshm.model.notes import note
from mpshm.model.settings import InputFile, Settings
from mpshm.priors.probability import log_prior
from mpshm.solvers.contract import Journal, Problem, Progress, Solution
from mpshm.solvers.likelihood import Likelihood, readable
from mpshm.solvers.trace_inversion.columns import ColumnModel
from mpshm.solvers.trace_inversion.logs import read_logs

NAME = "trace_inversion"
CHECKPOINTS = 50


class TraceSettings(Settings):
    candidates: int = Field(default=100, ge=1, le=100_000)
    score: Score = "squared"
    logs: InputFile | None = None


def check(problem: Problem, settings: TraceSettings) -> None:
    if problem.start is not None:
        raise InputError(f"[solver] start: '{NAME}' builds each model anew; remove the key.")
    model = _empty_model(problem, settings)
    i, j = np.argwhere(problem.geology.grid.active)[0, :2].tolist()
    column = model.column_properties(i, j, model.propose(i, j, 1, np.random.default_rng(0)))
    for term in problem.likelihood.terms:
        if term.model.column_data(i, j, readable(term.model, column)) is None:
            raise InputError(
                f"[solver] method: '{NAME}' needs data that depend on one grid column each, such "
                f"as seismic traces, and those of '{term.model.name}' do not. Choose another "
                "method, or remove that [[data]] table."
            )
        whitening = term.model.observations.whitening
        if whitening is not None and not hasattr(whitening, "part"):
            note(
                f"'{NAME}' picks each column as if the errors of '{term.model.name}' were "
                "independent. The reported misfit counts their correlation."
            )


def solve(
    problem: Problem, settings: TraceSettings, seed: np.random.SeedSequence, journal: Journal
) -> Solution:
    """One realisation. N candidates in every column count as N forward runs."""
    geology, likelihood = problem.geology, problem.likelihood
    count = settings.candidates
    if problem.max_simulations is not None:
        count = max(min(count, problem.max_simulations // len(likelihood.terms) - 1), 1)
    rng = np.random.default_rng(seed)
    columns = rng.permutation(np.argwhere(geology.grid.active.any(axis=2)))
    batches = np.array_split(columns, min(CHECKPOINTS, len(columns)))
    seeds = rng.integers(2**63, size=len(batches))
    runs = np.linspace(0, count, len(batches) + 1).round()
    model = _empty_model(problem, settings)
    done, totals = 0, np.zeros(2)
    if journal.saved is not None:
        done, totals = journal.saved["done"], journal.saved["totals"]
        model.restore(journal.saved["model"])
    for number in range(done, len(batches)):
        rng = np.random.default_rng(seeds[number])
        for i, j in batches[number].tolist():
            candidates = model.propose(i, j, count, rng)
            properties = model.column_properties(i, j, candidates)
            best, misfit, size = _best(likelihood, i, j, properties, settings.score)
            model.keep(i, j, candidates, best)
            totals = totals + np.array([misfit, size])
        likelihood.runs = [n + int(runs[number + 1] - runs[number]) for n in likelihood.runs]
        # The columns so far stand for the rest.
        expected = float(totals[0] / max(totals[1], 1) * likelihood.sizes.sum())
        journal.checkpoint(
            {"done": number + 1, "totals": totals, "model": model.snapshot()},
            Progress("traces", (number + 1) / len(batches), expected),
        )
    properties, codes = model.properties(), model.codes()
    fit, prior = likelihood.evaluate(properties), -log_prior(geology, codes)
    field = np.where(geology.grid.active, codes, np.nan)
    return Solution(
        properties, fit, codes, fit, field, field, prior, statistics={"candidates": count}
    )


def _empty_model(problem: Problem, settings: TraceSettings) -> ColumnModel:
    geology = problem.geology
    variogram = indicator_variogram(geology, NAME)
    return ColumnModel(
        geology, variogram, read_logs(settings.logs, geology) if settings.logs else {}
    )


def _best(
    likelihood: Likelihood, i: int, j: int, candidates: Properties, score: Score
) -> tuple[int, float, int]:
    """The best candidate's index, its data misfit and the number of data in the column."""
    count = len(next(iter(candidates.values())))
    scores: Array = np.zeros(count)
    misfits: Array = np.zeros(count)
    size = 0
    for term, weight in zip(likelihood.terms, likelihood.weights, strict=True):
        answer = term.model.column_data(i, j, readable(term.model, candidates))
        if answer is not None and len(answer[1]):
            data = term.model.observations.part(answer[1])
            synthetic, observed = answer[0] / data.errors, data.values / data.errors
            whitened = synthetic, observed
            if data.error_model is not None:
                whitened = data.error_model.whiten_rows(answer[0]), np.zeros(len(data))
            # A correlation coefficient is no likelihood, and compares the traces as they are.
            compared = (synthetic, observed) if score == "correlation" else whitened
            scores += weight * mismatch(*compared, score)
            misfits += mismatch(*whitened, "squared")
            size += len(data)
    best = int(np.argmin(np.where(np.isnan(scores), np.inf, scores)))
    return best, float(misfits[best]), size
