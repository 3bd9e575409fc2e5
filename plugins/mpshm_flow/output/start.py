"""What Flow sets up before its first time step."""

from dataclasses import dataclass
from pathlib import Path

from resfo import ResfoParsingError

from mpshm import SimulationError
from mpshm.deck import Deck
from mpshm.numerics import Array
from mpshm_flow.output.network import Network, read_network
from mpshm_flow.output.restart import Restart, State


@dataclass(frozen=True)
class Start:
    """The `network`, the initial `state`, and two arrays of pressures that not every deck has.

    `capillary_maxima` are the PCW that honour SWATINIT. `thresholds` are those of THPRES, for each
    pair of equilibration regions, with the defaulted ones filled in.
    """

    network: Network
    state: State
    capillary_maxima: Array | None
    thresholds: Array | None


def read_run(deck: Deck, case: Path) -> tuple[Start, Restart]:
    """Read the files that a run of `case` left beside it."""
    try:
        restart = Restart(deck, case.with_suffix(".UNRST"))
        arrays = restart.pressures("PPCW"), restart.pressures("THRESHPR")
        return Start(read_network(deck, case), restart.state(0), *arrays), restart
    except (FileNotFoundError, IndexError, KeyError, ResfoParsingError) as error:
        raise SimulationError(f"Flow's INIT, EGRID or restart file is unusable: {error}") from None
