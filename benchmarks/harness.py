"""Timing, memory and tables for the benchmarks."""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def public_data() -> Path:
    folder = os.environ.get("MPSHM_PUBLIC_DATA")
    if not folder:
        sys.exit("Set MPSHM_PUBLIC_DATA to the folder of public test data.")
    return Path(folder).resolve()


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result and the wall seconds of one call."""
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def best_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest wall time, after one call that pays for compilation."""
    work()
    return min(timed(work)[1] for _ in range(repeats))


def peak_gigabytes() -> float:
    """Peak resident memory of this process plus that of its largest child."""
    users = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(resource.getrusage(user).ru_maxrss for user in users) * 1024 / 1e9


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return work(*arguments), peak_gigabytes()


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result and the peak gigabytes of a module-level function, run in its own process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


@contextmanager
def study_arguments(parser: argparse.ArgumentParser) -> Iterator[tuple[argparse.Namespace, Path]]:
    """The command line, with the options that every study has; and the folder for its runs."""
    parser.add_argument("--solver", default="{}", help="Keys of [solver], as JSON.")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="A folder to keep the runs in.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        yield arguments, arguments.keep or Path(scratch)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
