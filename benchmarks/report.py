"""Time and size of the report for large runs, made with the tests' cost-free forward models."""

import tempfile
from pathlib import Path

import mpshm
from benchmarks.harness import print_table, timed
from mpshm.study.report import write_report
from tests.study.report import runs


def measure(title: str, wells: int, samples: int, members: int) -> tuple[str, float, float]:
    model = runs.Wells((60, 60, 7), [f"P{number}" for number in range(wells)])
    seismic = [runs.Samples(model.grid, samples)] if samples else []
    with tempfile.TemporaryDirectory() as folder:
        runs.run(Path(folder), model, more_data=seismic, members=members)
        path, seconds = timed(write_report, mpshm.load_result(folder))
        return title, seconds, path.stat().st_size / 1e6


if __name__ == "__main__":
    sizes = [
        ("1 member, 12 wells", 12, 0, 1),
        ("1 member, 200 wells, a million samples", 200, 1_000_000, 1),
        ("100 members, 200 wells", 200, 0, 100),
    ]
    print_table(["Run on 60x60x7 cells", "Seconds", "MB"], (measure(*size) for size in sizes))
