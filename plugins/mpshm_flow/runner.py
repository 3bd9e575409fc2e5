"""Starting Flow: the bundled simulator, or the user's executable."""

import shutil
import sys
import time
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from numpy.typing import ArrayLike

from mpshm import InputError
from mpshm.deck import Deck, DeckRunner, ObservedDeck, Summary, flow_version
from mpshm_flow.settings import FlowSettings

LEAST_PATIENCE = 600.0
PATIENCE = 50
"""With no `timeout`, a run has hung once it takes this many times the longest before it."""


class Runner(DeckRunner):
    """The bundled Flow needs three phases; an executable does not."""

    ways_on = (
        'pass Flow an option, as in arguments = ["--parsing-strictness=low"], '
        'or name another Flow, as in executable = "flow"'
    )

    def __init__(self, settings: FlowSettings, deck: Deck) -> None:
        super().__init__(settings, deck)
        self.three_phase = settings.executable is None
        self._simulator = "" if settings.executable else _bundled_simulator(deck)
        self._longest: dict[tuple[str, ...], float] = {}

    def run(self, case: Path, days: ArrayLike = (), options: tuple[str, ...] = ()) -> Summary:
        """`options` overrule the case's `arguments`."""
        threads, began = self._settings.threads, time.monotonic()
        # Flow refuses an option that is given twice.
        named = {word.partition("=")[0]: word for word in (*self._settings.arguments, *options)}
        summary = self.run_program(
            [*self._program(), case.name, f"--threads-per-process={threads}", *named.values()],
            case,
            days,
            timeout=self._settings.timeout or self._patience(options),
            env={"OMP_NUM_THREADS": str(threads)},
            name="Flow",
        )
        self._longest[options] = max(self._longest.get(options, 0), time.monotonic() - began)
        return summary

    def version(self) -> str:
        """Such as `Flow 2026.4`."""
        if self._settings.executable:
            return flow_version(str(self._settings.executable), self._settings.timeout)
        return f"Flow {metadata.version('opm-simulators')}"

    def check_staging(self, bound: ObservedDeck) -> list[str]:
        """Run the deck's own rock staged and as found; two phases need the `flow` on the PATH."""
        if not (self.three_phase and self._deck.phases in ({"oil", "water"}, {"oil", "gas"})):
            return bound.check_staging(self.run)
        if not shutil.which("flow"):
            return [
                *bound.check_staging(self.run, three_phase=True),
                "The added third phase is not checked, because the bundled Flow cannot run this "
                "deck without it and there is no `flow` on the PATH.",
            ]
        other = Runner(self._settings.model_copy(update={"executable": "flow"}), self._deck)
        return bound.check_staging(self.run, three_phase=True, two_phase_run=other.run)

    def _program(self) -> list[str | Path]:
        if self._settings.executable:
            return [self._settings.executable]
        # -P keeps this package's modules from hiding others of the same name.
        return [sys.executable, "-P", Path(__file__).with_name("child.py"), self._simulator]

    def _patience(self, options: tuple[str, ...]) -> float | None:
        if options not in self._longest:
            return None
        return max(LEAST_PATIENCE, round(PATIENCE * self._longest[options]))


def _bundled_simulator(deck: Deck) -> str:
    if not (find_spec("opm") and find_spec("opm.simulators")):
        raise InputError(
            "The opm-simulators package is not installed. Install it, or set "
            '`executable = "flow"` in the [[data]] table to use your own Flow.'
        )
    if len(deck.phases) == 1:
        return "OnePhaseSimulator"
    return "GasWaterSimulator" if deck.phases == {"gas", "water"} else "BlackOilSimulator"
