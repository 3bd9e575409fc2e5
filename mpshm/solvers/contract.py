"""What a method is given, how it reports, and what it returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.settings import Settings
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.likelihood import Fit, Likelihood
from mpshm.unknowns.contract import Unknowns

State = dict[str, Any]
"""Arrays and JSON values, in nested dicts and lists: all that a method needs to go on."""


@dataclass(frozen=True)
class Solution:
    """What a method found. `Problem.solution` makes one from a vector.

    `properties` holds the inputs of the model that is exported, parameters among them, and `fit`
    its `Likelihood.evaluate`. `start_inputs` and `start_fit` are those of the member's draw from
    the prior. `statistics` (JSON values) and `arrays` are the method's own results.

    With facies: `facies` holds the codes of the nearest model of pure facies and `rounded_fit` that
    model's fit. `start` and `field` are the first and the final model on the scale of the codes.
    """

    properties: Properties
    fit: Fit
    facies: Array | None = None
    rounded_fit: Fit | None = None
    start: Array | None = None
    field: Array | None = None
    prior_misfit: float | None = None
    in_between: float = 0.0
    statistics: Mapping[str, Any] | None = None
    arrays: Mapping[str, Array] | None = None
    start_inputs: Properties | None = None
    start_fit: Fit | None = None
    log_prior: float | None = None
    for_others: State | None = None
    """From the first member, for the others' `Problem.from_first`."""


@dataclass(frozen=True)
class Problem:
    """The task of one `member`: to find `unknowns` that the `likelihood` and their priors allow.

    The rest is for the methods that work on facies. `simulator` is the one the case names, or a
    default. `start` is a model of facies codes to begin from, such as a member of a finished run.
    """

    facies_geology: Geology | None
    likelihood: Likelihood
    smooth: SmoothOptions = field(default_factory=SmoothOptions)
    simulator: Simulator | None = None
    start: Array | None = None
    max_simulations: int | None = None
    unknowns: Unknowns = field(default_factory=Unknowns)
    member: int = 0
    from_first: State | None = None

    @property
    def geology(self) -> Geology:
        """The facies, images and hard data. Raises `InputError` if the case has no facies."""
        if self.facies_geology is None:
            raise InputError("This method matches facies, and the case has no [facies.NAME] table.")
        return self.facies_geology

    @property
    def grid(self) -> Grid:
        """The grid that all forward models share."""
        return self.likelihood.terms[0].model.grid

    def draw(self, seed: np.random.SeedSequence, member: int | None = None) -> Array:
        """The start of this member, or of another, as a vector. It is the same on every call."""
        return self.unknowns.draw(self.member if member is None else member, seed)

    def solution(
        self, vector: Array, fit: Fit, *, start: Array | None = None, **more: Any
    ) -> Solution:
        """The `Solution` at a vector of the unknowns. `more` holds its other fields."""
        unknowns = self.unknowns
        if (codes := unknowns.facies(vector)) is not None:
            first = codes if start is None else unknowns.facies(start)
            more |= {"facies": codes, "rounded_fit": fit, "field": codes * 1.0, "start": first}
        if (misfit := unknowns.misfit(vector)) is not None:
            more["log_prior"] = -misfit
        if start is not None:
            more["start_inputs"] = unknowns.inputs(start)
        return Solution(unknowns.inputs(vector), fit, **more)

    def runs_left(self) -> float:
        """Of `max_simulations`."""
        limit = np.inf if self.max_simulations is None else self.max_simulations
        return limit - self.likelihood.simulations

    def require_runs(self, for_each_term: int, method: str) -> None:
        """Refuse a budget that cannot start a member, take one step and score it."""
        fewest = for_each_term * self.likelihood.runs_per_fit
        if self.runs_left() < fewest:
            raise InputError(
                f"[solver] max_simulations is {self.max_simulations}, but '{method}' needs "
                f"{fewest} for its start, its steps and the result; raise it."
            )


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


class Ensemble(Protocol):
    """The members of a method that solves them all at once. `seeds` has one for each."""

    seed: np.random.SeedSequence
    seeds: Sequence[np.random.SeedSequence]

    def run(self, vectors: Mapping[int, Array], stage: str, done: float) -> dict[int, Fit]:
        """Evaluate these members' vectors in parallel. A member whose run fails is left out.

        Every run is stored. After an interruption the method starts again, and gets the same
        answers to the same questions at no cost; so it needs no checkpoint of its own.
        """


@dataclass(frozen=True)
class Method:
    """A `method` of the case file. `settings` validates its own keys of `[solver]`.

    It has either `solve(problem, settings, seed, journal)`, for one member, or
    `solve_ensemble(problem, settings, ensemble)`, which gives solutions by member. Both take all
    their randomness from the seeds, so a resumed run ends where an unbroken one would.
    `check` raises `InputError`, before any long work, if the method cannot solve a problem.
    """

    name: str
    settings: type[Settings] = Settings
    solve: Callable[[Problem, Any, np.random.SeedSequence, Journal], Solution] | None = None
    check: Callable[[Problem, Any], None] | None = None
    needs_simulator: bool = False
    uses_proxy: bool = False
    usual_runs: int = 40
    """The forward runs that a member takes by default, for estimates of cost."""
    solve_ensemble: Callable[[Problem, Any, Ensemble], Mapping[int, Solution]] | None = None
    any_unknowns: bool = False
    """Whether it matches `Problem.unknowns`. If not, it gets only cases of facies alone."""
    dearest_proxy: float = 1.0
    """The `relative_cost` up to which a proxy saves this method any time."""
    follows_first: Callable[[Problem, Any], bool] | None = None
    """Whether the first member is solved before the others, which get its `for_others`."""
    follows_zones: bool = False
    """Whether it follows the geology's zones, trend and rotation. One that draws its facies from
    the simulator leaves that to it."""

    def __post_init__(self) -> None:
        if (self.solve is None) == (self.solve_ensemble is None):
            raise InputError(f"Method '{self.name}' needs either solve or solve_ensemble.")
