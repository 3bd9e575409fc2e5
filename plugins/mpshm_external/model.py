"""Runs the user's command on a staged deck."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import mpshm
from mpshm.deck import (
    PROPERTIES,
    ObservedDeck,
    Summary,
    error_lines,
    flow_version,
    raise_refusal,
    read_summary,
    run_command,
    scratch_folder,
)
from mpshm_external.settings import ExternalSettings

# For what the command refuses to read, if it runs Flow.
_WAYS_ON = "or change the command"


class ExternalModel(mpshm.ForwardModel):
    """It gives no gradient, so solvers estimate one from an ensemble of runs."""

    name = "external"
    Settings = ExternalSettings
    properties = PROPERTIES

    def __init__(self, settings: ExternalSettings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        self._bound = ObservedDeck(settings, strict=False, parameters=context.parameters)
        self.grid, self.own_properties = self._bound.grid, self._bound.deck.properties
        self.least_pore_share = self._bound.deck.least_pore_share
        self.parameter_names = tuple(self._bound.deck.parameters)
        self.observations, self.held_out = self._bound.observations, self._bound.held_out

    def simulate(self, properties: Mapping[str, Any]) -> mpshm.Response:
        with scratch_folder() as folder:
            summary = self._run(self._bound.stage(folder, properties), self._bound.report_days)
        values, held_out, curves = self._bound.results(summary)
        return mpshm.Response(
            values,
            held_out=held_out,
            curves={key: mpshm.Curve(*curve) for key, curve in curves.items()},
        )

    def export(self, properties: Mapping[str, Any], folder: Path) -> None:
        self._bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return list(dict.fromkeys([*self._bound.input_files(), *super().input_files()]))

    def diagnose(self, properties: Mapping[str, Any], response: mpshm.Response) -> list[str]:
        return self._bound.notes()

    def simulator_version(self) -> str:
        """Only Flow is asked: another program might take `--version` for a deck's name."""
        program = self.settings.command[0]
        return flow_version(str(program)) if Path(program).name == "flow" else ""

    def check_setup(self) -> list[str]:
        return self._bound.check_staging(self._run)

    def _run(self, deck: Path, days: ArrayLike = ()) -> Summary:
        """The summary must have a step at each of `days`."""
        name = Path(self.settings.command[0]).name
        log = run_command(
            self._command(deck),
            deck.parent,
            timeout=self.settings.timeout,
            name=name,
            on_failure=partial(raise_refusal, staged=deck, deck=self._bound.deck, ways=_WAYS_ON),
        )
        try:
            summary = read_summary(deck)
            summary.steps(days)
        except mpshm.SimulationError as error:
            raise mpshm.SimulationError(f"{name}: {error}\n{error_lines(log)}".strip()) from None
        return summary

    def _command(self, deck: Path) -> list[str | Path]:
        """With no placeholder, the deck is the last argument."""
        places = {"{deck}": deck, "{case}": deck.with_suffix(""), "{folder}": deck.parent}
        command = []
        for word in self.settings.command:
            for place, path in places.items():
                word = word.replace(place, str(path)) if isinstance(word, str) else word
            command.append(word)
        return [*command, deck] if tuple(command) == self.settings.command else command
