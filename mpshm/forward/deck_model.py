"""What the forward models that run an Eclipse-format deck have in common."""

from collections.abc import Iterable
from pathlib import Path

from mpshm.deck import PROPERTIES, DeckSettings, ObservedDeck
from mpshm.deck.state_offer import state_offer
from mpshm.forward.contract import Context, ForwardModel, Response
from mpshm.model.arrays import Properties


class DeckModel(ForwardModel):
    """`bound` is its deck with the observations. Unless `strict`, keywords that opm lacks pass.

    A run gives the values of `bound.summary_data` and the states at `bound.state_days`, and
    passes its response through `completed`.
    """

    Settings = DeckSettings
    properties = PROPERTIES

    def __init__(self, settings: DeckSettings, context: Context, *, strict: bool = True) -> None:
        super().__init__(settings, context)
        self.bound = bound = ObservedDeck(settings, strict=strict, parameters=context.parameters)
        self.grid, self.observations, self.held_out = bound.grid, bound.observations, bound.held_out
        self.own_properties = bound.deck.properties
        self.least_pore_share = bound.deck.least_pore_share
        self.parameter_names = tuple(bound.deck.parameters)
        self.start_date, self.state_offer = bound.deck.start, state_offer(bound.deck)

    def offer_states(self, days: Iterable[float]) -> None:
        super().offer_states(days)
        self.bound = self.bound.with_states(self.offered_days)

    def completed(self, response: Response) -> Response:
        """The response for the user's observations, from that for the summary data."""
        return response

    def export(self, properties: Properties, folder: Path) -> None:
        self.bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return self.bound.input_files()
