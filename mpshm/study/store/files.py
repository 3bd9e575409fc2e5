"""Writes that survive an interruption."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

PARTIAL = ".partial"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
MAKE_ROOM = "Make room on the disk; the same command then goes on from the last checkpoint."


class StorageError(OSError):
    """The run cannot be stored. It stops as a whole, and can be resumed."""


class Files(Protocol):
    """A member's folder, which may lie on another machine. Names are relative to it."""

    def read(self, name: str, offset: int, size: int) -> bytes:
        """Up to `size` bytes, or all for -1. A missing file is empty."""

    def write(self, name: str, data: bytes) -> None:
        """Replace a file, wholly or not at all."""

    def append(self, name: str, offset: int, data: bytes) -> None:
        """Cut a file at `offset` and continue it."""


class LocalFiles:
    """`Files` on this machine."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str, offset: int, size: int) -> bytes:
        try:
            with (self.folder / name).open("rb") as file:
                file.seek(offset)
                return file.read(size)
        except FileNotFoundError:
            return b""

    def write(self, name: str, data: bytes) -> None:
        partial = self.folder / (name + PARTIAL)
        try:
            self.append(name + PARTIAL, 0, data)
            with self._storing(name) as path:
                partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()

    def append(self, name: str, offset: int, data: bytes) -> None:
        with self._storing(name) as path, path.open("ab") as file:
            if file.tell() < offset:
                raise OSError(0, "it is shorter than at the last checkpoint")
            file.truncate(offset)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    @contextmanager
    def _storing(self, name: str) -> Iterator[Path]:
        path = self.folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield path
        except OSError as error:
            shown = str(path).removesuffix(PARTIAL)
            fix = f" {MAKE_ROOM}" if error.errno in NO_ROOM else ""
            raise StorageError(f"Cannot write {shown}: {error.strerror}.{fix}") from error
