"""What a running task may ask of the process that holds the run's folder."""

import json
from pathlib import Path
from typing import Any

from mpshm.model.errors import InputError
from mpshm.study.running.display import Display
from mpshm.study.store import layout
from mpshm.study.store.files import LocalFiles, StorageError
from mpshm.study.store.packing import strict_json

REQUESTS = (
    *("read", "write", "append", "finish", "lost", "refuse", "halt"),
    *("resume", "announce", "inputs"),
)


class TaskStore(LocalFiles):
    """The folder of the task with this `index`. Requests take text, numbers and bytes."""

    def __init__(self, folder: Path, index: int) -> None:
        super().__init__(folder)
        self.index = index

    def serve(self, request: str, *arguments: Any) -> Any:
        """Answer a task that runs in another process."""
        if request not in REQUESTS:
            raise ValueError(f"A worker made the unknown request '{request}'.")
        return getattr(self, request)(*arguments)

    def finish(self, summary: bytes) -> None:
        """The task has ended."""
        raise NotImplementedError

    def lost(self, reason: str) -> None:
        """Record a task whose process ended without a word."""
        raise NotImplementedError

    def refuse(self, message: str) -> None:
        """Stop the whole run: its input is bad."""
        raise InputError(message)

    def halt(self, message: str) -> None:
        """Stop the whole run: a disk is full."""
        raise StorageError(message)


class MemberStore(TaskStore):
    """One member's folder and its line in the display."""

    def __init__(self, run: Path, index: int, display: Display) -> None:
        super().__init__(layout.member_folder(run, index), index)
        self._display = display
        self._counts = {"simulations": 0, "simulations_by_model": {}, "proxy_simulations": 0}

    def resume(self, done: float) -> None:
        """The member begins, or goes on from a checkpoint `done` of the way through."""
        self._display.begin(self.folder.name, done)

    def announce(self, progress: bytes) -> None:
        point = json.loads(progress)
        self._counts = {key: point[key] for key in self._counts}
        self._display.advance(self.folder.name, point)

    def finish(self, summary: bytes) -> None:
        self.write(layout.SUMMARY, summary)
        ended = json.loads(summary)
        if ended["status"] != "failed":
            for name in (layout.CHECKPOINT, layout.ERROR):
                (self.folder / name).unlink(missing_ok=True)
        self._display.end(self.folder.name, ended)

    def lost(self, reason: str) -> None:
        self.finish(strict_json({"status": "failed", "error": reason, **self._counts}))
