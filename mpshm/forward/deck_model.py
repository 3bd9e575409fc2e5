"""What the forward models that run an Eclipse-format deck have in common."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from mpshm.deck import PROPERTIES, DeckSettings, ObservedDeck
from mpshm.deck.state_offer import state_offer
from mpshm.forward.contract import Context, ForwardModel, Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.states import StateWeights


class DeckModel(ForwardModel):
    """`bound` is its deck with the observations. Unless `strict`, keywords that opm lacks pass.

    A run gives the values of `bound.summary_data` and the states at `bound.state_days`, and
    passes its response through `completed`.
    """

    Settings: ClassVar[type[DeckSettings]] = DeckSettings
    properties = PROPERTIES

    def __init__(self, settings: DeckSettings, context: Context, *, strict: bool = True) -> None:
        super().__init__(settings, context)
        self.bound = bound = ObservedDeck(
            settings, strict=strict, parameters=context.parameters, derived=True
        )
        self.grid, self.observations, self.held_out = bound.grid, bound.observations, bound.held_out
        self.own_properties = bound.deck.properties
        self.least_pore_share = bound.deck.least_pore_share
        self.parameter_names = tuple(bound.deck.parameters)
        self.start_date, self.state_offer = bound.deck.start, state_offer(bound.deck)

    def offer_states(self, days: Iterable[float]) -> None:
        super().offer_states(days)
        self.bound = self.bound.with_states(self.offered_days)

    def completed(self, response: Response) -> Response:
        """The response for the observations, RFT and breakthrough among them.

        It is made from that for the summary data, and its gradients from `pullback_from_states`.
        """
        if not self.bound.derived:
            return response
        matched, *later = self.bound.derived
        values, slopes = matched.linearised(response.values, response.states)
        held_out, sweep, offered = (
            response.held_out,
            response.pullback_from_states,
            self.offered_days,
        )
        if held_out is not None:
            held_out = later[0].linearised(held_out, response.states)[0]
        states = {day: response.states[day] for day in offered}
        response = replace(response, values=values, held_out=held_out, states=states)
        if sweep is None:
            return replace(response, pullback=None, pullback_many=None, jacobian=None)

        def pull(weights: Array, others: StateWeights | None = None) -> Properties:
            weights = np.asarray(weights, float)
            return sweep(
                weights @ slopes.by_summary, slopes.state_weights(weights, others, offered)
            )

        return replace(
            response,
            pullback=lambda weights: {n: a[0] for n, a in pull(np.array([weights])).items()},
            jacobian=lambda: pull(np.eye(len(values))),
            pullback_many=pull,
            pullback_from_states=pull,
        )

    def export(self, properties: Properties, folder: Path) -> None:
        self.bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return self.bound.input_files()
