"""A model that is linear in log permeability and in two parameters, so its posterior is known."""

import numpy as np

import mpshm
from mpshm.geostats.two_point.fields import gaussian_field

SHAPE = (10, 8, 2)
GRID = mpshm.Grid(SHAPE, wells={"A": np.array([[2, 2, 0], [2, 2, 1]])})
VARIOGRAM = {"model": "exponential", "ranges": [8, 4, 3]}
PARAMETERS = {
    "A": {"distribution": "normal", "mean": 0, "sd": 1},
    "B": {"distribution": "normal", "mean": 2, "sd": 0.5},
}


def log_fields(count, seed, shape=SHAPE, variogram=VARIOGRAM):
    rng, model = np.random.default_rng(seed), mpshm.Variogram(**variogram)
    return 5 + np.array([gaussian_field(shape, model, rng) for _ in range(count)])


def block_means():
    """`(20, cells)`: the means of blocks of 2x2 columns."""
    i, j, _ = np.indices(SHAPE).reshape(3, -1)
    return np.equal.outer(np.arange(20), i // 2 * 4 + j // 2) / 8


class Blocks(mpshm.ForwardModel):
    """Observes block means of log permeability, plus multiples of A and B."""

    name = "blocks"
    properties = ("permx", "poro")
    gradients = True
    matrix = block_means()
    slopes = {"A": np.linspace(-1, 1, 20), "B": np.cos(np.arange(20))}  # noqa: RUF012
    runs, stop_at = 0, None

    def __init__(self, parameters=(), offers="jacobian", error=0.1, seed=99):
        super().__init__(None, mpshm.Context(GRID))
        self.parameter_names, self.offers = tuple(parameters), offers
        self.gradients = offers is not None
        self.own_properties = {"permx": GRID.field(np.exp(5)), "poro": GRID.field(0.2)}
        truth = {"permx": np.exp(log_fields(1, seed)[0]), "A": 0.7, "B": 1.6}
        noise = error * np.random.default_rng(seed).standard_normal(20)
        self.observations = mpshm.Observations(self.values(truth) + noise, error)

    def values(self, inputs):
        permx = inputs.get("permx", self.own_properties["permx"])
        scalars = sum(self.slopes[name] * inputs[name] for name in self.parameter_names)
        return self.matrix @ np.log(permx).ravel() + scalars - 5

    def simulate(self, properties):
        self.runs += 1
        if self.runs == self.stop_at:
            raise KeyboardInterrupt
        values = self.values(properties)
        rows = {name: np.zeros((20, *SHAPE)) for name in self.properties if name in properties}
        if "permx" in rows:
            rows["permx"] = self.matrix.reshape(20, *SHAPE) / properties["permx"]
        if self.offers != "cells":
            rows |= {name: self.slopes[name] for name in self.parameter_names}

        def pull(weights):
            return {name: np.tensordot(weights, a, 1) for name, a in rows.items()}

        offered = {
            "jacobian": {"jacobian": lambda: rows},
            "cells": {"jacobian": lambda: rows},
            "pullback": {"pullback": pull},
            "pullback_many": {"pullback_many": pull},
        }
        curves = {"FOPT": mpshm.Curve(np.array([0.0, 10.0]), np.array([0, 9 + values[0]]))}
        return mpshm.Response(values, curves=curves, **offered.get(self.offers, {}))


def around_rock(**keys):
    return {"properties": {"permx": {"sd": 1, "level_sd": 0}}, "variogram": VARIOGRAM} | keys


def exact_posterior(case, model):
    """The mean and the covariance of the case's vector."""
    unknowns = case.problem().unknowns
    prior = unknowns.apply_covariance(np.eye(unknowns.size))
    at_zero = model.values(unknowns.inputs(np.zeros(unknowns.size)))
    steps = 0.1 * np.eye(unknowns.size)
    slopes = 10 * np.transpose([model.values(unknowns.inputs(step)) - at_zero for step in steps])
    data = slopes @ prior @ slopes.T + np.diag(model.observations.errors**2)
    gain = prior @ slopes.T @ np.linalg.inv(data)
    return gain @ (model.observations.values - at_zero), prior - gain @ slopes @ prior


def vector_of(inputs):
    cells = [np.log(inputs["permx"]).ravel() - 5] if "permx" in inputs else []
    scores = [(inputs[n] - p["mean"]) / p["sd"] for n, p in PARAMETERS.items() if n in inputs]
    return np.concatenate([*cells, scores])
