"""What a checkpoint holds of one data term's surrogate."""

from dataclasses import dataclass, field, replace
from typing import Literal

from mpshm.model.arrays import Array
from mpshm.solvers.contract import State
from mpshm.solvers.low_rank import DataBasis
from mpshm.solvers.smooth.ensemble import PerturbedRuns
from mpshm.solvers.smooth.position import empty

Source = Literal["proxy", "model", "ensemble"]
"""Where sensitivities come from, cheapest first."""


@dataclass(frozen=True)
class SurrogateState:
    """About the accepted `mixed` and `vector`, which gave `values`.

    `rows` and `continuous_rows` are the slopes of the residuals, or of their combinations in
    `basis`: in `mixed`, and in the case's continuous unknowns. A `direct` term has only a pullback.
    It has no `rows`, and its basis spans its slopes in the parameters. `differences` holds the
    slopes that cost a run, by parameter, and `uses` counts the linearisations that they served.
    `offset` is added to the residuals, and `emphasis` weighs single data.
    """

    source: Source
    offset: Array
    direct: bool = False
    mixed: Array = field(default_factory=empty)
    vector: Array = field(default_factory=empty)
    values: Array = field(default_factory=empty)
    rows: Array = field(default_factory=empty)
    continuous_rows: Array = field(default_factory=empty)
    basis: DataBasis | None = None
    differences: dict[str, Array] = field(default_factory=dict)
    uses: int = 0
    emphasis: Array | float = 1.0
    perturbed_runs: PerturbedRuns | None = None

    @classmethod
    def from_state(cls, state: State) -> "SurrogateState":
        runs = state["perturbed_runs"]
        basis = DataBasis.restored(state["basis"])
        return replace(cls(**state), basis=basis, perturbed_runs=runs and PerturbedRuns(*runs))
