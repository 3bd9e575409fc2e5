"""Steady flow between wells on two sides: a forward model that takes milliseconds."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import mpshm


class Darcy(mpshm.ForwardModel):
    """`offers` names the sensitivities that its responses carry."""

    name = "darcy"
    gradients = True
    properties = ("permx",)

    def __init__(self, truth, offers=("pullback", "jacobian"), spacing=4, seed=0):
        super().__init__(None, mpshm.Context(mpshm.Grid(truth.shape)))
        self.offers = offers
        index = np.arange(truth.size).reshape(truth.shape[:2])
        self.wells = np.concatenate([index[0, ::spacing], index[-1, ::spacing]])
        self.pressures = np.repeat([1.0, 0.0], len(self.wells) // 2)
        self.signs = 2 * self.pressures - 1
        self.left = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
        self.right = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
        rates = self.simulate({"permx": truth}).values
        noise = np.random.default_rng(seed).standard_normal(len(rates))
        cells = np.transpose(np.unravel_index(self.wells, self.grid.shape))
        self.observations = mpshm.Observations(
            rates * (1 + 0.05 * noise), 0.05 * rates, cells=cells
        )

    def simulate(self, properties):
        k, wells, count = np.ravel(properties["permx"]), self.wells, len(self.wells)
        identity = sparse.identity(k.size, format="csr")
        jump, at_wells = identity[self.left] - identity[self.right], identity[wells]
        faces, indices = 2 / (1 / k[self.left] + 1 / k[self.right]), 2 * k[wells]
        matrix = jump.T @ sparse.diags(faces) @ jump + at_wells.T @ sparse.diags(indices) @ at_wells
        solver = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
        pressure = solver.solve(at_wells.T @ (indices * self.pressures))
        drawdown = self.pressures - pressure[wells]

        def many(weights):
            signed = (weights * self.signs).T
            adjoint = solver.solve(at_wells.T @ (indices[:, None] * signed))
            by_face = (jump @ adjoint) * ((jump @ pressure) * faces**2 / 2)[:, None]
            rows = (abs(jump).T @ by_face) / k[:, None] ** 2
            rows[wells] += 2 * drawdown[:, None] * (signed - adjoint[wells])
            return {"permx": rows.T.reshape(-1, *self.grid.shape)}

        sensitivities = {
            "pullback": lambda weights: {"permx": many(weights[None])["permx"][0]},
            "jacobian": lambda: many(np.eye(count)),
            "pullback_many": many,
        }
        offered = {name: sensitivities[name] for name in self.offers}
        return mpshm.Response(self.signs * indices * drawdown, **offered)
