"""One forward model, tried on one model of the reservoir."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.coupled import CoupledModel
from mpshm.forward.differences import RETRY_FACTOR, Differences, Slope, pullback_of
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError
from mpshm.solvers.likelihood import DataTerm, Likelihood, readable
from mpshm.study.checkup.prior_range import PriorRange, StandIn
from mpshm.study.checkup.wording import datum_text, describe_errors
from mpshm.study.readings import describe_observations
from mpshm.study.running.display import counted, number_text
from mpshm.unknowns.contract import Unknowns

GOOD_GRADIENT = 0.05
USABLE_GRADIENT = 0.5
CELL_STEP = 0.01
"""Relative."""
PARAMETER_STEP = 0.03
"""In prior standard deviations."""
SLOW_RUN = 60.0
"""Seconds. A slower model's gradient is tested with one run, and its parameters with none."""
MOST_DIFFERENCED = 10
T = TypeVar("T")


@dataclass
class Cost:
    """Seconds for one run of every forward model, and for their gradients."""

    run: float = 0.0
    gradient: float = 0.0


class Trial:
    """The model is the continuous `unknowns` at `vector`, with the `fixed` properties of facies."""

    def __init__(
        self,
        term: DataTerm,
        likelihood: Likelihood,
        unknowns: Unknowns,
        vector: Array,
        fixed: Properties,
        cost: Cost,
        prior_range: PriorRange,
    ) -> None:
        self._term, self._model, self._likelihood, self._cost = term, term.model, likelihood, cost
        self._unknowns, self._vector = unknowns, vector
        self._inputs = readable(term.model, {**fixed, **unknowns.inputs(vector)})
        self._seconds, self._prior_range = 0.0, prior_range
        # A table that reads states shares the runs of the one that offers them.
        self._pays = not isinstance(term.model, CoupledModel)

    def findings(self) -> Iterator[str]:
        model = self._model
        held_out = f", {len(model.held_out):,} held out" if model.held_out else ""
        yield f"Model '{model.name}': {counted(len(model.observations), 'observation')}{held_out}."
        yield from (f"  {sentence}" for sentence in self._details())

    def _details(self) -> Iterator[str]:
        model, inputs = self._model, self._inputs
        yield from describe_observations(model.observations, model.held_out)
        yield from describe_errors(model.observations)
        response, seconds = _timed(lambda: self._likelihood.run(model, inputs, gradients=True))
        self._seconds = seconds / max(response.simulations, 1)
        self._cost.run += self._seconds * self._pays
        yield (
            f"One run takes {self._seconds:,.1f} s. A trial model has a data misfit of "
            f"{number_text(model.observations.misfit(response.values))}; "
            f"{len(model.observations):,} or less is matched."
        )
        yield from model.check_setup()
        yield from (said := model.diagnose(inputs, response))
        try:
            yield from self._gradients(response)
        except SimulationError as failure:
            yield f"The gradient could not be tested: {failure}"
        if self._term.proxy:
            yield from self._proxy(self._term.proxy, response, said)
        else:
            yield from self._prior_range.findings(model, self._seconds)

    def _gradients(self, response: Response) -> Iterator[str]:
        observed = self._model.observations
        scalars = [name for name in self._unknowns.scalars() if name in self._inputs]
        pullback, setup_seconds = _timed(lambda: pullback_of(response))
        if pullback is None:
            yield "It gives no gradient, so a match relies on an ensemble of runs."
            yield from self._differenced(scalars, response)
            return
        weights = observed.misfit_gradient(response.values)
        gradient, seconds = _timed(lambda: pullback(weights))
        # With a proxy, the method takes its gradients from that.
        self._cost.gradient += 0.0 if self._term.proxy else (setup_seconds + seconds) * self._pays
        runs, slow = Differences(self._model, self._inputs, response, 0), self._seconds > SLOW_RUN
        how = "a forward difference" if slow else "central differences"
        if cells := [name for name, values in self._inputs.items() if np.ndim(values)]:
            slope = runs.slope(runs.direction(cells), CELL_STEP, central=not slow)
            error, remark = (slope.error, "") if slow else self._second_look(runs, slope)
            yield (
                f"The gradient takes {setup_seconds + seconds:,.1f} s and is {error:.2%} off "
                f"{how}: {_verdict(error)}.{remark}"
            )
        if given := [name for name in scalars if name in gradient]:
            shift = {name: self._moved(name, (-1) ** n) for n, name in enumerate(given)}
            error = runs.slope(shift, 1.0, central=not slow).error
            yield (
                f"The sensitivities to {', '.join(given):.300} need no further run, and are "
                f"{error:.2%} off {how}: {_verdict(error)}."
            )
            yield from _without_effect([n for n in given if not any(g[n] for g in runs.gradients)])
        if others := [name for name in scalars if name not in gradient]:
            yield f"The sensitivities to {', '.join(others):.300} cost a run each."
            self._cost.gradient += 0.0 if self._term.proxy else len(others) * self._seconds
            yield from self._differenced(others, response)

    def _second_look(self, runs: Differences, slope: Slope) -> tuple[float, str]:
        """The error to report, and a remark if a few data or the step's length made it doubtful."""
        if slope.error <= GOOD_GRADIENT:
            return slope.error, ""
        if few := runs.disagreement(slope, GOOD_GRADIENT):
            causes = np.where(few.kinked, "has a kink here", "disagrees at a shorter step too")
            named = (
                f"{datum_text(self._model, n)}, which {cause}"
                for n, cause in zip(few.data, causes, strict=True)
            )
            return few.error, (
                f" That leaves out {'; '.join(named)}. With all data it is {slope.error:.0%} off."
            )
        best, factor = runs.retried(slope, GOOD_GRADIENT)
        if not best.error < slope.error / 2:
            return best.error, ""
        cause, step = ("have kinks", "longer") if factor < 1 else ("are noisy", "shorter")
        return best.error, (
            f" The data {cause}: over a step {RETRY_FACTOR:g} times {step} it is "
            f"{slope.error:.0%} off."
        )

    def _differenced(self, names: list[str], response: Response) -> Iterator[str]:
        """Move each by a prior standard deviation, to find those that the data do not feel."""
        if self._seconds > SLOW_RUN or len(names) > MOST_DIFFERENCED:
            return
        unfelt = []
        for name in names:
            moved = {name: self._inputs[name] + self._moved(name, 1 / PARAMETER_STEP)}
            other = self._likelihood.run(self._model, {**self._inputs, **moved}, gradients=True)
            unfelt += [name] * np.array_equal(other.values, response.values)
        yield from _without_effect(unfelt)

    def _moved(self, name: str, steps: float) -> Array:
        """How much a parameter changes over so many steps."""
        vector = self._vector.copy()
        vector[self._unknowns.scalars()[name]] += steps * PARAMETER_STEP
        return self._unknowns.inputs(vector)[name] - self._inputs[name]

    def _proxy(self, proxy: ForwardModel, response: Response, said: list[str]) -> Iterator[str]:
        def run() -> Response:
            return self._likelihood.run(proxy, self._inputs, gradients=False)

        try:
            run()  # The first run may compile.
            near, seconds = _timed(run)
        except SimulationError as failure:
            yield f"Proxy '{proxy.name}' failed; set proxy = false in [solver]. {failure}"
            yield from self._prior_range.findings(self._model, self._seconds)
            return
        gap = np.linalg.norm(near.values - response.values) / (np.linalg.norm(response.values) or 1)
        yield (
            f"Proxy '{proxy.name}' applies: its values are {gap:.1%} off (relative L2), "
            f"and it is {self._seconds / seconds:.3g} times as fast."
        )
        yield from (line for line in proxy.diagnose(self._inputs, near) if line not in said)
        stand_in = StandIn(proxy, seconds, np.abs(near.values - response.values))
        yield from self._prior_range.findings(self._model, self._seconds, stand_in)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _verdict(error: float) -> str:
    if error <= GOOD_GRADIENT:
        return "good"
    if error <= USABLE_GRADIENT:
        return "approximate, so a match may take more runs"
    return "poor, so a match that relies on it may stall"


def _without_effect(names: list[str]) -> Iterator[str]:
    if names:
        yield f"No observation feels {', '.join(names):.300} here; these data will not narrow that."
