"""A journal in memory, for a method called outside a stored run."""

from collections import defaultdict
from collections.abc import Iterator

from mpshm.model.arrays import Array
from mpshm.solvers.contract import Progress, State


class MemoryJournal:
    """Keeps the history and the series, and no checkpoint."""

    def __init__(self) -> None:
        self.saved: State | None = None
        self.history: list[Progress] = []
        self._series: dict[str, list[Array]] = defaultdict(list)

    def checkpoint(self, state: State, progress: Progress) -> None:
        self.history.append(progress)

    def append(self, series: str, values: Array) -> None:
        self._series[series].append(values.copy())

    def read(self, series: str) -> Iterator[Array]:
        return iter(self._series[series])
