"""Runs a simulator as a child process that cannot outlive its parent."""

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

from mpshm.model.errors import InputError, SimulationError

_PREFIX = "mpshm-scratch-"
_LOG_BYTES = 4_000_000
_GRACE_SECONDS = 1.0

# Leads the child's process group. Its input closes when the parent dies, however it dies, and it
# then ends the group: unlike PR_SET_PDEATHSIG, that reaches a wrapper script's children too.
_WATCHER = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
signal.signal(signal.SIGHUP, signal.SIG_IGN)
os.read(0, 1)
os.killpg(0, signal.SIGTERM)
time.sleep(0.2)
os.killpg(0, signal.SIGKILL)
"""
_ERROR = re.compile(r"\b(errors?|fatal|exception|assertion|abort\w*)\b(?!\s+0\s*$)|\wError:", re.I)


def run_command(
    command: Sequence[str | Path],
    folder: Path,
    *,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    name: str = "The simulator",
    on_failure: Callable[[str], None] | None = None,
) -> str:
    """Run `command` in `folder`, with no shell, and return what it printed.

    `env` adds to the environment. A failure, or a run longer than `timeout` seconds, raises
    `SimulationError` with the program's own error lines. Where the program itself gave up,
    `on_failure` first gets what it printed, and may raise a better error.
    """
    with tempfile.TemporaryFile(dir=folder) as output, _process_group() as group:
        try:
            child = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=group,
            )
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EACCES, errno.ENOEXEC):
                raise
            raise InputError(
                f"Cannot start {command[0]}: {error.strerror}. Name a program that can be run; "
                "a script needs a #! line."
            ) from None
        status = _wait(child, group, timeout)
        output.seek(max(output.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
        log = output.read().decode(errors="replace")
    if status == 0:
        return log
    check_disk(folder, log)
    if on_failure and status is not None and (status > 0 or status == -signal.SIGABRT):
        on_failure(log)
    if status is None:
        what = f"was stopped after {timeout:g} s; if it needs longer, raise `timeout`"
    elif status < 0:
        what = f"was ended by a signal ({signal.strsignal(-status)})"
    else:
        what = f"failed with exit status {status}"
    raise SimulationError(f"{name} {what}.\n{error_lines(log)}".rstrip())


def error_lines(log: str, count: int = 10) -> str:
    """The part of a simulator's output that says what went wrong, or else its last lines."""
    lines = [line.strip()[:300] for line in log.splitlines() if line.strip()]
    first = next((n for n, line in enumerate(lines) if _ERROR.search(line)), 0)
    rest = list(dict.fromkeys(lines[first:]))
    if len(rest) > count:
        head = [*rest[: count // 2], "..."] if _ERROR.search(rest[0]) else []
        rest = head + rest[len(head) - count :]
    return "\n".join(rest)


def check_disk(folder: Path, log: str = "") -> None:
    """A full disk is not the model's fault, so it must not pass for a failed simulation."""
    if "No space left on device" in log or shutil.disk_usage(folder).free < 100_000:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty temporary folder, removed on exit or, after a kill, by the next process."""
    _sweep(tempfile.gettempdir())
    root = Path(tempfile.mkdtemp(prefix=_PREFIX))
    try:
        with FileLock(root / "lock", thread_local=False):
            (root / "run").mkdir()
            yield root / "run"
    finally:
        shutil.rmtree(root, ignore_errors=True)


@cache
def _sweep(temporary: str) -> None:
    # "run" is made under the lock, so a free lock beside it means that its owner is gone.
    for root in Path(temporary).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if root.lstat().st_uid == os.getuid() and (root / "run").is_dir():
                with FileLock(root / "lock", timeout=0):
                    shutil.rmtree(root)


@contextmanager
def _process_group() -> Iterator[int]:
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHER],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watcher:
        try:
            yield watcher.pid
        finally:
            _signal_group(watcher.pid, signal.SIGKILL)


def _wait(child: "subprocess.Popen[bytes]", group: int, timeout: float | None) -> int | None:
    """The exit status, or None past the timeout. The child is gone when this ends, in any way."""
    try:
        return child.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if child.returncode is None:
            _signal_group(group, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_SECONDS)
            child.kill()
            child.wait()


def _signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)
