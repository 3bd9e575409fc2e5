"""Claims a folder for a run: locks it, and refuses to overwrite other work."""

import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mpshm.model.errors import InputError
from mpshm.study.store import layout
from mpshm.study.store.files import NO_ROOM, PARTIAL, LocalFiles
from mpshm.study.store.packing import pack, strict_json

ELSEWHERE = "Choose another folder for the results"

KINDS = {layout.RUN: "run", layout.FORECAST: "forecast", layout.VALIDATION: "validation"}
"""What a folder holds, by the file that marks it."""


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
    _refuse_foreign(folder, input_files, layout.RUN)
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
def claim_parts(
    folder: Path,
    mark: str,
    inputs: Mapping[str, str],
    input_files: Iterable[Path],
    unused: Collection[str] = (),
) -> Iterator[None]:
    """Hold `folder` for work of the kind that has the file `mark`, and that may gain parts.

    `inputs` are fingerprints by label. None may change, but for those still `unused`.
    """
    _refuse_foreign(folder, input_files, mark)
    with locked(folder):
        before = layout.read_json(folder / mark) if (folder / mark).exists() else {}
        changed = [label for label, now in inputs.items() if before.get(label, now) != now]
        _refuse_changed(folder, mark, [label for label in changed if label not in unused])
        LocalFiles(folder).write(mark, strict_json(before | dict(inputs)))
        yield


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


def _refuse_foreign(folder: Path, input_files: Iterable[Path], mark: str) -> None:
    """Let `folder` pass only if it is new, empty, or of the kind that has the file `mark`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. {ELSEWHERE}.")
    for path in input_files:
        if path.parent.resolve() == folder.resolve():
            raise InputError(
                f"{folder} holds the input {path.name}, and inputs are never written beside. "
                f"{ELSEWHERE}, such as {folder / 'out'}."
            )
    for inner in (folder.resolve(), *folder.resolve().parents):
        if inner.name in (layout.MEMBERS, layout.RECORD) and (inner.parent / layout.RUN).exists():
            raise InputError(f"{folder} lies among the files of a stored run. {ELSEWHERE}.")
    if not folder.exists() or (folder / mark).exists():
        return
    for other, kind in KINDS.items():
        if (folder / other).exists():
            raise InputError(
                f"{folder} holds an mpshm {kind}. {ELSEWHERE}, such as {folder / KINDS[mark]}."
            )
    first_written = {layout.RECORD, layout.LOCK, layout.CASE, mark}
    for path in (*folder.iterdir(), *folder.glob(f"{layout.RECORD}/*")):
        name = path.relative_to(folder).as_posix()
        if name.removesuffix(PARTIAL) not in first_written and not name.startswith("."):
            raise InputError(
                f"{folder} holds {name}, and no mpshm {KINDS[mark]}. {ELSEWHERE}, or empty it."
            )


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
    _refuse_changed(folder, layout.RUN, changed)


def _refuse_changed(folder: Path, mark: str, changed: Sequence[str]) -> None:
    """`changed` names the inputs that differ from those of the work in `folder`."""
    if changed:
        listed = "; ".join(changed[:4]) + "; ..." * (len(changed) > 4)
        raise InputError(
            f"{folder} holds a {KINDS[mark]} of other inputs, and is left as it is. "
            f"Changed: {listed}. {ELSEWHERE}, or undo the change."
        )
