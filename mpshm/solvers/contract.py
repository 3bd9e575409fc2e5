"""What a method is given, how it reports, and what it returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import Array, Properties
from mpshm.model.geology import Geology
from mpshm.model.settings import Settings
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.likelihood import Fit, Likelihood

State = dict[str, Any]
"""Arrays and JSON values, in nested dicts and lists: all that a method needs to go on."""


@dataclass(frozen=True)
class Problem:
    """One member's task.

    `simulator` is the one the case names, or a default for a method that needs one. `start` is a
    model of facies codes to begin from, such as a member of a finished run.
    """

    geology: Geology
    likelihood: Likelihood
    smooth: SmoothOptions = field(default_factory=SmoothOptions)
    simulator: Simulator | None = None
    start: Array | None = None
    max_simulations: int | None = None


@dataclass(frozen=True)
class Progress:
    """One point of the convergence history. `done` runs from 0 to 1 and gives the time left."""

    stage: str
    done: float
    data_misfit: float
    prior_misfit: float | None = None


class Journal(Protocol):
    """A member's record. After an interruption it returns to its last `checkpoint`."""

    saved: State | None
    """The state of that checkpoint; None in a new run. The likelihood is already restored."""

    def checkpoint(self, state: State, progress: Progress) -> None:
        """End an iteration: store the state atomically and report the progress."""

    def append(self, series: str, values: Array) -> None:
        """Add an array to a series on disk, such as the thinned samples of a chain."""

    def read(self, series: str) -> Iterator[Array]:
        """The arrays of a series, one at a time."""


@dataclass(frozen=True)
class Solution:
    """What a method found.

    `properties` is the model that is exported and `fit` its `Likelihood.evaluate`. `facies` holds
    the codes of the nearest model of pure facies and `rounded_fit` that model's fit. `start` and
    `field` are the first and the final model on the scale of the codes, for pictures. `statistics`
    (JSON values) and `arrays` are the method's own results.
    """

    properties: Properties
    fit: Fit
    facies: Array
    rounded_fit: Fit
    start: Array
    field: Array
    prior_misfit: float
    in_between: float = 0.0
    statistics: Mapping[str, Any] | None = None
    arrays: Mapping[str, Array] | None = None


@dataclass(frozen=True)
class Method:
    """A `method` of the case file. `settings` validates its own keys of `[solver]`.

    `solve` takes all its randomness from the seed, so a resumed run ends where an unbroken one
    would. `check` raises `InputError`, before any long work, if the method cannot solve a problem.
    """

    name: str
    settings: type[Settings]
    solve: Callable[[Problem, Any, np.random.SeedSequence, Journal], Solution]
    check: Callable[[Problem, Any], None] | None = None
    needs_simulator: bool = False
    uses_proxy: bool = False
    usual_runs: int = 40
    """The forward runs that a member takes by default, for estimates of cost."""
