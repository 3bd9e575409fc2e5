"""What a running member may ask of the process that holds the run's folder."""

import json
from pathlib import Path
from typing import Any

from mpshm.model.errors import InputError
from mpshm.study.running.display import Display
from mpshm.study.store import layout
from mpshm.study.store.files import LocalFiles, StorageError
from mpshm.study.store.packing import strict_json

REQUESTS = ("read", "write", "append", "resume", "announce", "finish", "lost", "refuse", "halt")


class Keeper(LocalFiles):
    """One member's folder and its line in the display. Requests take text, numbers and bytes."""

    def __init__(self, run: Path, index: int, display: Display) -> None:
        super().__init__(layout.member_folder(run, index))
        self.index = index
        self._display = display
        self._counts = {"simulations": 0, "proxy_simulations": 0}

    def serve(self, request: str, *arguments: Any) -> Any:
        """Answer a member that runs in another process."""
        if request not in REQUESTS:
            raise ValueError(f"A worker made the unknown request '{request}'.")
        return getattr(self, request)(*arguments)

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

    def refuse(self, message: str) -> None:
        """Stop the whole run: its input is bad."""
        raise InputError(message)

    def halt(self, message: str) -> None:
        """Stop the whole run: a disk is full."""
        raise StorageError(message)

    def lost(self, reason: str) -> None:
        """Record a member whose process ended without a word."""
        self.finish(strict_json({"status": "failed", "error": reason, **self._counts}))
