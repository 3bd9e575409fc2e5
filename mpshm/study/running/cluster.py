"""Members on a dask.distributed cluster, with no shared disk.

A task runs its member in a worker process, as a local run does, and relays the member's requests
to the client through queues. So checkpoints and results land in the client's folder, and a task
that dask restarts elsewhere goes on from the last checkpoint.
"""

import threading
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from mpshm.model.errors import InputError
from mpshm.study.running.display import Display
from mpshm.study.running.keeper import Keeper
from mpshm.study.running.processes import Worker, WorkerDied

CONNECT_SECONDS = 15
WATCH_SECONDS = 0.5
DISMISSED = ("dismissed", None)


def connect(address: str) -> Any:
    """A dask client, to be used as a context manager."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs dask: pip install 'mpshm[cluster]'.") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786."
        ) from None


def run_on_cluster(client: Any, job: bytes, keepers: Sequence[Keeper], display: Display) -> None:
    from distributed import Queue

    if not client.nthreads():
        display.say("The scheduler has no workers yet; waiting for some.")
    requests = Queue(f"mpshm-{uuid4().hex}", client)
    waiting = {keeper.index: keeper for keeper in keepers}
    task = partial(client.submit, _relay, requests.name, version("mpshm"), pure=False)
    futures = {index: task(index) for index in waiting}
    for index, future in futures.items():
        future.add_done_callback(partial(_tell_ended, requests, index))
    answers: dict[int, Any] = {}
    while waiting:
        index, attempt, request, *arguments = requests.get()
        if request == "ended":
            _close_member(futures[index], waiting.pop(index))
        elif request == "job" and index in waiting:
            answers[index] = Queue(attempt, client)
            answers[index].put(("answer", job))
        elif index in waiting and answers[index].name == attempt:
            answers[index].put(("answer", waiting[index].serve(request, *arguments)))
        else:
            # Dask has given the member to another worker since; only one may write.
            Queue(attempt, client).put(DISMISSED)
    for queue in (requests, *answers.values()):
        queue.close()


def _tell_ended(requests: Any, index: int, future: Any) -> None:
    if requests.client.status == "running":
        requests.put((index, "", "ended"))


def _close_member(future: Any, keeper: Keeper) -> None:
    try:
        death = future.result()
    except InputError:
        raise
    except Exception as error:
        death = f"The cluster could not run it: {type(error).__name__}: {error}"
    if death:
        keeper.lost(death)


def _relay(requests_name: str, client_version: str, index: int) -> str | None:
    """The task. It returns why its worker process died, if it did."""
    from distributed import Queue, get_client, get_worker

    if version("mpshm") != client_version:
        raise InputError(
            f"A dask worker has mpshm {version('mpshm')}; install {client_version}, as here."
        )
    host, client = get_worker(), get_client()
    requests, answers = Queue(requests_name, client), Queue(f"mpshm-{uuid4().hex}", client)
    ended = threading.Event()
    worker: Worker | None = None

    def ask(*request: Any) -> Any:
        requests.put((index, answers.name, *request))
        kind, answer = answers.get()
        if kind != "answer":
            raise WorkerDied("The run was stopped.")
        return answer

    def watch(task: Any) -> None:
        """Dask marks the task when the client has gone, but does not interrupt it."""
        while not ended.wait(WATCH_SECONDS):
            if task.state == "cancelled":
                if worker:
                    worker.stop()
                answers.put(DISMISSED)
                return

    task = host.state.tasks[host.get_current_task()]
    threading.Thread(target=watch, args=(task,), daemon=True).start()
    with ExitStack() as cleanup:
        for action in (requests.close, answers.close, ended.set):
            cleanup.callback(action)
        try:
            worker = Worker(ask("job"), threads=1)
            cleanup.callback(worker.stop)
            worker.run(index, ask)
        except WorkerDied as death:
            return str(death)
    return None
