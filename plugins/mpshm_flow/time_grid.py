"""The time steps of `simulate`.

Flow reports states at report steps only, and its own choice of steps would make the values jump
as the model changes. So the steps of one plain run become report steps for all later runs.
"""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import numpy as np

from mpshm.deck import Deck, Summary
from mpshm.numerics import Array

MOST_GROWTH = 2
"""A wild trial model must not leave every later run with its many cut steps."""
SPLIT_LIFE = 3
"""For so many models a step that Flow cut stays split; twice as many each time it is cut again."""


class TimeGrid:
    """The steps up to day `last`, kept in a forward model's `memory`."""

    def __init__(self, deck: Deck, observed_days: Array, last: float, memory: dict[str, Any]):
        self._deck, self._memory = deck, memory
        self._required = deck.report_days_with(observed_days, last)

    @property
    def known(self) -> bool:
        return "steps" in self._memory

    def start(self, pilot: Summary) -> None:
        """Adopt the steps of a plain run."""
        steps = self._joined(self._required, pilot)
        self._memory.update(steps=steps, most_steps=MOST_GROWTH * len(steps) + 10)

    def days(self, properties: Mapping[str, Array]) -> Array:
        """The ends of the steps for a run of this model. Repeating the last one repeats them."""
        memory, model = self._memory, _fingerprint(properties)
        if memory.get("model") != model:
            memory.update(model=model, models=memory.get("models", 0) + 1)
        number = memory["models"]
        splits = (s for s in memory.get("splits", []) if s["first"] <= number <= s["last"])
        days = [*memory["steps"], *(day for split in splits for day in split["days"])]
        return self._deck.report_days_with(days, self._required[-1])

    def refine(self, days: Array, run: Summary) -> list[int]:
        """The numbers of the steps that Flow cut in this run. The next models get them split."""
        memory, steps = self._memory, self._joined(days, run)
        added = np.setdiff1d(steps, days)
        splits, number = memory.setdefault("splits", []), memory["models"]
        if len(steps) <= memory["most_steps"] and all(s["first"] <= number for s in splits):
            originals = np.searchsorted(memory["steps"], added)
            for step in np.unique(originals).tolist():
                earlier = [split for split in splits if split["step"] == step]
                life = SPLIT_LIFE * 2 ** len(earlier)
                for split in earlier:
                    split["last"] = number + life if split["last"] >= number else split["last"]
                ends = added[originals == step].tolist()
                splits.append(
                    {"step": step, "days": ends, "first": number + 1, "last": number + life}
                )
        return np.unique(np.searchsorted(days, added)).tolist()

    def _joined(self, days: Array, run: Summary) -> list[float]:
        """`days`, and the ends of the other steps that the run took."""
        others = np.delete(run.days, run.steps(days))
        # A summary's times are in single precision, so very short steps blur into their neighbours.
        after = np.minimum(np.searchsorted(days, others), len(days) - 1)
        gaps = np.minimum(days[after] - others, others - np.append(0.0, days)[after])
        distinct = others[gaps > 1e-4 + 1e-6 * others]
        return self._deck.report_days_with([*days, *distinct], days[-1]).tolist()


def _fingerprint(properties: Mapping[str, Array]) -> str:
    digest = sha256()
    for name in sorted(properties):
        digest.update(np.asarray(properties[name], float).tobytes())
    return digest.hexdigest()
