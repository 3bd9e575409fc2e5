"""Runs the user's command on a staged deck."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mpshm
from mpshm.deck import PROPERTIES, ObservedDeck, scratch_folder
from mpshm_external.runner import CommandRunner
from mpshm_external.settings import ExternalSettings


class ExternalModel(mpshm.ForwardModel):
    """It gives no gradient, so solvers estimate one from an ensemble of runs."""

    name = "external"
    Settings = ExternalSettings
    properties = PROPERTIES
    deck_runner = CommandRunner

    def __init__(self, settings: ExternalSettings, context: mpshm.Context) -> None:
        super().__init__(settings, context)
        self._bound = ObservedDeck(settings, strict=False, parameters=context.parameters)
        self._runner = CommandRunner(settings, self._bound.deck)
        self.grid, self.own_properties = self._bound.grid, self._bound.deck.properties
        self.least_pore_share = self._bound.deck.least_pore_share
        self.parameter_names = tuple(self._bound.deck.parameters)
        self.observations, self.held_out = self._bound.observations, self._bound.held_out

    def simulate(self, properties: Mapping[str, Any]) -> mpshm.Response:
        with scratch_folder() as folder:
            case = self._bound.stage(folder, properties)
            summary = self._runner.run(case, self._bound.report_days)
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
        return self._runner.version()

    def check_setup(self) -> list[str]:
        return self._bound.check_staging(self._runner.run)
