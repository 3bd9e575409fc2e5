"""Members in worker processes on this machine.

Each worker is a fresh interpreter that never imports the user's script, so a script needs no
`__main__` guard. It has a pipe and a process group of its own: a crash costs one member, and
ending the worker ends the simulators it started.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from mpshm.study.running.task_store import TaskStore

PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from mpshm.study.running.worker import main; main(sys.argv[1])"
)


class WorkerDied(Exception):
    """The process ended in the middle of a member."""


class Worker:
    """A worker process, which is started on demand and again after a crash."""

    def __init__(self, job: bytes, threads: int) -> None:
        self._job, self._threads = job, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._stopped = False
        self._lock = threading.Lock()

    def run(self, index: int, serve: Callable[..., Any]) -> None:
        """Solve a member, answering its requests with `serve`."""
        process, new = self._start()
        if new:
            self._exchange(process)
            self._answer_until_next(process, self._job, serve)
        self._answer_until_next(process, index, serve)

    def stop(self) -> None:
        """End the process for good. Any thread may call this."""
        self._stopped = True
        self._kill()

    def _answer_until_next(self, process: Any, message: Any, serve: Callable[..., Any]) -> None:
        while (request := self._exchange(process, message))[0] != "next":
            message = serve(*request)

    def _exchange(self, process: Any, *messages: Any) -> tuple[Any, ...]:
        try:
            for message in messages:
                pickle.dump(message, process.stdin)
                process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=2)
            self._kill()
            raise WorkerDied(_cause_of_death(process.wait())) from None

    def _start(self) -> tuple["subprocess.Popen[bytes]", bool]:
        with self._lock:
            if self._stopped:
                raise WorkerDied("The run was stopped.")
            if self._process:
                return self._process, False
            self._scratch = tempfile.mkdtemp(prefix="mpshm-worker-")
            self._process = subprocess.Popen(
                [sys.executable, "-c", PROGRAM, self._scratch, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"NUMBA_NUM_THREADS": str(self._threads), "TMPDIR": self._scratch},
                start_new_session=True,
            )
            return self._process, True

    def _kill(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process is None:
                return
            if os.name == "posix":
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            # Leaving the block closes the pipes and reaps the process.
            with suppress(OSError), process:
                process.kill()
            shutil.rmtree(self._scratch, ignore_errors=True)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_processes(job: bytes, stores: Sequence[TaskStore], count: int) -> None:
    """Solve the members on `count` workers, which share the threads among them."""
    threads = int(os.environ.get("NUMBA_NUM_THREADS") or usable_cores())
    workers = [Worker(job, max(1, threads // count)) for _ in range(count)]
    waiting, stopping = deque(stores), threading.Event()

    def attend(worker: Worker) -> None:
        while store := _take(waiting):
            try:
                worker.run(store.index, store.serve)
            except WorkerDied as death:
                if stopping.is_set():
                    return
                store.lost(str(death))
        worker.stop()

    with ThreadPoolExecutor(count) as pool:
        try:
            for attendant in as_completed([pool.submit(attend, worker) for worker in workers]):
                attendant.result()
        finally:
            stopping.set()
            for worker in workers:
                worker.stop()


def _take(waiting: deque[TaskStore]) -> TaskStore | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"Its worker process ended with status {status}."
    hint = " If memory ran out, use fewer workers." if -status == signal.SIGKILL else ""
    return f"Its worker process ended on signal {-status} ({signal.strsignal(-status)}).{hint}"
