"""Claims a folder for a run: locks it, and refuses to overwrite other work."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mpshm.model.errors import InputError
from mpshm.study.store import layout
from mpshm.study.store.files import NO_ROOM, PARTIAL, LocalFiles
from mpshm.study.store.packing import pack, strict_json

ELSEWHERE = "Choose another folder for the results"


@contextmanager
def claim(
    folder: Path,
    run: Mapping[str, Any],
    description: Mapping[str, Any],
    input_files: Iterable[Path],
) -> Iterator[list[int]]:
    """Hold `folder` for this run, and yield the members that have yet to be solved.

    `run` holds its `format`, its number of `members` and the fingerprints of its `inputs`.
    """
    members = run["members"]
    _refuse_foreign(folder, input_files)
    with locked(folder):
        earlier = layout.read_run(folder) if (folder / layout.RUN).exists() else None
        if earlier and _holds_work(folder, earlier["members"]):
            _refuse_changes(folder, earlier, members, run["inputs"])
        else:
            for index in range(earlier["members"] if earlier else 0):
                shutil.rmtree(layout.member_folder(folder, index) / layout.RECORD, True)
            shutil.rmtree(folder / layout.ROUNDS, True)
            earlier = None
        files = LocalFiles(folder)
        if earlier is None or earlier["members"] != members:
            files.write(layout.CASE, pack(description))
            files.write(layout.RUN, strict_json(run))
        yield [index for index in range(members) if not _is_solved(folder, index)]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system frees this lock however its holder ends."""
    lock = FileLock(folder / layout.LOCK, blocking=False)
    try:
        (folder / layout.RECORD).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another mpshm is working in {folder}. Wait for it, or stop it."
        ) from None
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        raise InputError(f"Cannot write in {folder}: {error.strerror}. {ELSEWHERE}.") from None
    try:
        yield
    finally:
        lock.release()


def _refuse_foreign(folder: Path, input_files: Iterable[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. {ELSEWHERE}.")
    for path in input_files:
        if path.parent.resolve() == folder.resolve():
            raise InputError(
                f"{folder} holds the input {path.name}, and inputs are never written beside. "
                f"{ELSEWHERE}, such as {folder / 'out'}."
            )
    if not folder.exists() or (folder / layout.RUN).exists():
        return
    first_written = {layout.RECORD, layout.LOCK, layout.CASE, layout.RUN}
    for path in (*folder.iterdir(), *folder.glob(f"{layout.RECORD}/*")):
        name = path.relative_to(folder).as_posix()
        if name.removesuffix(PARTIAL) not in first_written and not name.startswith("."):
            raise InputError(f"{folder} holds {name}, and no mpshm run. {ELSEWHERE}, or empty it.")


def _is_solved(folder: Path, index: int) -> bool:
    summary = layout.member_folder(folder, index) / layout.SUMMARY
    return summary.exists() and layout.read_json(summary)["status"] != "failed"


def _holds_work(folder: Path, members: int) -> bool:
    return layout.round_folder(folder, 1).exists() or any(
        (layout.member_folder(folder, index) / layout.CHECKPOINT).exists()
        or _is_solved(folder, index)
        for index in range(members)
    )


def _refuse_changes(
    folder: Path, earlier: Mapping[str, Any], members: int, fingerprints: Mapping[str, str]
) -> None:
    before = earlier["inputs"]
    changed = [
        key for key in {**fingerprints, **before} if before.get(key) != fingerprints.get(key)
    ]
    if members < earlier["members"]:
        changed.append(f"[solver] members, which was {earlier['members']} and may only grow")
    if changed:
        listed = "; ".join(changed[:4]) + "; ..." * (len(changed) > 4)
        raise InputError(
            f"{folder} holds a run of other inputs, and is left as it is. Changed: {listed}. "
            f"{ELSEWHERE}, or undo the change."
        )
