"""What runs a deck: the base of each plugin's own way to start its simulator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck.deck import Deck
from mpshm.deck.process import error_lines, run_command
from mpshm.deck.refusals import raise_refusal
from mpshm.deck.summary import Summary, read_summary
from mpshm.model.errors import SimulationError


class DeckRunner(ABC):
    """Runs staged copies of `deck` as a model's `settings` say. It needs no observations."""

    strict: ClassVar[bool] = True
    """Whether a keyword that opm lacks is an error in this simulator's decks."""
    ways_on: ClassVar[str] = "or change the command"
    """Ends the list of what a user can do about a deck that Flow refuses."""
    three_phase: bool = False
    """Whether a two-phase deck must be staged with an inert third phase."""

    def __init__(self, settings: Any, deck: Deck) -> None:
        self._settings, self._deck = settings, deck

    @abstractmethod
    def run(self, case: Path, days: ArrayLike = ()) -> Summary:
        """Run a staged .DATA file in its folder. The summary must have a step at each of `days`."""

    def version(self) -> str:
        """The simulator's name and release, if it tells them."""
        return ""

    def run_program(
        self,
        command: Sequence[str | Path],
        case: Path,
        days: ArrayLike,
        *,
        name: str,
        timeout: float | None,
        env: Mapping[str, str] | None = None,
    ) -> Summary:
        """Do `run` by this command. A deck that Flow refuses to read is an `InputError`."""
        refuse = partial(raise_refusal, staged=case, deck=self._deck, ways=self.ways_on)
        log = run_command(
            command, case.parent, timeout=timeout, env=env, name=name, on_failure=refuse
        )
        try:
            summary = read_summary(case)
            summary.steps(np.atleast_1d(days))
        except SimulationError as error:
            message = f"{name} did not finish. {error}\n{error_lines(log)}"
            raise SimulationError(message.strip()) from None
        return summary
