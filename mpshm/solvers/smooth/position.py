"""All that a checkpoint of the linearised method holds, besides its surrogates."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.contract import State
from mpshm.solvers.smooth.diffusion import NoisyModel
from mpshm.solvers.smooth.outcome import Scored
from mpshm.solvers.smooth.tuning import Pace, StepCounts

FAR_OFF = 10.0
"""A misfit per datum."""


def empty() -> Array:
    """The default of a dataclass's array that is filled later."""
    return np.empty(0)


def as_state(record: Any) -> State:
    """A dataclass as nested dicts. Unlike `asdict`, it copies no array."""
    return {
        name: as_state(value) if dataclasses.is_dataclass(value) else value
        for name, value in vars(record).items()
    }


@dataclass(frozen=True)
class Schedule:
    """What the first run and the budget have fixed. `inner_iterations` are those of L-BFGS, if not
    each stage's own. With `direct_first`, the direct terms are fitted alone before the others.
    With `diffusion`, the member starts by pattern diffusion, and else from a Gaussian field."""

    pace: Pace
    starts: int
    inner_iterations: int | None
    direct_first: bool
    diffusion: bool

    @classmethod
    def from_state(cls, state: State) -> "Schedule":
        steps, *rounds = state["pace"]
        return dataclasses.replace(cls(**state), pace=Pace(StepCounts(*steps), *rounds))


@dataclass(frozen=True)
class BestStart:
    """The worst misfit per datum of the best start so far, and the search's state there."""

    value: float
    state: State


@dataclass
class Position:
    """Where the search stands. Its arrays are replaced, and never changed in place."""

    stage: int = 0
    iteration: int = 0
    draws: int = 0
    """How many streams of random numbers have been taken."""
    schedule: Schedule | None = None

    field: Array = dataclasses.field(default_factory=empty)
    """The accepted model's facies."""
    vector: Array = dataclasses.field(default_factory=empty)
    """Its continuous unknowns."""
    dual: Array = dataclasses.field(default_factory=empty)
    """`C^-1 (vector - draw)`, where C is their prior covariance."""
    coordinates: Array = dataclasses.field(default_factory=empty)
    """Of the field, in the current stage's `Space`."""
    start: Array = dataclasses.field(default_factory=empty)
    start_noise: Array = dataclasses.field(default_factory=empty)
    """The coordinates of the start, on which the Gaussian prior is centred."""
    noisy: NoisyModel | None = None
    diffusion_excesses: list[float] = dataclasses.field(default_factory=list)
    """The worst misfit per datum at each linearisation of this start's diffusion."""
    target: Array | None = None
    """The field whose patterns the member aims for."""
    best_start: BestStart | None = None

    weights: Array = dataclasses.field(default_factory=empty)
    """Of each term."""
    direct_only: bool = False
    damping: float = 1.0
    radius: float = 1.0
    """Bounds a step of the continuous unknowns; see `Elimination`."""
    rejections: int = 0
    failures: int = 0

    rounding_cost: float = 1.0
    """What direct terms lose when a unit of impurity is rounded away; at least 1."""
    rounded: bool = False
    pattern_floor: float = 0.0
    flips_help: bool = True
    variation_bound: float = 0.0
    """Zero until the properties vary within the facies."""

    last_scored: Scored | None = None
    pure: Scored | None = None
    varied: Scored | None = None
    """The best scored models: of pure facies, and otherwise."""
    pure_dual: Array = dataclasses.field(default_factory=empty)
    false_matches: int = 0
    """How often a match on the surrogates was none when it was scored."""

    @property
    def diffusion_failed(self) -> bool:
        """Whether the data stayed far off, as they do if the sensitivities are wrong."""
        first, *later = self.diffusion_excesses or [0.0]
        return bool(later) and min(later) > max(first / 3, FAR_OFF)

    def is_at(self, scored: Scored | None) -> bool:
        """Whether that is the accepted model."""
        if scored is None:
            return False
        return np.array_equal(self.field, scored.field) and np.array_equal(
            self.vector, scored.vector
        )

    @classmethod
    def from_state(cls, state: State) -> "Position":
        readers: dict[str, Any] = {
            "schedule": Schedule.from_state,
            "noisy": lambda saved: NoisyModel(**saved),
            "best_start": lambda saved: BestStart(**saved),
            **dict.fromkeys(("last_scored", "pure", "varied"), lambda saved: Scored(**saved)),
        }
        return cls(**state | {n: state[n] and read(state[n]) for n, read in readers.items()})
