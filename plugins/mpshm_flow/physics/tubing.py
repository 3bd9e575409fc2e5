"""The wells' VFP tables at given rates."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpshm.numerics import Array, Dual
from mpshm_flow.physics.vfp import VfpTable
from mpshm_flow.physics.wells import Operation


class Lift:
    """`tables` has each flowing well's own, or None. `weights` turn the density in the bore into
    the pressure that it adds from the well's reference depth to the table's datum.
    """

    def __init__(
        self, operation: Operation, tables: Mapping[tuple[bool, int], VfpTable], gravity: float
    ) -> None:
        self._operation = operation
        self.tables = [
            None if control == "STOP" else tables.get((well.injector, report.table))
            for well, report, control in zip(
                operation.wells, operation.reports, operation.controls, strict=True
            )
        ]
        pairs = zip(self.tables, operation.wells, strict=True)
        self.weights = np.array(
            [gravity * (t.datum - w.reference_depth) if t else 0.0 for t, w in pairs]
        )

    def pressures(self, phases: Sequence[str], net: Array, tops: Array) -> Dual:
        """At each datum, for `(wells, components)` net rates and tubing-head pressures `tops`.

        The slopes are by those rates and then by that pressure. A well with no table has zeros.
        """
        size = len(phases)
        found = Dual.constant(np.zeros(len(net)), size + 1)
        for number, table in enumerate(self.tables):
            if table is not None:
                sign = -1.0 if self._operation.injector[number] else 1.0
                rates = {
                    phase: Dual.variable(sign * net[number, c], c, size + 1, sign)
                    for c, phase in enumerate(phases)
                }
                top = Dual.variable(tops[number], size, size + 1)
                found.data[:, number] = table(rates, top, self._operation.reports[number].lift).data
        return found
