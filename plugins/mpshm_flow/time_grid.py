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

FIXED_STEPS = (
    "--full-time-step-initially=true",
    "--newton-max-iterations=40",
    "--tolerance-mb=1e-8",
    # By default a few cells may stay far from converged, which makes the values rough.
    "--tolerance-cnv=1e-4",
    "--relaxed-max-pv-fraction=0",
    # But on a field, some cell always flips between two states. Mass balance then has to do.
    "--min-strict-cnv-iter=8",
)
"""Options that make each report step one time step, solved well enough to differentiate."""
MOST_GROWTH = 2
"""A wild trial model must not leave every later run with its many cut steps."""
SPLIT_LIFE = 3
"""For so many moves of the model a cut step stays split; twice as many if it is cut again."""
MOVE = 0.05
"""A model that changes by a smaller share keeps its steps, so that differences stay smooth."""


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
        splits = memory.setdefault("splits", [])
        if memory.get("model") != model:
            splits += memory.pop("pending", [])
            samples = _samples(properties)
            if _is_far(samples, memory.get("samples", {})):
                memory.update(samples=samples, moves=memory.get("moves", 0) + 1)
            memory["model"] = model
        live = (split for split in splits if memory["moves"] <= split["until"])
        days = [*memory["steps"], *(day for split in live for day in split["days"])]
        return self._deck.report_days_with(days, self._required[-1])

    def refine(self, days: Array, run: Summary) -> list[int]:
        """The numbers of the steps that Flow cut in this run. The next models get them split."""
        memory, steps = self._memory, self._joined(days, run)
        added = np.setdiff1d(steps, days)
        if len(steps) <= memory["most_steps"]:
            originals = np.searchsorted(memory["steps"], added)
            memory["pending"] = []
            for step in np.unique(originals).tolist():
                life = SPLIT_LIFE * 2 ** sum(split["step"] == step for split in memory["splits"])
                inside = [day for day in steps if np.searchsorted(memory["steps"], day) == step]
                split = {"step": step, "days": inside, "until": memory["moves"] + life}
                memory["pending"].append(split)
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


def _samples(properties: Mapping[str, Array]) -> dict[str, list[float]]:
    values = {name: np.ravel(x).astype(float) for name, x in properties.items()}
    return {name: x[:: 1 + len(x) // 60].tolist() for name, x in values.items()}


def _is_far(samples: dict[str, list[float]], before: dict[str, list[float]]) -> bool:
    """One parameter that moves on its own may be a difference for its derivative."""
    if samples.keys() != before.keys() or not samples:
        return True
    moved = [x for name, x in samples.items() if not np.allclose(x, before[name], MOVE, 0)]
    return sum(map(len, moved)) > 1
