"""The equations of one fully implicit time step, as a set of terms linearised at Flow's solution.

For each cell and component, in surface volumes:

    residual = pore volume * (content after - content before) + outflow + production - influx

Cells and wells are the nodes of one block matrix; a well's connections are further edges.
"""

from mpshm_flow.equations.accumulation import Accumulation
from mpshm_flow.equations.aquifer_influx import AquiferInflux
from mpshm_flow.equations.connections import Connections
from mpshm_flow.equations.fluxes import Fluxes
from mpshm_flow.equations.group_control import GroupControl
from mpshm_flow.equations.history import History
from mpshm_flow.equations.productivity import ProductivityTargets
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.equations.tubing import Tubing
from mpshm_flow.equations.voidage import VoidageControl
from mpshm_flow.equations.wellbore import Heads

TERMS: tuple[type[Term], ...] = (
    Accumulation,
    Fluxes,
    AquiferInflux,
    VoidageControl,
    Tubing,
    GroupControl,
    Heads,
    Connections,
    ProductivityTargets,
    History,
)
"""In the order in which they act: `Connections` gathers what those before it say of the wells."""


def linearise(step: Step) -> list[Term]:
    """The terms that this step has. They fill in its Jacobian."""
    return [term(step) for term in TERMS if term.applies(step)]
