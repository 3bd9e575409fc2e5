"""The data of a case, joined: runs the forward models and counts the runs."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.curves import join_curves, split_curves
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError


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
        return sum(self.misfits)


def readable(model: ForwardModel, properties: Properties) -> Properties:
    """Those of the cell properties and parameters that the model reads."""
    names = (*model.properties, *model.parameter_names)
    return {name: values for name, values in properties.items() if name in names}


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
    """Runs the forward models. `runs` counts those of each term's own model.

    `weights` balance the terms: each expects the misfit of the smallest, times its own weight.
    """

    def __init__(self, terms: Sequence[DataTerm]) -> None:
        self.terms = tuple(terms)
        self.sizes = np.array([len(term.model.observations) for term in terms])
        self.weights = np.array([term.weight for term in terms]) * self.sizes.min() / self.sizes
        self.runs = [0] * len(terms)
        self.proxy_simulations = 0

    @property
    def simulations(self) -> int:
        return sum(self.runs)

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
        runs, with_gradients = 1, model.evaluate_with_gradients if reported else model.simulate
        try:
            response = (with_gradients if gradients else model.evaluate)(
                readable(model, properties)
            )
            runs = response.simulations
        except SimulationError as error:
            runs = error.simulations
            raise
        finally:
            if own := [n for n, term in enumerate(self.terms) if model is term.model]:
                self.runs[own[0]] += runs
            else:
                self.proxy_simulations += runs
        if np.shape(response.values) != model.observations.values.shape:
            raise SimulationError(
                f"Model '{model.name}' returned values of shape {np.shape(response.values)} "
                f"for {len(model.observations)} observations."
            )
        if not np.isfinite(response.values).all():
            raise SimulationError(f"Model '{model.name}' returned values that are not finite.")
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
        return self.fit([self.run(term.model, properties, gradients=False) for term in self.terms])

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
