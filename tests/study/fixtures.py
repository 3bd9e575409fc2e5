"""Fixtures that the tests of the study and of the command share."""

import json
import time

import numpy as np
import psutil
import pytest

import mpshm
from mpshm.forward.manager import installed
from mpshm.solvers import methods
from tests.study import fakes

CASE = """\
[prior]
training_image = "image.npy"
template = [2, 2, 1]

[facies.shale]
code = 0
permx = 10.0

[facies.sand]
code = 1
permx = 1000.0

[grid]
shape = [6, 5]

[[data]]
model = "rows"
error = 0.2

[solver]
method = "walk"
seed = 1
"""


@pytest.fixture
def trouble(tmp_path, monkeypatch):
    """`trouble(member, step, kind)` makes the fake method misbehave there, once."""
    folder = tmp_path / "trouble"
    folder.mkdir()
    monkeypatch.setenv("MPSHM_TEST_TROUBLE", str(folder))

    def plan(member, step, kind):
        path = folder / f"{member}-{step}"
        path.write_text(kind)
        return path

    return plan


@pytest.fixture
def plugins(monkeypatch):
    """Offers the fake model and method by name, and forgets what a test registers."""
    monkeypatch.setattr(installed(), "offers", dict(installed().offers))
    mpshm.register(fakes.RowMeans)
    find = methods.find_method
    monkeypatch.setattr(methods, "find_method", lambda n: fakes.WALK if n == "walk" else find(n))
    return installed()


@pytest.fixture
def case_file(tmp_path, plugins):
    """`case_file(old, new, ...)` writes the small case with these replacements."""
    folder = tmp_path / "my case"
    folder.mkdir()
    np.save(folder / "image.npy", fakes.IMAGE)

    def write(*changes):
        text = CASE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (folder / "case.toml").write_text(text, encoding="utf-8")
        return folder / "case.toml"

    return write


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def hung_processes(planned):
    """Wait for a planned hang; give the member's process, its child and its parent."""
    pids = planned.with_suffix(".pids")
    wait_until(pids.exists)
    return [psutil.Process(pid) for pid in json.loads(pids.read_text())]


def wait_for_end(*processes):
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, processes)), 30)
