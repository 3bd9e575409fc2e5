"""Settings that keywords of the schedule change from a day on."""

from bisect import bisect_right
from collections.abc import Callable, Collection
from typing import Generic, TypeVar

from mpshm.deck.deck import Deck
from mpshm.deck.parser import Record

Setting = TypeVar("Setting")

_SAME_DAY = 1e-6


class Timeline(Generic[Setting]):
    """`update(setting, keyword, records)` returns what holds after one of the `keywords`."""

    def __init__(
        self,
        deck: Deck,
        keywords: Collection[str],
        initial: Setting,
        update: Callable[[Setting, str, list[Record]], Setting],
    ) -> None:
        self._days: list[float] = []
        self._settings = [initial]
        for entry in deck.entries:
            if entry.name in keywords:
                self._days.append(entry.day)
                self._settings.append(update(self._settings[-1], entry.name, entry.records))

    def at(self, day: float) -> Setting:
        """What holds over a step that begins on this day."""
        return self._settings[bisect_right(self._days, day + _SAME_DAY)]
