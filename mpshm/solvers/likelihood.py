"""The data of a case, joined: runs the forward models and counts the runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response, readable
from mpshm.forward.coupled import CoupledModel, simulator_of
from mpshm.forward.curves import join_curves, split_curves
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError
from mpshm.solvers.shared_runs import SharedRuns, run_groups

__all__ = ["DataTerm", "Fit", "Likelihood", "readable", "stored_responses"]


@dataclass(frozen=True)
class DataTerm:
    """One `[[data]]` table: its model, the user's weight and a cheap stand-in, if there is one."""

    model: ForwardModel
    weight: float = 1.0
    proxy: ForwardModel | None = None

    @property
    def has_gradient(self) -> bool:
        return self.model.gradients or bool(self.proxy and self.proxy.gradients)


@dataclass(frozen=True)
class Fit:
    """How one model fits: a response and a misfit for each data term."""

    responses: tuple[Response, ...]
    misfits: tuple[float, ...]
    balanced: float
    """The sum of the misfits, each scaled to the smallest term's size. Optimisers reduce it."""
    weighted: float
    """Minus the log likelihood: the sum of the misfits times the user's weights."""
    matched: bool
    """Whether every term's misfit is at or below its number of data."""

    @property
    def misfit(self) -> float:
        """The plain sum of the misfits, which is the one reported."""
        return sum(self.misfits)


def stored_responses(responses: Iterable[Response]) -> list[dict[str, Any]]:
    """Their values and curves, as a checkpoint can hold them. `Likelihood.fit_from` reads them."""
    return [
        {
            "values": np.asarray(one.values),
            "held_out": one.held_out,
            "curves": join_curves(one.curves),
        }
        for one in responses
    ]


class Likelihood:
    """Runs the forward models. `runs` counts those of each term's own model; a term that reads
    another's states has none.

    `weights` balance the terms: each expects the misfit of the smallest, times its own weight.
    """

    def __init__(self, terms: Sequence[DataTerm]) -> None:
        self.terms = tuple(terms)
        self.sizes = np.array([len(term.model.observations) for term in terms])
        self.weights = np.array([term.weight for term in terms]) * self.sizes.min() / self.sizes
        self.runs = [0] * len(terms)
        self.proxy_simulations = 0
        self._shared: SharedRuns | None = None

    @property
    def simulations(self) -> int:
        return sum(self.runs)

    @property
    def runs_per_fit(self) -> int:
        """What `evaluate` costs: a run for each term, but for those that read another's states."""
        return len(run_groups([term.model for term in self.terms]))

    @contextmanager
    def shared_runs(self, known: Iterable[Response] = ()) -> Iterator[None]:
        """Within it, the terms that need one run of a simulator share it.

        The runs behind the `known` responses are not made again either.
        """
        outer, self._shared = self._shared, self._shared or SharedRuns(known)
        try:
            yield
        finally:
            self._shared = outer

    def run(
        self,
        model: ForwardModel,
        properties: Properties,
        *,
        gradients: bool,
        reported: bool = False,
    ) -> Response:
        """One counted run of a term's model or proxy.

        With `gradients`, its values are those of `evaluate` only if it is `reported`.
        """
        kind = "evaluate_with_gradients" if reported else "simulate"
        kind = kind if gradients else "evaluate"
        simulator = self._simulator_of(model)
        inputs = readable(simulator, properties)
        run = partial(self._counted, simulator, kind, inputs)
        shared = self._shared if simulator.offered_days else None
        response = shared.get(simulator.name, kind, inputs, run) if shared else run()
        if isinstance(model, CoupledModel):
            response = model.respond(properties, response, kind)
        if np.shape(response.values) != model.observations.values.shape:
            raise SimulationError(
                f"Model '{model.name}' returned values of shape {np.shape(response.values)} "
                f"for {len(model.observations)} observations."
            )
        if not np.isfinite(response.values).all():
            raise SimulationError(f"Model '{model.name}' returned values that are not finite.")
        return response

    def _simulator_of(self, model: ForwardModel) -> ForwardModel:
        """For a model that reads states, a term's own copy of its provider comes first."""
        if not isinstance(model, CoupledModel):
            return model
        own = (one for one in self._models() if one.offered_days)
        return next((one for one in own if one.name == model.provider.name), model.provider)

    def _counted(self, model: ForwardModel, kind: str, inputs: Properties) -> Response:
        runs = 1
        try:
            response: Response = getattr(model, kind)(inputs)
            runs = response.simulations
        except SimulationError as error:
            runs = error.simulations
            raise
        finally:
            models = [term.model for term in self.terms]
            for candidates in (models, map(simulator_of, models)):
                if own := [n for n, one in enumerate(candidates) if one is model]:
                    self.runs[own[0]] += runs
                    break
            else:
                self.proxy_simulations += runs
        return response

    def fit(self, responses: Sequence[Response]) -> Fit:
        misfits = tuple(
            term.model.observations.misfit(response.values)
            for term, response in zip(self.terms, responses, strict=True)
        )
        matched = bool(np.all(misfits <= self.sizes))
        weighted = float(np.dot([term.weight for term in self.terms], misfits))
        return Fit(tuple(responses), misfits, float(self.weights @ misfits), weighted, matched)

    def excess(self, misfits: Sequence[float] | Array) -> float:
        """The worst term's misfit per datum. A match is 1 or less."""
        return float(np.max(np.divide(misfits, self.sizes)))

    def fit_from(self, stored: Iterable[Mapping[str, Any]]) -> Fit:
        """The fit of `stored_responses`."""
        return self.fit(
            [
                Response(s["values"], held_out=s["held_out"], curves=split_curves(s["curves"]))
                for s in stored
            ]
        )

    def evaluate(self, properties: Properties) -> Fit:
        """The fit as it is reported: what the exported model gives."""
        with self.shared_runs():
            return self.fit([self.run(t.model, properties, gradients=False) for t in self.terms])

    def _models(self) -> list[ForwardModel]:
        return [model for term in self.terms for model in (term.model, term.proxy) if model]

    def snapshot(self) -> dict[str, Any]:
        """The run counts and the models' memories, as JSON values for a checkpoint."""
        return {
            "runs": list(self.runs),
            "proxy_simulations": self.proxy_simulations,
            "memories": [deepcopy(model.memory) for model in self._models()],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.runs = list(snapshot["runs"])
        self.proxy_simulations = snapshot["proxy_simulations"]
        for model, memory in zip(self._models(), snapshot["memories"], strict=True):
            model.memory = deepcopy(memory)
