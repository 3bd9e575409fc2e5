"""One member, from its start or last checkpoint to its stored record."""

import traceback
from dataclasses import asdict
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

from mpshm.model.errors import InputError, SimulationError
from mpshm.solvers.contract import Method, Problem, Progress
from mpshm.study.running import record
from mpshm.study.running.job import Job
from mpshm.study.running.keeper import Keeper
from mpshm.study.store import layout
from mpshm.study.store.files import MAKE_ROOM, NO_ROOM, StorageError
from mpshm.study.store.journal import StoredJournal
from mpshm.study.store.packing import strict_json


def run_member(job: Job, index: int, keeper: Keeper) -> None:
    """A failure is recorded as the member's; bad input and a full disk stop the run."""
    problem = job.problem(index) if job.method else None
    try:
        # Threaded BLAS sums in an order that depends on the number of threads.
        with threadpool_limits(1, user_api="blas"):
            if job.method and problem:
                summary = _solve(job, job.method, problem, index, keeper)
            else:
                keeper.resume(0.0)
                summary = record.store_draw(job, *job.draw(index), keeper)
    except StorageError:
        raise
    except InputError as error:
        return keeper.refuse(str(error))
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            return keeper.halt(
                f"A member has no room for its temporary files: {error}. {MAKE_ROOM}"
            )
        keeper.write(layout.ERROR, traceback.format_exc().encode(errors="backslashreplace"))
        kind = "" if isinstance(error, SimulationError) else f"{type(error).__name__}: "
        summary = {"status": "failed", "error": f"{kind}{error}"}
    finally:
        counts = _counts(problem)
        if problem:
            problem.likelihood.restore(job.fresh)
    keeper.finish(strict_json(summary | counts))


def _solve(
    job: Job, method: Method, problem: Problem, index: int, keeper: Keeper
) -> dict[str, Any]:
    def announce(progress: Progress) -> None:
        keeper.announce(strict_json(asdict(progress) | _counts(problem)))

    journal = StoredJournal(keeper, problem.likelihood, announce)
    keeper.resume(float(journal.done))
    solution = method.solve(problem, job.settings, job.seed_of(index), journal)
    journal.flush()
    summary = record.store_solution(job, solution, problem.likelihood, keeper)
    return summary | {"seconds": journal.seconds}


def _counts(problem: Problem | None) -> dict[str, int]:
    keys = ("simulations", "proxy_simulations")
    return {key: getattr(problem.likelihood, key) if problem else 0 for key in keys}
