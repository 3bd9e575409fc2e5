"""Decides where work runs: here, in worker processes, or on a cluster."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import cloudpickle

from mpshm.model.errors import InputError
from mpshm.study.running.cluster import connect, run_on_cluster
from mpshm.study.running.display import Display
from mpshm.study.running.processes import run_in_processes, usable_cores
from mpshm.study.running.task_store import TaskStore

Work = Callable[[int, Any], None]
"""Does the task of this index, and reports to its store, which may be on another machine."""


def dask_client(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    """The client for these options of a command; it is None for local workers."""
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more.")
    if workers and scheduler:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    return connect(scheduler) if scheduler else nullcontext()


@dataclass(frozen=True)
class Workers:
    """The dask `client` if there is one; else `count` processes, by default one for each core."""

    count: int | None
    client: Any
    display: Display

    def run(self, work: Work, stores: Sequence[TaskStore]) -> None:
        count = min(self.count or usable_cores(), len(stores))
        if count > 1 or (count and self.client):
            try:
                packed = cloudpickle.dumps(work)
            except Exception as error:
                reason = f"The case cannot be sent to other processes ({error})."
                if self.client:
                    raise InputError(f"{reason} Keep only plain data in a forward model.") from None
                self.display.say(f"{reason} Its members run one after another.")
            else:
                if self.client:
                    return run_on_cluster(self.client, packed, stores, self.display)
                return run_in_processes(packed, stores, count)
        for store in stores:
            work(store.index, store)
