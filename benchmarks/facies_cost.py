"""What a further member of the facies method costs, in processor time and memory.

`flow` sets it beside plain Flow runs of the same 2,400-cell deck. `scaling` matches that field and
one of ten times the cells with the streamline model, from one start each.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks import facies_twins
from benchmarks.harness import print_table
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.smooth import linearised

FURTHER_MEMBERS = 6
LARGE_SHAPE = (190, 126)


def processor_seconds(work: Callable[[], Any]) -> float:
    """Of this process and of its children."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def beside_flow(folder: Path) -> Iterator[tuple[Any, ...]]:
    """The first member pays for imports and set-up, and is left out."""
    twin = facies_twins.plane(1, "flow", folder / "deck")

    def run(members: int) -> mpshm.Result:
        case = mpshm.Case(**twin.tables, solver={"members": members, "seed": 1})
        return case.run(folder / f"run-{members}", workers=1, progress=False, report=False)

    run(1)
    shutil.rmtree(folder / "run-1")
    first = processor_seconds(lambda: run(1))
    member = (processor_seconds(lambda: run(1 + FURTHER_MEMBERS)) - first) / FURTHER_MEMBERS
    result = mpshm.load_result(folder / f"run-{1 + FURTHER_MEMBERS}")
    runs = np.mean([(one.simulations, one.proxy_simulations) for one in result.members[1:]], axis=0)
    model = mpshm.Case(**twin.tables).terms[0].model
    plain = {"The wheel": lambda: model.evaluate({"permx": twin.permx})}
    if shutil.which("flow"):
        model.export({"permx": twin.permx}, exported := folder / "plain")
        command = ["flow", str(next(exported.rglob("*.DATA"))), "--threads-per-process=1"]
        plain["`flow`"] = lambda: subprocess.run(command, check=True, capture_output=True)
    for name, work in plain.items():
        seconds = float(np.median([processor_seconds(work) for _ in range(3)]))
        yield name, seconds, member, member / seconds, *runs.tolist()


def scaling(folder: Path) -> Iterator[tuple[Any, ...]]:
    small, found = facies_twins.PLANE, []

    def spread(wells: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
        return tuple((i * LARGE_SHAPE[0] // 60, j * LARGE_SHAPE[1] // 40) for i, j in wells)

    wells = {"injectors": spread(small.injectors), "producers": spread(small.producers)}
    for field, members in ((small, 4), (replace(small, shape=LARGE_SHAPE, **wells), 2)):
        twin = facies_twins.plane(1, "streamline", folder / str(field.shape[0]), field)
        case = mpshm.Case(**twin.tables)

        def solve(member: int, effort: float, case: mpshm.Case = case) -> tuple[int, float]:
            problem = case.problem(member)
            settings = linearised.LinearisedSettings(starts=1, effort=effort)
            fit = linearised.solve(
                problem, settings, np.random.SeedSequence(member), MemoryJournal()
            ).fit
            return problem.likelihood.simulations, fit.misfit / problem.likelihood.sizes[0]

        tracemalloc.start()
        solve(0, effort=0.1)  # Its peak holds the set-up too.
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        began = time.process_time()
        runs, misfit = np.mean([solve(member, 1.0) for member in range(members)], axis=0)
        found.append(np.array([(time.process_time() - began) / members, megabytes]))
        yield twin.permx.size, *found[-1].tolist(), *(found[-1] / found[0]).tolist(), runs, misfit


def main() -> None:
    studies = {
        "flow": (
            beside_flow,
            ("Plain run", "Seconds", "A member", "Ratio", "Flow runs", "Proxy runs"),
        ),
        "scaling": (
            scaling,
            ("Cells", "Seconds", "MB", "Time ratio", "Memory ratio", "Runs", "Misfit / N"),
        ),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    study, header = studies[parser.parse_args().study]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, study(Path(scratch)))


if __name__ == "__main__":
    main()
