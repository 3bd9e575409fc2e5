"""The loop that the sampling methods share: a start, a budget, checkpoints and a result."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from mpshm.geostats.two_point.fields import property_scores
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.settings import Settings
from mpshm.solvers.contract import Journal, Method, Problem, Progress, Solution, State
from mpshm.solvers.likelihood import Fit
from mpshm.solvers.sampling.histogram import prior_misfit

BATCHES = 100
LONGEST_BATCH_SECONDS = 20.0
MAX_ITERATIONS = 100_000_000
ATTEMPTS = 10
"""How often a run that cannot be done without, the first or the last, is tried."""
START, STEP, ROUND = range(3)
"""The streams of random numbers."""


class SearchSettings(Settings):
    iterations: int | None = Field(default=None, ge=1, le=MAX_ITERATIONS)


@dataclass(frozen=True)
class Candidate:
    """A model that has been run. `scores` vary its properties within each facies.

    `misfit` is the reported data misfit. `energy` decides: for a sampler it is minus the log
    likelihood, and for an optimiser the balanced misfit.
    """

    codes: Array
    scores: Properties
    misfit: float
    energy: float
    matched: bool
    fit: Fit | None = None
    """Only until the next checkpoint is read: responses cannot be stored."""


def _pack(value: Any) -> Any:
    if isinstance(value, Candidate):
        return {"candidate": vars(replace(value, fit=None))}
    return [_pack(item) for item in value] if isinstance(value, list) else value


def _unpack(value: Any) -> Any:
    if isinstance(value, dict) and "candidate" in value:
        return Candidate(**value["candidate"])
    return [_unpack(item) for item in value] if isinstance(value, list) else value


class StochasticSearch(ABC):
    """One member's run. An iteration runs the forward models at most once.

    Its random numbers depend on the seed and the iteration's number alone, and all else that
    changes is in the `remembered` attributes, which are replaced and never changed in place.
    So it does not matter where a checkpoint falls.
    """

    name: ClassVar[str]
    Settings: ClassVar[type[SearchSettings]]
    default_iterations: ClassVar[int]
    remembered: ClassVar[tuple[str, ...]] = (
        *("start", "current", "iterations", "iteration"),
        *("proposed", "accepted", "failed", "cost"),
    )
    start: Candidate
    current: Candidate
    iterations: int

    def __init__(
        self, problem: Problem, settings: Any, seed: np.random.SeedSequence, journal: Journal
    ) -> None:
        assert problem.simulator is not None
        self.problem, self.settings, self.seed, self.journal = problem, settings, seed, journal
        self.geology, self.simulator = problem.geology, problem.simulator
        self.iteration = self.proposed = self.accepted = self.failed = 0
        self.cost = problem.likelihood.runs_per_fit
        """The runs that the latest candidate took."""

    @classmethod
    def method(cls) -> Method:
        return Method(
            cls.name,
            cls.Settings,
            cls.solve,
            cls.check,
            needs_simulator=True,
            usual_runs=cls.default_iterations,
        )

    @classmethod
    def check(cls, problem: Problem, settings: Any) -> None:
        if not problem.geology.free.any():
            raise InputError(f"Every active cell holds hard data, so '{cls.name}' has no work.")
        problem.require_runs(3, cls.name)

    @classmethod
    def solve(
        cls, problem: Problem, settings: Any, seed: np.random.SeedSequence, journal: Journal
    ) -> Solution:
        search = cls(problem, settings, seed, journal)
        if journal.saved is None:
            search.begin()
            search._checkpoint([])
        else:
            for name in cls.remembered:
                setattr(search, name, _unpack(journal.saved[name]))
        search._iterate()
        return search._solution()

    @abstractmethod
    def step(self, rng: np.random.Generator) -> tuple[float, ...]:
        """One iteration. Returns its row of the trace, which starts with the data misfit."""

    @abstractmethod
    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        """The model to export, and the method's own statistics and arrays."""

    def progress(self) -> Progress:
        return Progress(self.name.replace("_", " "), self.done, self.current.misfit)

    def satisfied(self) -> bool:
        """Whether to stop early."""
        return False

    @property
    def sampling(self) -> bool:
        """Whether it draws from the posterior. If not, it optimises."""
        return False

    @property
    def done(self) -> float:
        return self.iteration / self.iterations

    def rng(self, stream: int, number: int) -> np.random.Generator:
        key = (*self.seed.spawn_key, stream, number)
        return np.random.default_rng(np.random.SeedSequence(self.seed.entropy, spawn_key=key))

    def draw(self, rng: np.random.Generator) -> tuple[Array, Properties]:
        """Facies and scores from the prior."""
        return self.simulator.draw(rng), self.draw_scores(rng)

    def draw_scores(self, rng: np.random.Generator) -> Properties:
        return property_scores(self.geology, rng)

    def evaluate(self, codes: Array, scores: Properties) -> Candidate | None:
        """Run a model; None if the run fails."""
        likelihood = self.problem.likelihood
        before = likelihood.simulations
        try:
            fit = likelihood.evaluate(self.geology.facies.properties(codes, scores))
        except SimulationError as error:
            self.failed += 1
            self._error = error
            return None
        self.cost = max(likelihood.simulations - before, 1)
        energy = fit.weighted if self.sampling else fit.balanced
        return Candidate(codes, scores, fit.misfit, energy, fit.matched, fit)

    def begin(self) -> None:
        """Find a start that runs, and plan the iterations."""
        given = self.problem.start
        for attempt in range(ATTEMPTS):
            rng = self.rng(START, attempt)
            if given is None:
                codes, scores = self.draw(rng)
            else:
                # After a failure, ever more of the given model is drawn anew.
                lost = (given == UNKNOWN) | (rng.random(given.shape) < attempt / (ATTEMPTS - 1))
                codes, scores = self.simulator.redraw(given, lost, rng), self.draw_scores(rng)
            if (start := self.evaluate(codes, scores)) or self._affordable() < 2:
                break
        if start is None:
            raise SimulationError(f"No start could be run. The last error: {self._error}")
        self.start = self.current = start
        limited = self.problem.max_simulations is not None
        wanted = self.settings.iterations or (
            MAX_ITERATIONS if limited else self.default_iterations
        )
        self.iterations = max(min(wanted, self._affordable() - 1), 1)

    def _affordable(self) -> int:
        """How many more candidates `max_simulations` allows."""
        return int(min(self.problem.runs_left() / self.cost, MAX_ITERATIONS + 1))

    def _iterate(self) -> None:
        batch = -(-self.iterations // BATCHES)
        rows: list[tuple[float, ...]] = []
        began = time.monotonic()
        while self.iteration < self.iterations and self._affordable() > 1 and not self.satisfied():
            rows.append(self.step(self.rng(STEP, self.iteration)))
            self.iteration += 1
            if self.iteration % batch == 0 or time.monotonic() - began > LONGEST_BATCH_SECONDS:
                self._checkpoint(rows)
                rows, began = [], time.monotonic()
        if rows:
            self._checkpoint(rows)

    def _checkpoint(self, rows: list[tuple[float, ...]]) -> None:
        if rows:
            self.journal.append("trace", np.array(rows))
        state: State = {name: _pack(getattr(self, name)) for name in self.remembered}
        self.journal.checkpoint(state, self.progress())

    def _final_fit(self, result: Candidate) -> Fit:
        """Run the result again, resumed or not, so that both count the same runs."""
        for _ in range(ATTEMPTS):
            if again := self.evaluate(result.codes, result.scores):
                result = again
            if again or self._affordable() < 1:
                break
        if result.fit is None:
            raise SimulationError(f"The result could not be run again: {self._error}")
        return result.fit

    def _solution(self) -> Solution:
        trace = np.concatenate(list(self.journal.read("trace")) or [np.empty((0, 2))])
        result, statistics, arrays = self.finish(trace)
        fit = self._final_fit(result)
        return Solution(
            properties=self.geology.facies.properties(result.codes, result.scores),
            fit=fit,
            facies=result.codes,
            rounded_fit=fit,
            start=self.start.codes.astype(float),
            field=result.codes.astype(float),
            prior_misfit=prior_misfit(self.geology, result.codes),
            statistics={
                "kind": "optimiser",
                "iterations": self.iteration,
                "acceptance_rate": self.accepted / max(self.proposed, 1),
                "failed_runs": self.failed,
                **statistics,
            },
            arrays={"trace": trace[:, 0], **arrays},
        )
