"""The simplest method: run some draws from the prior, and keep the best."""

import numpy as np
from pydantic import PositiveInt

import mpshm


class BestOfSettings(mpshm.Settings):
    draws: PositiveInt = 20


def solve(
    problem: mpshm.Problem,
    settings: BestOfSettings,
    seed: np.random.SeedSequence,
    journal: mpshm.Journal,
) -> mpshm.Solution:
    def run(number: int) -> tuple[np.ndarray, mpshm.Fit]:
        own = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number))
        vector = problem.draw(own, problem.member * settings.draws + number)
        return vector, problem.likelihood.evaluate(problem.unknowns.inputs(vector))

    # After an interruption, the journal holds the last checkpoint.
    misfits = journal.saved["misfits"] if journal.saved else []
    while len(misfits) < settings.draws and (problem.runs_left() > 1 or not misfits):
        misfits.append(run(len(misfits))[1].misfit)
        progress = mpshm.Progress("drawing", len(misfits) / settings.draws, min(misfits))
        journal.checkpoint({"misfits": misfits}, progress)
    return problem.solution(*run(int(np.argmin(misfits))))


BEST_OF = mpshm.Method("best_of", BestOfSettings, solve, any_unknowns=True)
