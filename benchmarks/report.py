"""Time and size of the report for made-up runs of 100 members and 100 wells."""

import tempfile
import time
from pathlib import Path

from benchmarks.harness import print_table
from mpshm.model.arrays import size_text
from mpshm.study.report import write_report
from tests.study.report import field


def measure(shape: tuple[int, int, int], dates: int) -> tuple[str, int, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        result = field.store(Path(folder), shape, dates=dates)
        began = time.process_time()
        size = write_report(result).stat().st_size
        return size_text(shape), dates, time.process_time() - began, size / 1e6


if __name__ == "__main__":
    sizes = [((40, 40, 50), 120), ((100, 100, 50), 600)]
    print_table(["Cells", "Report dates", "Processor s", "MB"], (measure(*one) for one in sizes))
