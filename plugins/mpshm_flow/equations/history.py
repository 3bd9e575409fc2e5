"""The directions beyond a cell's unknowns: what it remembers, and the variations of the deck."""

from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term


class History(Term):
    """What a cell remembers comes from the step before. A variation lasts through all steps."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return step.blocks.shape[2] > len(step.phases)

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        self._slopes = step.pattern.transposed(step.blocks[..., len(step.phases) :])

    def after_solving(self, gradients: Gradients) -> None:
        step, (nodes, size, k) = self.step, gradients.multipliers.shape
        through = self._slopes @ gradients.multipliers.reshape(-1, k)
        by_cells, earlier = gradients.later.by_cells, gradients.earlier.by_cells
        by_cells[:, size:] -= through.reshape(nodes, -1, k)[: len(by_cells)]
        for direction, remembered in step.before.remembered.items():
            earlier += remembered.slopes.T[:, :, None] * by_cells[:, [direction]]
        lasting = slice(step.run.reservoir.cells.directions, None)
        earlier[:, lasting] += by_cells[:, lasting]
