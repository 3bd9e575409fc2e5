"""The streamline model beside Flow on the public decks: rates, run time and Jacobian time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import best_seconds, print_table, public_data, timed
from mpshm.formats.images import read_array

CASES = {
    "channels": ("CHANNELS.DATA", "rates.csv", "TRUTH.INC"),
    "egg": ("EGG_MODEL_FLOW.DATA", "observations.csv", "realizations/PERM0.INC"),
}


def models(case: str) -> tuple[mpshm.ForwardModel, mpshm.ForwardModel, np.ndarray]:
    """The streamline model, Flow, and the permeability that the observations were made from."""
    deck, observations, truth = (public_data() / case / name for name in CASES[case])
    proxy, flow = (
        mpshm.forward_model(name, deck=deck, observations=observations)
        for name in ("streamline", "flow")
    )
    return proxy, flow, read_array(truth, flow.grid.shape, "PERMX")


def rate_error(model: mpshm.ForwardModel, values: np.ndarray, expected: np.ndarray) -> float:
    rates = np.array([not key.startswith("WBHP") for key in model.observations.keys])
    return float(np.linalg.norm((values - expected)[rates]) / np.linalg.norm(expected[rates]))


def row(case: str) -> Iterator[Any]:
    proxy, flow, permx = models(case)
    properties = {"permx": permx}
    expected, flow_seconds = timed(flow.evaluate, properties)
    whole = best_seconds(lambda: proxy.evaluate(properties), 2)
    response, observed = timed(proxy.simulate, properties)
    response.pullback(response.values)
    yield from (case, f"{rate_error(flow, response.values, expected.values):.1%}")
    yield from (flow_seconds, whole, flow_seconds / whole, observed, timed(response.jacobian)[1])


if __name__ == "__main__":
    print_table(
        [
            "Deck",
            "Rate error",
            "Flow (s)",
            "`evaluate` (s)",
            "Ratio",
            "`simulate` (s)",
            "Jacobian (s)",
        ],
        (list(row(case)) for case in CASES),
    )
