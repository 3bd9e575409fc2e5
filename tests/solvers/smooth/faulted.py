"""Steady flow across a fault, for cases that mix facies with other unknowns."""

import numpy as np

import mpshm
from tests.darcy import Darcy

PARAMETERS = {
    "SEAL": {"distribution": "loguniform", "low": 0.001, "high": 1},
    "MOBILITY": {"distribution": "loguniform", "low": 0.3, "high": 3},
}
TRUE = {"SEAL": 0.02, "MOBILITY": 1.8}
FAULT = 10


class Faulted(Darcy):
    """Permeability is multiplied by MOBILITY and by `ntg`, and in one row of cells by SEAL.

    Wells on both sides of the fault see it. With `derivatives`, gradients include the parameters.
    """

    properties = ("permx", "ntg")

    def __init__(self, truth, offers=("jacobian",), parameters=TRUE, derivatives=True):
        self.parameter_names, self.derivatives = tuple(parameters), derivatives
        super().__init__(truth, offers, spacing=3)
        self.gradients = bool(offers)
        self.own_properties = {"ntg": np.full(truth.shape, 0.5)}
        inner = np.arange(truth.size).reshape(truth.shape[:2])[[FAULT - 3, FAULT + 3], 1::3]
        self.wells = np.concatenate([self.wells, inner.ravel()])
        self.pressures = np.concatenate([self.pressures, np.repeat([0.0, 1.0], inner.shape[1])])
        self.signs = 2 * self.pressures - 1
        rates = self.simulate({"permx": truth, **parameters}).values
        noise = np.random.default_rng(0).standard_normal(len(rates))
        cells = np.transpose(np.unravel_index(self.wells, self.grid.shape))
        errors = 0.05 * np.abs(rates)
        self.observations = mpshm.Observations(rates + errors * noise, errors, cells=cells)

    def simulate(self, properties):
        k = properties["permx"] * properties.get("MOBILITY", 1) * 2 * properties.get("ntg", 0.5)
        k[FAULT] *= properties.get("SEAL", 1)
        plain = super().simulate({"permx": k})

        def chain(gradients):
            by_log = gradients["permx"] * k
            sums = {"SEAL": by_log[..., FAULT, :, :].sum((-1, -2))}
            sums["MOBILITY"] = by_log.sum((-1, -2, -3))
            wanted = [name for name in properties if self.derivatives or name not in sums]
            return {name: sums.get(name, by_log) / properties[name] for name in wanted}

        offered = {
            name: lambda *weights, name=name: chain(getattr(plain, name)(*weights))
            for name in self.offers
        }
        return mpshm.Response(plain.values, **offered)
