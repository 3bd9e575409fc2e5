"""Frequency matching (thesis App. D and E): minimise `data misfit + weight * chi2`."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.errors import InputError
from mpshm.priors.patterns import check_template, window_layout
from mpshm.solvers.contract import Problem, Progress
from mpshm.solvers.sampling.blocks import Blocks, BlockSize
from mpshm.solvers.sampling.chain import REDRAWS, TUNING_RATE
from mpshm.solvers.sampling.histogram import PatternHistogram, prior_misfit, template_of
from mpshm.solvers.sampling.search import Candidate, SearchSettings, StochasticSearch

COOLING = (0.5, 0.005)
"""The first and last temperature of a stage, as shares of the median uphill step."""
L_CURVE = (0.01, 0.1, 1.0, 10.0, 100.0)
"""The weights that the L-curve tries, as multiples of the default."""


class FrequencySettings(SearchSettings):
    weight: PositiveFloat | Literal["l_curve"] | None = None
    acceptance: Literal["annealing", "greedy"] = "annealing"
    block: BlockSize | None = None
    levels: int = Field(default=1, ge=1, le=4)


def corner(data_misfits: Array, prior_misfits: Array) -> int:
    """The point of an L-curve nearest to the best of both, with each log axis scaled to 0..1."""
    logs = np.log(np.maximum([data_misfits, prior_misfits], 1e-12))
    scaled = (logs - logs.min(axis=1, keepdims=True)) / (
        np.ptp(logs, axis=1, keepdims=True) + 1e-12
    )
    return int(np.argmin(np.sum(scaled**2, axis=0)))


class FrequencyMatching(StochasticSearch):
    """Each weight starts from the same model, and has a stage for each level, coarse to fine."""

    name = "frequency_matching"
    Settings = FrequencySettings
    default_iterations = 3000
    remembered = (*StochasticSearch.remembered, "stage", "uphill", "ends")
    stage = 0
    uphill = 0.0
    """A running median of the objective's uphill steps."""
    ends: list[Candidate]
    """The model that each finished weight led to."""

    @classmethod
    def check(cls, problem: Problem, settings: Any) -> None:
        super().check(problem, settings)
        geology = problem.geology
        if not geology.images:
            raise InputError(f"The method '{cls.name}' needs a training image in [prior].")
        geology.refuse(f"Method '{cls.name}'")
        check_template(template_of(geology), geology.grid.shape, "grid")
        template = template_of(geology, settings.levels - 1)
        for defined in (geology.grid.active, *(image != UNKNOWN for image in geology.images)):
            if not len(window_layout(defined, template)[0]):
                raise InputError(
                    f"With [solver] levels = {settings.levels} the template fits nowhere in the "
                    "grid or in a training image; use fewer levels or a smaller template."
                )

    def draw_scores(self, rng: np.random.Generator) -> Properties:
        """The most probable model has each facies' mean properties."""
        return {}

    def begin(self) -> None:
        super().begin()
        self.ends = []

    @cached_property
    def _weights(self) -> list[float]:
        # chi2 / 2 would be a log-likelihood if windows were independent, but each cell is in many.
        default = 0.5 / int(template_of(self.geology).sum())
        if self.settings.weight == "l_curve":
            return [default * factor for factor in L_CURVE]
        return [self.settings.weight or default]

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.geology, self.settings.block)

    @property
    def _level(self) -> int:
        return self.settings.levels - 1 - self.stage % self.settings.levels

    @cached_property
    def _histogram(self) -> PatternHistogram:
        template = template_of(self.geology, self._level)
        return PatternHistogram(self.geology, template, self.current.codes)

    def _advance(self) -> float:
        """Move on to the stage that this iteration belongs to; returns the share of it done."""
        stages = len(self._weights) * self.settings.levels
        stage, into = divmod(self.iteration * stages, self.iterations)
        while self.stage < stage:
            if self._level == 0:
                self.ends, self.current = [*self.ends, self.current], self.start
            self.stage += 1
            vars(self).pop("_histogram", None)
        return into / self.iterations

    def step(self, rng: np.random.Generator) -> tuple[float, ...]:
        done = self._advance()
        for _ in range(REDRAWS):
            block = self._blocks.draw(rng, 1.4**self._level)
            codes = self.simulator.redraw(self.current.codes, block, rng)
            if not np.array_equal(codes, self.current.codes):
                self._consider(codes, done, rng)
                break
        return self.current.misfit, self._histogram.distance()

    def _consider(self, codes: Array, done: float, rng: np.random.Generator) -> None:
        self.proposed += 1
        if (candidate := self.evaluate(codes, {})) is None:
            return
        change = self._histogram.weigh(codes)
        weight = self._weights[len(self.ends)]
        rise = candidate.energy - self.current.energy + weight * change.rise
        if rise > 0:
            self.uphill = (self.uphill or rise) * np.exp(TUNING_RATE * np.sign(rise - self.uphill))
        if rise < self._temperature(done) * rng.exponential():
            self._histogram.apply(change)
            self.current = candidate
            self.accepted += 1

    def _temperature(self, done: float) -> float:
        if self.settings.acceptance == "greedy":
            return 0.0
        return self.uphill * COOLING[0] * (COOLING[1] / COOLING[0]) ** done

    def progress(self) -> Progress:
        stage = f"weight {self._weights[len(self.ends)]:.2g}, level {self._level + 1}"
        return Progress(stage, self.done, self.current.misfit, self._histogram.distance())

    def finish(self, trace: Array) -> tuple[Candidate, dict[str, Any], dict[str, Array]]:
        ends = [*self.ends, self.current]
        data = np.array([end.misfit for end in ends])
        prior = np.array([prior_misfit(self.geology, end.codes) for end in ends])
        chosen = corner(data, prior)
        statistics: dict[str, Any] = {"weight": self._weights[chosen]}
        if len(ends) > 1:
            statistics["l_curve"] = {
                "weights": self._weights[: len(ends)],
                "data_misfits": data.tolist(),
                "prior_misfits": prior.tolist(),
                "chosen": chosen,
            }
        return ends[chosen], statistics, {"prior_trace": trace[:, 1]}
