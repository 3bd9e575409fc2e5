"""Runs the user's command on a staged deck."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mpshm
from mpshm.deck import scratch_folder
from mpshm_external.runner import CommandRunner
from mpshm_external.settings import ExternalSettings


class ExternalModel(mpshm.DeckModel):
    """It gives no gradient, so solvers estimate one from an ensemble of runs."""

    name = "external"
    Settings = ExternalSettings
    deck_runner = CommandRunner

    def __init__(self, settings: ExternalSettings, context: mpshm.Context) -> None:
        super().__init__(settings, context, strict=False)
        self._runner = CommandRunner(settings, self.bound.deck)

    def simulate(self, properties: Mapping[str, Any]) -> mpshm.Response:
        with scratch_folder() as folder:
            case = self.bound.stage(folder, properties)
            summary = self._runner.run(case, self.bound.report_days)
            states = self.bound.states(case)
        values, held_out, curves = self.bound.results(summary)
        by_key = {key: mpshm.Curve(*curve) for key, curve in curves.items()}
        response = mpshm.Response(values, held_out=held_out, curves=by_key, states=states)
        return self.completed(response)

    def input_files(self) -> list[Path]:
        return list(dict.fromkeys([*super().input_files(), *mpshm.ForwardModel.input_files(self)]))

    def diagnose(self, properties: Mapping[str, Any], response: mpshm.Response) -> list[str]:
        return self.bound.notes()

    def simulator_version(self) -> str:
        return self._runner.version()

    def check_setup(self) -> list[str]:
        return self.bound.check_staging(self._runner.run)
