"""WELPI: a well's connection factors, scaled to a productivity at the start of a report step."""

from fnmatch import fnmatchcase

import numpy as np

from mpshm.numerics import Dual, total
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.physics.inflow import named_phases


class ProductivityTargets(Term):
    """The scaling is the target over the sum of factor times mobility. It lasts from then on."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return "WELPI" in step.run.deck.keywords

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        layout = step.run.layout
        patterns = [
            record["WELL_NAME"].strip()
            for entry in step.run.deck.entries
            if entry.name == "WELPI" and abs(entry.day - step.start) < 1e-6
            for record in entry.records
        ]
        self._set = np.array([any(fnmatchcase(n, p) for p in patterns) for n in layout.names])
        indices = self._mobilities() * (step.operation.factors * self._set[layout.owners])
        whole = layout.sums(indices.value)
        self._shares = indices / np.where(whole > 0, whole, np.inf)[layout.owners]

    def after_solving(self, gradients: Gradients) -> None:
        layout = self.step.run.layout
        by_scaling = gradients.later.by_scaling + layout.sums(gradients.by_factor)
        gradients.earlier.by_scaling += by_scaling * ~self._set[:, None]
        by_shares = -by_scaling[layout.owners]
        gradients.by_factor += self._shares.value[:, None] * by_shares
        by_cells = self._shares.slopes.T[:, :, None] * by_shares[:, None]
        np.add.at(gradients.earlier.by_cells, layout.cells, by_cells)

    def _mobilities(self) -> Dual:
        """The surface rate of each well's own phase, per factor and drawdown."""
        step, layout = self.step, self.step.run.layout
        streams = {key: x.take(layout.cells) for key, x in step.before.streams.items()}
        shrinkages = {key: x.take(layout.cells) for key, x in step.before.shrinkages.items()}
        mobility = total([streams[phase, phase] / shrinkages[phase] for phase in step.phases])
        injector = step.operation.injector[layout.owners]
        named = named_phases(list(step.phases), step.operation)[layout.owners]
        parts = []
        for phase, is_own in zip(step.phases, named.T, strict=True):
            produced = total([x for (_, component), x in streams.items() if component == phase])
            parts.append((produced * ~injector + mobility * shrinkages[phase] * injector) * is_own)
        return total(parts)
