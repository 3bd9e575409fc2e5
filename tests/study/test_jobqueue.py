"""The manual's recipe for Slurm, with stand-ins that run its job script on this machine."""

import os
import re
import sys
from pathlib import Path

import pytest

import mpshm
from tests.study.fakes import contents, make_case, run

jobqueue = pytest.importorskip("dask_jobqueue")

PAGE = Path(__file__).parents[2] / "docs" / "cluster.md"
STAND_INS = {
    "sbatch": 'cp "$1" job.sh\nsetsid bash job.sh > job.log 2>&1 &\necho "Submitted batch job $!"',
    "scancel": 'kill -KILL -- "-$1" 2> /dev/null\ntrue',
}
ON_LOOPBACK = {
    "interface": "lo",
    "nanny": False,
    "scheduler_options": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
}


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are for Linux")
def test_the_recipe_gives_the_result_of_a_local_run(tmp_path, monkeypatch):
    class OneJob(jobqueue.SLURMCluster):
        def __init__(self, **keys):
            super().__init__(**keys | ON_LOOPBACK)

        def scale(self, n=None, jobs=0):
            return super().scale(jobs=min(jobs, 1))

    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{text}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(PAGE.parents[1]), prepend=os.pathsep)
    monkeypatch.setattr(jobqueue, "SLURMCluster", OneJob)
    monkeypatch.setattr(mpshm, "load_case", lambda path: make_case(members=1))
    monkeypatch.setattr("mpshm.study.report.write_report", lambda result: None)

    exec(re.search(r"```py\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], {})
    script = (tmp_path / "job.sh").read_text()
    assert "#SBATCH --cpus-per-task=8" in script and "--nthreads 8" in script
    run(make_case(members=1), tmp_path / "local")
    assert contents(tmp_path / "run") == contents(tmp_path / "local")
