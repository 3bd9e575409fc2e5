import errno
import os
import subprocess
import sys
import time

import psutil
import pytest

from mpshm import InputError, SimulationError
from mpshm.deck import error_lines, run_command, scratch_folder

# Starts a child of its own, as a wrapper script does, and writes both process numbers.
WRAPPER = """
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
pathlib.Path("part").write_text(f"{os.getpid()} {child.pid}")
os.rename("part", "pids")
time.sleep(100)
"""


def python(code):
    return [sys.executable, "-c", code]


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_arguments_reach_the_program_untouched(tmp_path):
    code = "import os, sys; print(sys.argv[1], os.environ['EXTRA'])"
    assert run_command([*python(code), "$HOME; *"], tmp_path, env={"EXTRA": "1"}) == "$HOME; * 1\n"


def test_a_failure_carries_the_programs_own_words(tmp_path):
    code = "print('step\\n' * 50 + 'Error: no convergence\\nin cell 7'); raise SystemExit(3)"
    with pytest.raises(
        SimulationError, match=r"^Flow .* status 3.\nError: no convergence\nin cell"
    ):
        run_command(python(code), tmp_path, name="Flow")
    with pytest.raises(SimulationError, match=r"signal \(Terminated\)"):
        run_command(python("import os; os.kill(os.getpid(), 15)"), tmp_path)
    with pytest.raises(InputError, match="Cannot start"):
        run_command([tmp_path / "absent"], tmp_path)


def test_a_count_of_no_errors_is_not_an_error():
    log = "Errors 0\n" + "\n".join(f"step {n}" for n in range(30))
    assert error_lines(log).splitlines() == [f"step {n}" for n in range(20, 30)]


def test_a_full_disk_is_not_a_failed_simulation(tmp_path):
    with pytest.raises(OSError) as caught:
        run_command(python("raise SystemExit('write: No space left on device')"), tmp_path)
    assert caught.value.errno == errno.ENOSPC


def test_a_hung_run_is_stopped_with_its_children(tmp_path):
    with pytest.raises(SimulationError, match="stopped after 2 s"):
        run_command(python(WRAPPER), tmp_path, timeout=2)
    eventually(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


def test_a_killed_parent_leaves_no_child_and_the_next_process_clears_its_scratch(tmp_path):
    start = "import sys\nfrom mpshm.deck import *\nwith scratch_folder() as folder: "
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    run = f"run_command([sys.executable, '-c', {WRAPPER!r}], folder)"
    with subprocess.Popen(python(start + run), env=environment) as parent:
        try:
            eventually(lambda: any(tmp_path.glob("*/run/pids")))
            subprocess.run(python(start + "pass"), env=environment, check=True)
            pids = next(tmp_path.glob("*/run/pids")).read_text().split()
        finally:
            parent.kill()
    eventually(lambda: all(map(is_gone, pids)))
    subprocess.run(python(start + "pass"), env=environment, check=True)
    assert not any(tmp_path.iterdir())


def test_scratch_is_removed_after_an_error():
    with pytest.raises(KeyError), scratch_folder() as folder:
        (folder / "file").touch()
        raise KeyError
    assert not folder.parent.exists()
