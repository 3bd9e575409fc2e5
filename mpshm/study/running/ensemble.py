"""Decides where the members run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from mpshm.model.errors import InputError
from mpshm.study.running.cluster import run_on_cluster
from mpshm.study.running.display import Display
from mpshm.study.running.job import Job
from mpshm.study.running.keeper import Keeper
from mpshm.study.running.processes import run_in_processes, usable_cores
from mpshm.study.running.solve import run_member


def run_members(
    job: Job,
    folder: Path,
    indices: Sequence[int],
    display: Display,
    workers: int | None,
    client: Any,
) -> None:
    """Run them on the dask `client` if there is one, else on `workers` processes, or here."""
    keepers = [Keeper(folder, index, display) for index in indices]
    count = min(workers or usable_cores(), len(keepers))
    if client or count > 1:
        try:
            packed = cloudpickle.dumps(job)
        except Exception as error:
            reason = f"The case cannot be sent to other processes ({error})."
            if client:
                raise InputError(f"{reason} Keep only plain data in a forward model.") from None
            display.say(f"{reason} Its members run one after another.")
        else:
            if client:
                return run_on_cluster(client, packed, keepers, display)
            return run_in_processes(packed, keepers, count)
    for keeper in keepers:
        run_member(job, keeper.index, keeper)
