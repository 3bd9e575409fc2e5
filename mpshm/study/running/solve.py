"""One member, from its start or last checkpoint to its stored record."""

import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

from mpshm.model.errors import InputError, SimulationError
from mpshm.solvers.contract import Problem, Progress
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.running import record
from mpshm.study.running.dispatch import Workers
from mpshm.study.running.job import Job
from mpshm.study.running.task_store import MemberStore, TaskStore
from mpshm.study.store import layout
from mpshm.study.store.files import MAKE_ROOM, NO_ROOM, StorageError
from mpshm.study.store.journal import StoredJournal
from mpshm.study.store.packing import pack, strict_json, unpack

Summary = dict[str, Any]


def run_members(job: Job, folder: Path, pending: Sequence[int], workers: Workers) -> None:
    """All at once, unless the others start from what the first member found."""
    stores = [MemberStore(folder, index, workers.display) for index in pending]
    follows = job.method and job.method.follows_first
    if stores and follows and follows(job.problem(0), job.settings):
        workers.run(partial(run_member, job), [one for one in stores if one.index == 0])
        stores = [one for one in stores if one.index > 0]
        if stores and (found := layout.member_folder(folder, 0) / layout.FOR_OTHERS).exists():
            job = replace(job, from_first=unpack(found))
    workers.run(partial(run_member, job), stores)


def run_member(job: Job, index: int, store: MemberStore) -> None:
    problem = job.problem(index) if job.method else None

    def work() -> Summary:
        if problem:
            return _solve(job, problem, index, store)
        store.resume(0.0)
        return record.store_draw(job, *job.draw(index), store)

    try:
        summary, counts = guarded(work, store), _counts(problem)
    finally:
        if problem:
            problem.likelihood.restore(job.fresh)
    if summary is not None:
        store.finish(strict_json(summary | counts))


def one_blas_thread() -> Any:
    """Threaded BLAS sums in an order that depends on the number of threads."""
    return threadpool_limits(1, user_api="blas")


def guarded(
    work: Callable[[], Summary], store: TaskStore, log: str = layout.ERROR
) -> Summary | None:
    """A failure is recorded as the member's; bad input and a full disk stop the run."""
    try:
        with one_blas_thread():
            return work()
    except StorageError:
        raise
    except InputError as error:
        store.refuse(str(error))
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            store.halt(f"A member has no room for its temporary files: {error}. {MAKE_ROOM}")
            return None
        store.write(log, traceback.format_exc().encode(errors="backslashreplace"))
        kind = "" if isinstance(error, SimulationError) else f"{type(error).__name__}: "
        return {"status": "failed", "error": f"{kind}{error}"}
    return None


def run_counts(terms: Sequence[DataTerm], runs: Sequence[int], proxy_runs: int) -> Summary:
    by_model = Counter[str]()
    for term, count in zip(terms, runs, strict=True):
        by_model[term.model.name] += count
    return {
        "simulations": sum(runs),
        "simulations_by_model": dict(by_model),
        "proxy_simulations": proxy_runs,
    }


def _solve(job: Job, problem: Problem, index: int, store: MemberStore) -> Summary:
    assert job.method and job.method.solve

    def announce(progress: Progress) -> None:
        store.announce(strict_json(asdict(progress) | _counts(problem)))

    journal = StoredJournal(store, problem.likelihood, announce, index)
    store.resume(float(journal.done))
    solution = job.method.solve(problem, job.settings, job.seed_of(index), journal)
    journal.flush()
    if solution.for_others is not None:
        store.write(layout.FOR_OTHERS, pack(solution.for_others, compress=False))
    summary = record.store_solution(job, solution, problem.likelihood, store)
    return summary | {"seconds": journal.seconds}


def _counts(problem: Problem | None) -> Summary:
    if problem is None:
        return run_counts((), (), 0)
    likelihood = problem.likelihood
    return run_counts(likelihood.terms, likelihood.runs, likelihood.proxy_simulations)
