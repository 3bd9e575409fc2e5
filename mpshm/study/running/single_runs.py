"""Tasks of one forward run each. A stored answer is not asked for again."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpshm.model.errors import InputError
from mpshm.study.running.display import Display
from mpshm.study.running.task_store import TaskStore
from mpshm.study.store.packing import pack, unpack


class RunStore(TaskStore):
    """Hands out one run's `inputs`, and stores its packed answer as the file `name`.

    The answer of a run that failed holds an `error`.
    """

    def __init__(
        self, folder: Path, index: int, name: str, inputs: Callable[[], Any] = dict
    ) -> None:
        super().__init__(folder, index)
        self._name, self._inputs = name, inputs
        self.on_finish: Callable[[], None] = lambda: None

    def is_answered(self, even_by_a_failure: bool = False) -> bool:
        try:
            return "error" not in self.answer() or even_by_a_failure
        except InputError:  # missing or damaged
            return False

    def answer(self) -> dict[str, Any]:
        return unpack(self.folder / self._name)

    def inputs(self) -> bytes:
        return pack(self._inputs(), compress=False)

    def finish(self, summary: bytes) -> None:
        self.write(self._name, summary)
        self.on_finish()

    def lost(self, reason: str) -> None:
        self.finish(pack({"error": reason, "runs": 0}))


def count_ends(stores: Sequence[RunStore], display: Display, name: str, stage: str = "") -> None:
    """Show in the display's row `name` how many of these runs have ended.

    With no `stage`, they are all of that row's work, and give the time left.
    """
    ended = []

    def tell() -> None:
        ended.append(True)
        text = f"{len(ended)} of {len(stores)} runs ended"
        if stage:
            display.count(name, f"{stage}: {text}")
        else:
            display.count(name, text, len(ended) / len(stores))

    for store in stores:
        store.on_finish = tell
