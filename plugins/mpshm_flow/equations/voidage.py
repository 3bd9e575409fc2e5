"""Rates at reservoir conditions, and wells under RESV control."""

from collections.abc import Mapping

import numpy as np

from mpshm.deck import Fluids
from mpshm.numerics import Array, Dual
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.equations.sums import average

HISTORICAL_RATES = {"water": "WRAT", "oil": "ORAT", "gas": "GRAT"}


class FieldConditions:
    """Flow converts rates at the field's average pressure and ratios at the start of the step.

    The results' last `directions` are by those averages, and then by the step's variations.
    """

    def __init__(self, step: Step) -> None:
        self._step = step
        before, volumes = step.before, step.run.network.volumes
        self._averages = [
            average(quantity, before, volumes, np.arange(len(volumes)))
            for quantity in (before.pressure, *before.ratios.values())
        ]
        self.directions = len(self._averages) + len(step.variations)

    def voidage(self, rates: Mapping[str, Dual]) -> Dual:
        """Of each well's positive surface `rates` by phase."""
        step, layout = self._step, self._step.run.layout
        regions = step.run.reservoir.cells.pvt_regions[layout.cells[layout.tops]]
        directions = len(next(iter(rates.values())).slopes)
        first = directions - self.directions
        pressure, *ratios = (
            Dual.variable(np.full(len(layout), one.value), first + n, directions)
            for n, one in enumerate(self._averages)
        )

        def convert(fluids: Fluids) -> Dual:
            limits = dict(zip(fluids.live, ratios, strict=True))
            return fluids.voidage(regions, rates, pressure, limits)

        volumes = convert(step.run.reservoir.cells.fluids)
        for number, variation in enumerate(step.variations, first + len(self._averages)):
            if variation.changes_fluids:
                volumes.slopes[number] = variation.slope(lambda r: convert(r.cells.fluids).value)
        return volumes

    def pull_back(self, by_directions: Array, gradients: Gradients) -> None:
        """Pass on `(directions, k)` gradients."""
        for one, weights in zip(self._averages, by_directions, strict=False):
            one.pull_back(weights, gradients.earlier.by_cells, gradients.by_volume)
        gradients.by_scalar += by_directions[len(self._averages) :]


class VoidageControl(Term):
    """The target of a history well is the voidage of its historical rates."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return "RESV" in step.operation.controls

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        operation, size = step.operation, len(step.phases)
        self._conditions = FieldConditions(step)
        directions = size + self._conditions.directions
        sign = np.where(operation.injector, -1.0, 1.0)
        rates = {
            phase: Dual.variable(np.maximum(net * sign, 0), c, directions, sign)
            for c, (phase, net) in enumerate(zip(step.phases, step.inflow.net.T, strict=True))
        }
        # Gas counts in the target even where the reservoir holds none.
        history = {
            phase: Dual.constant(
                np.array([w.observed.get(HISTORICAL_RATES[phase], 0.0) for w in operation.wells]),
                directions,
            )
            for phase in step.run.reservoir.cells.fluids.phases
        }
        controlled = operation.under("RESV")
        equation = self._conditions.voidage(rates) - self._conditions.voidage(history)
        step.wells.by_net[controlled, 0] = equation.slopes[:size, controlled].T
        self._by_conditions = np.where(controlled, equation.slopes[size:], 0.0)

    def after_solving(self, gradients: Gradients) -> None:
        self._conditions.pull_back(-self._by_conditions @ gradients.of_wells[:, 0], gradients)
