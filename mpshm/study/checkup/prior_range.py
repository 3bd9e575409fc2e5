"""Finds the observations that no model of the prior comes near, from a few draws."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mpshm.forward.contract import ForwardModel
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.geology import Geology
from mpshm.model.observations import total_errors
from mpshm.priors.image_piece import random_piece
from mpshm.solvers.likelihood import Likelihood
from mpshm.study.checkup.wording import datum_text
from mpshm.study.running.display import counted
from mpshm.study.running.job import Job
from mpshm.study.summaries import Moments
from mpshm.unknowns.contract import Unknowns

FEWEST_DRAWS, USUAL_DRAWS, MOST_DRAWS = 5, 20, 1000
SECONDS, RUNS = 20.0, 2
"""The draws end after so many seconds, or the time of so many runs of the model if that is more."""
CONFIDENCE = 0.999
"""That one more draw is below the upper limit, were the draws normal; and likewise the lower."""
ERRORS = 3.0
"""An observation is near if it is within so many errors of the limits."""
MOST_SERIES = 12


class StandIn(NamedTuple):
    """A proxy, the `seconds` of its run, and how far each value was `off` on the trial model."""

    model: ForwardModel
    seconds: float
    off: Array


class Spread:
    """Of the draws' values. None is kept, since seismic data are many."""

    def __init__(self, draws: Iterator[Array], errors: Array) -> None:
        self.count, self._errors = 0, errors
        self.low, self.high = np.full(len(errors), np.inf), np.full(len(errors), -np.inf)
        self._moments = Moments(map(self._on_both_scales, draws))

    def _on_both_scales(self, values: Array) -> Array:
        self.count += 1
        self.low, self.high = np.minimum(self.low, values), np.maximum(self.high, values)
        return np.array([values, np.arcsinh(values / self._errors)])

    def limits(self) -> tuple[Array, Array]:
        """Student's prediction interval, which is wider the fewer the draws, or their own range.

        Rates are skewed, so values that are always positive are taken in their logarithms.
        """
        factor = stdtrit(self.count - 1, CONFIDENCE) * np.sqrt(1 + 1 / self.count)
        ends = self._moments.mean + np.multiply.outer([-factor, factor], self._moments.sd)
        skewed = self._errors * np.sinh(np.clip(ends[:, 1], -50, 50))
        low, high = np.where(self.low > 0, skewed, ends[:, 0])
        return np.minimum(low, self.low), np.maximum(high, self.high)


class PriorRange:
    """Runs so many `draws` of the job's unknowns, or by default as many as take little time."""

    def __init__(self, job: Job, likelihood: Likelihood, draws: int | None) -> None:
        if not (draws in (None, 0) or FEWEST_DRAWS <= draws <= MOST_DRAWS):
            raise InputError(f"draws is {draws}; give {FEWEST_DRAWS} to {MOST_DRAWS}, or 0.")
        self._job, self._likelihood, self._draws = job, likelihood, draws

    def findings(
        self, model: ForwardModel, run_seconds: float, proxy: StandIn | None = None
    ) -> Iterator[str]:
        """On the observations of a model whose run takes so long."""
        if self._draws == 0:
            return
        seconds = np.inf if self._draws else max(SECONDS, RUNS * run_seconds)
        runner = proxy or StandIn(model, run_seconds, np.zeros(()))
        failures: list[str] = []
        began = time.perf_counter()
        spread = Spread(self._values(runner, began + seconds, failures), model.observations.errors)
        if failures:
            yield f"{counted(len(failures), 'draw')} from the prior failed to run. {failures[0]}"
        if spread.count < FEWEST_DRAWS:
            cause = "too few draws ran." if failures else _too_slow(seconds)
            yield f"The observations were not compared with the prior: {cause}"
            return
        done = f"{spread.count} draws from the prior, run on '{runner.model.name}' in "
        done += f"{time.perf_counter() - began:,.1f} s"
        yield from _report(model, spread, runner.off, done)

    def _values(self, runner: StandIn, deadline: float, failures: list[str]) -> Iterator[Array]:
        """Stops before a draw that would end late, and at once if too few would be in time."""
        seconds = runner.seconds
        for number in range(self._draws or USUAL_DRAWS):
            began = time.perf_counter()
            if began + max(FEWEST_DRAWS - number, 1) * seconds > deadline:
                return
            inputs = _draw(self._job, number)
            try:
                yield self._likelihood.run(runner.model, inputs, gradients=False).values
            except SimulationError as failure:
                failures.append(str(failure))
            if number:  # The first draw may compile.
                seconds = time.perf_counter() - began


def _draw(job: Job, number: int) -> Properties:
    member = len(job.starts) + number  # The first members have the case's starts.
    unknowns, seed = job.unknowns, job.seed_of(member)
    if job.geology is not None and not job.simulator:
        codes = _quick_facies(job.geology, number, np.random.default_rng(seed))
        if codes is not None:
            from mpshm.unknowns.facies import FaciesUnknown  # slow to import

            facies = FaciesUnknown(job.geology, starts=(codes,) * (member + 1))
            unknowns = Unknowns([facies, *unknowns.continuous().parts])
    return unknowns.inputs(unknowns.draw(member, seed))


def _quick_facies(geology: Geology, number: int, rng: np.random.Generator) -> Array | None:
    """None leaves them to a Gaussian field, which lacks an image's long bodies and their rates.

    A piece of the image knows nothing of zones, trends or directions; with those, they take turns.
    """
    if geology.realizations:
        return geology.realizations[number % len(geology.realizations)]
    varies = geology.keys_in_use() or geology.soft is not None
    return random_piece(geology, rng) if geology.images and not (varies and number % 2) else None


def _too_slow(seconds: float) -> str:
    return (
        f"{FEWEST_DRAWS} draws would take more than {seconds:,.0f} s. Ask for them with "
        f"--draws {2 * FEWEST_DRAWS}."
    )


def _report(model: ForwardModel, spread: Spread, off: Array, done: str) -> Iterator[str]:
    observed = model.observations
    values, errors = observed.values, total_errors(observed)
    low, high = spread.limits()
    gaps = (np.maximum(low - values, values - high) - off) / errors
    far = np.flatnonzero(gaps > ERRORS)
    if not len(far):
        yield f"Every observation is within reach of the prior ({done})."
        return
    yield f"No prior model comes near {counted(len(far), 'observation')} ({done}):"
    series, far = observed.series(), far[np.argsort(-gaps[far], kind="stable")]
    sizes, flagged = np.bincount(series), np.bincount(series[far])
    worst = far[np.sort(np.unique(series[far], return_index=True)[1])]
    for n in worst[:MOST_SERIES]:
        others = flagged[series[n]] - 1
        more = f", and so are {others:,} more of its {sizes[series[n]]:,} data" if others else ""
        yield (
            f"  {datum_text(model, n)} is {values[n]:.5g}, and the draws give "
            f"{spread.low[n]:.4g} to {spread.high[n]:.4g}. It is out of reach{more}."
        )
    if len(worst) > MOST_SERIES:
        yield f"  ... and {len(worst) - MOST_SERIES:,} more series."
    yield (
        "Check their units, dates and names. Remove a lone bad reading, or set `outliers_beyond`. "
        "If a series is right, widen the prior, or mend what it does not vary: controls, contacts, "
        "faults or the aquifer."
    )
