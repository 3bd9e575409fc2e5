"""A method that solves its members all at once, in rounds of parallel runs.

The method itself runs in this process. Each run's result is stored, so a resumed method replays
its earlier rounds from the disk.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.contract import Progress, Solution
from mpshm.solvers.likelihood import DataTerm, Fit, Likelihood, stored_responses
from mpshm.study.running import record
from mpshm.study.running.dispatch import Workers
from mpshm.study.running.display import Display
from mpshm.study.running.job import Job
from mpshm.study.running.single_runs import RunStore, count_ends
from mpshm.study.running.solve import guarded, one_blas_thread, run_counts
from mpshm.study.running.task_store import MemberStore
from mpshm.study.store import layout
from mpshm.study.store.packing import pack, strict_json, unpack

ENSEMBLE = "ensemble"
"""Its name in the display."""


def run_ensemble(job: Job, folder: Path, members: int, workers: Workers) -> None:
    """Solve the ensemble, and store its first `members`."""
    assert job.method and job.method.solve_ensemble
    rounds = Rounds(job, folder, workers)
    workers.display.begin(ENSEMBLE, 0.0)
    solutions: Mapping[int, Solution] = {}
    failure = "The method left it out."
    try:
        with one_blas_thread():
            solutions = job.method.solve_ensemble(job.problem(0), job.settings, rounds)
    except SimulationError as error:
        failure = " ".join([str(error), *list(rounds.errors.values())[-1:]])
    quiet = Display(members)
    for index in range(members):
        store = MemberStore(folder, index, quiet)
        store.write(layout.HISTORY, b"".join(rounds.histories[index]))
        summary: dict[str, Any] | None
        if index in solutions:
            write = partial(record.store_solution, job, solutions[index], None, store)
            summary = guarded(write, store)
        else:
            summary = {"status": "failed", "error": rounds.errors.get(index, failure)}
        if summary is not None:
            store.finish(strict_json(summary | rounds.counts(index, members)))


class Rounds:
    """The `Ensemble` of a stored run. `errors` tells why members' runs failed."""

    def __init__(self, job: Job, folder: Path, workers: Workers) -> None:
        assert job.ensemble_size
        self._job, self._folder, self._workers = job, folder, workers
        self._likelihood, self._number = Likelihood(job.terms), 0
        self._runs = np.zeros((job.ensemble_size, len(job.terms)), int)
        self.seed = np.random.SeedSequence(job.seed)
        self.seeds: Sequence[np.random.SeedSequence] = [*map(job.seed_of, range(len(self._runs)))]
        self.errors: dict[int, str] = {}
        self.histories: dict[int, list[bytes]] = defaultdict(list)

    def run(self, vectors: Mapping[int, Array], stage: str, done: float) -> dict[int, Fit]:
        job, display = self._job, self._workers.display
        folder = layout.round_folder(self._folder, self._number)
        # A run that failed is tried again, unless later rounds already rest on its absence.
        settled = layout.round_folder(self._folder, self._number + 1).exists()
        self._number += 1
        stores = [
            RunStore(folder, index, _file_of(index, vector), partial(job.unknowns.inputs, vector))
            for index, vector in vectors.items()
        ]
        waiting = [store for store in stores if not store.is_answered(settled)]
        count_ends(waiting, display, ENSEMBLE, stage)
        self._workers.run(partial(evaluate, job.terms, job.fresh), waiting)
        fits = {}
        for store in stores:
            if fit := self._take(store.index, store.answer(), stage, done, store in waiting):
                fits[store.index] = fit
        misfit = float(np.median([fit.misfit for fit in fits.values()] or [np.nan]))
        point = asdict(Progress(f"{stage}, median", done, misfit))
        display.advance(ENSEMBLE, point | {"simulations": int(self._runs.sum())})
        return fits

    def counts(self, index: int, members: int) -> dict[str, Any]:
        """A member's runs, and its share of those of the members that only support the others."""
        supporting = self._runs[members:].sum(axis=0)
        runs = self._runs[index] + supporting // members + (index < supporting % members)
        return run_counts(self._job.terms, runs.tolist(), 0)

    def _take(
        self, index: int, answer: Mapping[str, Any], stage: str, done: float, new: bool
    ) -> Fit | None:
        self._runs[index] += answer["runs"]
        if "error" in answer:
            self.errors[index] = f"Its run failed at '{stage}'. {answer['error']}"
            if new:
                self._workers.display.say(f"Member {index:03d} is left out. {self.errors[index]}")
            return None
        fit = self._likelihood.fit_from(answer["responses"])
        point = asdict(Progress(stage, done, fit.misfit))
        point["simulations"] = int(self._runs[index].sum())
        self.histories[index].append(strict_json(point, indent=None))
        return fit


def _file_of(index: int, vector: Array) -> str:
    """An answer lies under a digest of its question."""
    return f"{index:03d}-{hashlib.sha256(vector.tobytes()).hexdigest()[:12]}.npz"


def evaluate(terms: Sequence[DataTerm], fresh: dict[str, Any], index: int, store: Any) -> None:
    """One run of every forward model, wherever the worker is."""
    likelihood = Likelihood(terms)
    likelihood.restore(fresh)

    def run() -> dict[str, Any]:
        fit = likelihood.evaluate(unpack(store.inputs(), "A run's input"))
        return {"responses": stored_responses(fit.responses)}

    try:
        answer, runs = guarded(run, store, f"{index:03d}-error.txt"), list(likelihood.runs)
    finally:
        likelihood.restore(fresh)
    if answer is not None:
        store.finish(pack(answer | {"runs": runs}))
