"""Members on a dask.distributed cluster, with no shared disk.

A task runs its member in a worker process, as a local run does, and relays the member's requests
to the client through queues. So checkpoints and results land in the client's folder, and a task
that dask restarts elsewhere goes on from the last checkpoint.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from mpshm.model.errors import InputError
from mpshm.study.running.display import Display
from mpshm.study.running.processes import Worker, WorkerDied
from mpshm.study.running.task_store import TaskStore
from mpshm.study.store.files import StorageError

CONNECT_SECONDS = 15
WATCH_SECONDS = 0.5
DISMISSED = ("dismissed", None)
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "distributed.core")


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A dask client. Its own log is silenced: it tells of a lost scheduler in many tracebacks."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs dask: pip install 'mpshm[cluster]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    logs = [logging.getLogger(name) for name in _CLIENT_LOGS]
    for log in logs:
        log.addFilter(_silence)
    try:
        with client:
            yield client
    finally:
        for log in logs:
            log.removeFilter(_silence)


def _silence(record: logging.LogRecord) -> bool:
    return False


def run_on_cluster(client: Any, job: bytes, stores: Sequence[TaskStore], display: Display) -> None:
    address = client.scheduler.address
    try:
        if not client.nthreads():
            display.say("The scheduler has no workers yet; waiting for some.")
        with closing(_Exchange(client, job, stores)) as exchange:
            while exchange.waiting:
                exchange.answer_one()
    except (InputError, StorageError):
        raise
    except Exception as error:
        # Which error dask raises depends on the call that was under way.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise ConnectionError(
            f"The dask scheduler at {address} was lost. Repeat the command, with a scheduler or "
            "without, to go on from the last checkpoints."
        ) from None


class _Exchange:
    """The client's end: submits a task for each member, and answers their requests.

    A request names its attempt, which is also the name of the queue for the answer.
    """

    def __init__(self, client: Any, job: bytes, stores: Sequence[TaskStore]) -> None:
        from distributed import Queue

        self.waiting = {store.index: store for store in stores}
        self._job, self._queue = job, partial(Queue, client=client)
        self._requests = self._queue(f"mpshm-{uuid4().hex}")
        self._answers: dict[int, Any] = {}
        self._open, self._lock = True, threading.Lock()
        submit = partial(client.submit, _relay, self._requests.name, version("mpshm"), pure=False)
        self._futures = {index: submit(index) for index in self.waiting}
        for index, future in self._futures.items():
            future.add_done_callback(partial(self._tell_ended, index))

    def answer_one(self) -> None:
        index, attempt, request, *arguments = self._requests.get()
        if request == "ended":
            future = self._futures.pop(index)
            if index in self.waiting:
                self.waiting.pop(index).lost(_why_unfinished(future))
            # A released task is not computed again when its dask worker goes.
            future.release()
        elif index in self.waiting and request == "job":
            self._answers[index] = self._queue(attempt)
            self._answers[index].put(("answer", self._job))
        elif index in self.waiting and self._answers[index].name == attempt:
            self._answers[index].put(("answer", self.waiting[index].serve(request, *arguments)))
            if request in ("finish", "lost"):
                del self.waiting[index]
        else:
            # The member has ended, or dask has given it to another worker: only one may write.
            with closing(self._queue(attempt)) as answers:
                answers.put(DISMISSED)

    def close(self) -> None:
        with self._lock:
            self._open = False
        for queue in (self._requests, *self._answers.values()):
            queue.close()

    def _tell_ended(self, index: int, _: Any) -> None:
        with self._lock, suppress(Exception):  # `answer_one` notices a lost scheduler.
            if self._open:
                self._requests.put((index, "", "ended"))


def _why_unfinished(future: Any) -> str:
    if future.status != "error":
        return "The cluster cancelled it."
    error = future.exception()
    return f"The cluster could not run it: {type(error).__name__}: {error}"


def _relay(requests_name: str, client_version: str, index: int) -> None:
    """The task that runs on a dask worker."""
    with closing(_Line(requests_name, index)) as line, suppress(_Dismissed):
        job = line.ask("job")
        if (own := version("mpshm")) != client_version:
            line.ask("refuse", f"A dask worker has mpshm {own}; install {client_version} there.")
        line.worker = Worker(job, threads=1)
        try:
            line.worker.run(index, line.ask)
        except WorkerDied as death:
            line.ask("lost", str(death))


class _Dismissed(Exception):
    """The client no longer wants this task."""


class _Line:
    """A task's connection to the client. It ends the `worker` when the client has gone."""

    def __init__(self, requests_name: str, index: int) -> None:
        from distributed import Queue, get_client, get_worker

        self.worker: Worker | None = None
        self._index = index
        self._requests = Queue(requests_name, get_client())
        self._answers = Queue(f"mpshm-{uuid4().hex}", get_client())
        self._closed = threading.Event()
        host = get_worker()
        task = host.state.tasks[host.get_current_task()]
        threading.Thread(target=self._watch, args=(task,), daemon=True).start()

    def ask(self, *request: Any) -> Any:
        self._requests.put((self._index, self._answers.name, *request))
        kind, answer = self._answers.get()
        if kind != "answer":
            raise _Dismissed
        return answer

    def close(self) -> None:
        self._closed.set()
        if self.worker:
            self.worker.stop()
        self._requests.close()
        self._answers.close()

    def _watch(self, task: Any) -> None:
        """Dask marks a task that nobody waits for, but does not interrupt it."""
        while not self._closed.wait(WATCH_SECONDS):
            if task.state == "cancelled":
                self._answers.put(DISMISSED)
                if self.worker:
                    self.worker.stop()
                return
