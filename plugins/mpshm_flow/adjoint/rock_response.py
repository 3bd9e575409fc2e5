"""How far transmissibilities, pore volumes and the initial state follow the rock.

Usually the first two follow it in full, and the last not at all. Where the deck says otherwise,
Flow is started once more, with less permeability and more porosity in every cell.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpshm.deck import Deck
from mpshm.numerics import Array
from mpshm_flow.adjoint.starts import Starts
from mpshm_flow.physics.reservoir import Reservoir, Variation

FACTOR = 1.002
EDITED = {"TRANX", "TRANY", "TRANZ", "PORV"}
OUTRIGHT = {*EDITED, "NNC", "EDITNNCR", "AQUNUM", "JFUNC"}
# The operations that do more than multiply, and the item that names their target.
OPERATIONS = {
    **dict.fromkeys(("EQUALS", "ADD", "MINVALUE", "MAXVALUE"), "field"),
    **dict.fromkeys(("EQUALREG", "ADDREG"), "ARRAY"),
    **dict.fromkeys(("OPERATE", "OPERATER"), "TARGET_ARRAY"),
    "COPY": "target",
}


@dataclass(frozen=True)
class RockResponse:
    """The elasticities of the `faces` by permeability, and of the `volumes` by porosity.

    `leverett` varies the logarithm of JFUNC's factor, by one in every cell.
    """

    faces: Array | float = 1.0
    volumes: Array | float = 1.0
    leverett: Variation | None = None

    @classmethod
    def of(cls, own: Reservoir, inputs: Mapping[str, Array], starts: Starts) -> "RockResponse":
        """For the reservoir that a run of these `inputs` had."""
        if not own.given or not _needs_start(own.deck):
            return cls()
        rock = {name: starts.bound.deck.properties[name] for name in ("permx", "poro")} | own.given
        powers = {"poro": 1, "ntg": 0}
        scaled = {name: values * FACTOR ** powers.get(name, -1) for name, values in rock.items()}
        other = starts.reservoir({**inputs, **scaled})
        step = np.log(FACTOR)
        faces = np.log1p(own.network.growth(other.network)) / -step
        volumes = np.log(other.network.volumes / own.network.volumes) / step
        leverett = own.cells.saturation_functions.leverett
        span = step * (leverett.alpha + leverett.beta) if leverett else 0.0
        return cls(faces, volumes, Variation(own, other, span, True) if span else None)


def _needs_start(deck: Deck) -> bool:
    targets = {
        str(record.get(item)).upper()
        for name, item in OPERATIONS.items()
        for record in deck.records(name)
    }
    return bool(OUTRIGHT & deck.keywords or EDITED & targets)
