"""How well the streamline model's states, and their gradients, follow Flow's."""

from collections.abc import Iterator

import numpy as np

import mpshm
from benchmarks.harness import print_table
from benchmarks.streamline import models
from benchmarks.streamline_accuracy import STEP, smooth_field

SUMS = 64
"""Gradients are compared for this many sums of a state, each with smooth random weights."""


def rows(case: str) -> Iterator[list[str]]:
    """Halfway to the last observation. An error is a share of what has changed since the start."""
    proxy, flow, permx = models(case)
    days = np.unique(flow.observations.days)
    day = float(days[(len(days) - 1) // 2])
    for model in (proxy, flow):
        model.offer_states([0.0, day])
    push = STEP * smooth_field(permx.shape, 1)
    up, down = (flow.evaluate({"permx": permx * np.exp(s * push)}).states for s in (1, -1))
    ours = proxy.simulate({"permx": permx * np.exp(push)}).states
    response = proxy.simulate({"permx": permx})
    weights = np.array([smooth_field(permx.shape, seed) for seed in range(2, SUMS + 2)])
    for name in ("water_saturation", "pressure"):
        error = np.linalg.norm(ours[day][name] - up[day][name])
        sums = mpshm.StateWeights(np.full(SUMS, day), lambda _, rows, n=name: {n: weights[rows]})
        gradients = response.pullback_from_states(np.zeros((SUMS, len(response.values))), sums)
        predicted = np.tensordot(gradients["permx"], permx * push, 3)
        change = np.tensordot(weights, up[day][name] - down[day][name], 3) / 2
        yield [
            f"{case}, day {day:g}",
            name.replace("_", " "),
            f"{error / np.linalg.norm(up[day][name] - up[0.0][name]):.1%}",
            f"{np.linalg.norm(predicted - change) / np.linalg.norm(change):.0%}",
            f"{predicted @ change / np.linalg.norm(predicted) / np.linalg.norm(change):.3f}",
        ]


if __name__ == "__main__":
    table = (row for case in ("channels", "egg") for row in rows(case))
    print_table(["Deck", "State", "Error", "Slope error", "Cosine"], table)
