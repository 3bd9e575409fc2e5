"""What each cell gains over a step."""

import numpy as np

from mpshm.numerics import Array, stacked
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.linear.scaling import inverses


class Accumulation(Term):
    """Pore volume times the change in contents."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        volumes = step.run.network.volumes
        after, before = (
            (stacked(list(cells.contents.values())) * volumes).transpose(2, 0, 1)
            for cells in (step.after, step.before)
        )
        self._gains = after[..., 0] - before[..., 0]
        self._by_earlier = np.ascontiguousarray(before[..., 1:].mT)
        step.blocks[step.pattern.diagonal[: len(volumes)]] += after[..., 1:]
        # With these weights, what a cell stores changes with pressure alone.
        but_pressure = [0, *range(2, 1 + len(step.phases))]
        weights = inverses(np.ascontiguousarray(after[..., but_pressure]))[:, 0]
        step.balances = weights * volumes[:, None]

    def add_residuals(self, residuals: Array) -> None:
        residuals += self._gains

    def after_solving(self, gradients: Gradients) -> None:
        gradients.by_volume -= np.einsum("nc,nck->nk", self._gains, gradients.of_cells)
        gradients.earlier.by_cells += self._by_earlier @ gradients.of_cells
