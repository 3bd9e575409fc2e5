"""A member's journal on disk.

Series and the history only ever grow. A checkpoint holds their lengths, so whatever was appended
after it is cut off when the member resumes.
"""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.solvers.contract import Progress, State
from mpshm.solvers.likelihood import Likelihood
from mpshm.study.store import layout
from mpshm.study.store.files import Files
from mpshm.study.store.packing import (
    CHUNK_BYTES,
    pack,
    pack_frame,
    strict_json,
    unpack,
    unpack_frames,
)

WORK_PER_WRITE = 10
"""Quick iterations share a checkpoint, so that writing takes about a tenth of the time at most."""
LONGEST_UNSAVED_SECONDS = 1.0


class StoredJournal:
    """The `Journal` of a stored run. `announce` hears of each checkpoint that is written."""

    def __init__(
        self,
        files: Files,
        likelihood: Likelihood,
        announce: Callable[[Progress], None],
        member: int = 0,
    ) -> None:
        self._files, self._likelihood, self._announce = files, likelihood, announce
        self._lengths: dict[str, int] = {}
        self._unwritten: dict[str, bytearray] = defaultdict(bytearray)
        self._began = self._next_write = time.monotonic()
        self.saved: State | None = None
        self.done = 0.0
        """How far the member had come at the checkpoint it resumes from."""
        if data := files.read(layout.CHECKPOINT, 0, -1):
            try:
                stored = unpack(data)
            except InputError:
                path = layout.member_folder(Path(), member) / layout.CHECKPOINT
                raise InputError(
                    f"The checkpoint of member {member:03d} is damaged. Delete {path} in the "
                    "run's folder: that member then starts again, and the others are kept."
                ) from None
            self.saved, self._lengths = stored["state"], stored["lengths"]
            self.done = stored["done"]
            self._began -= stored["seconds"]
            likelihood.restore(stored["likelihood"])

    @property
    def seconds(self) -> float:
        """The member's wall time, over all its sittings."""
        return time.monotonic() - self._began

    def checkpoint(self, state: State, progress: Progress) -> None:
        point = asdict(progress) | {"simulations": self._likelihood.simulations}
        self._unwritten[layout.HISTORY] += strict_json(point, indent=None)
        if (began := time.monotonic()) < self._next_write:
            return
        self.flush()
        stored = {
            "state": state,
            "likelihood": self._likelihood.snapshot(),
            "lengths": self._lengths,
            "done": progress.done,
            "seconds": self.seconds,
        }
        self._files.write(layout.CHECKPOINT, pack(stored, compress=False))
        self._announce(progress)
        now = time.monotonic()
        self._next_write = now + min(WORK_PER_WRITE * (now - began), LONGEST_UNSAVED_SECONDS)

    def append(self, series: str, values: Array) -> None:
        name = _file_of(series)
        self._unwritten[name] += pack_frame(values)
        if len(self._unwritten[name]) > CHUNK_BYTES:
            self.flush()

    def read(self, series: str) -> Iterator[Array]:
        self.flush()
        name = _file_of(series)
        return unpack_frames(partial(self._files.read, name), self._lengths.get(name, 0))

    def flush(self) -> None:
        """Write what has been appended."""
        while self._unwritten:
            name, data = self._unwritten.popitem()
            offset = self._lengths.get(name, 0)
            self._files.append(name, offset, bytes(data))
            self._lengths[name] = offset + len(data)


def _file_of(series: str) -> str:
    if not re.fullmatch(r"[\w-]+", series):
        raise ValueError(f"A series is named with letters, digits, _ and -, unlike '{series}'.")
    return f"{layout.SERIES}/{series}"
