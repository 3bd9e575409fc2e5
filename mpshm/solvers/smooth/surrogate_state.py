"""What a checkpoint holds of one data term's surrogate."""

import dataclasses
from dataclasses import dataclass, replace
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
    """About the accepted `field` and `vector`, which gave `mixed` and `values`.

    `rows` and `continuous_rows` are the slopes of the residuals, or of their combinations in
    `basis`: in `mixed`, and in the case's continuous unknowns. A `direct` term has only a pullback.
    It has no `rows`, and its basis spans its slopes in the parameters. `differences` holds the
    slopes that cost a run, by parameter, and `uses` counts the linearisations that they served.
    `offset` and `noise` are added to the residuals, and `emphasis` weighs single data.
    """

    source: Source
    offset: Array
    noise: Array
    few_rows: bool = False
    direct: bool = False
    field: Array = dataclasses.field(default_factory=empty)
    mixed: Array = dataclasses.field(default_factory=empty)
    vector: Array = dataclasses.field(default_factory=empty)
    values: Array = dataclasses.field(default_factory=empty)
    rows: Array = dataclasses.field(default_factory=empty)
    continuous_rows: Array = dataclasses.field(default_factory=empty)
    basis: DataBasis | None = None
    differences: dict[str, Array] = dataclasses.field(default_factory=dict)
    uses: int = 0
    emphasis: Array | float = 1.0
    perturbed_runs: PerturbedRuns | None = None

    @classmethod
    def from_state(cls, state: State) -> "SurrogateState":
        runs = state["perturbed_runs"]
        basis = DataBasis.restored(state["basis"])
        return replace(cls(**state), basis=basis, perturbed_runs=runs and PerturbedRuns(*runs))
