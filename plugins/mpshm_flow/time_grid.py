"""The time steps of `simulate`.

Flow reports states at report steps only, and its own choice of steps would make the values jump
as the model changes. So the steps of one plain run become report steps for all later runs.
"""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import numpy as np

from mpshm.deck import Deck, Summary
from mpshm_flow.physics.dual import Array

MOST_GROWTH = 2
"""A wild trial model must not leave every later run with its many cut steps."""


class TimeGrid:
    """The steps up to day `last`, kept in a forward model's `memory`."""

    def __init__(self, deck: Deck, observed_days: Array, last: float, memory: dict[str, Any]):
        self._deck, self._memory = deck, memory
        self._required = deck.report_days_with(observed_days, last)

    @property
    def known(self) -> bool:
        return "steps" in self._memory

    def start(self, pilot: Summary) -> None:
        steps = self._joined(self._required, pilot)
        self._memory.update(steps=steps, most_steps=MOST_GROWTH * len(steps) + 10)

    def days(self, properties: Mapping[str, Array]) -> Array:
        """The ends of the steps for a run of this model."""
        cut = self._memory.get("cut")
        if cut and cut["model"] != _fingerprint(properties):
            self._memory["steps"] = self._memory.pop("cut")["steps"]
        return self._deck.report_days_with(self._memory["steps"], self._required[-1])

    def refine(self, properties: Mapping[str, Array], days: Array, run: Summary) -> list[int]:
        """The numbers of the steps that Flow cut in this run.

        They are split from the next model on, so that repeating this one gives the same values.
        """
        steps = self._joined(days, run)
        if len(days) < len(steps) <= self._memory["most_steps"]:
            self._memory["cut"] = {"model": _fingerprint(properties), "steps": steps}
        return np.unique(np.searchsorted(days, np.setdiff1d(steps, days))).tolist()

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
