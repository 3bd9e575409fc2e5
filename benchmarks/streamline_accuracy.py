"""How well the streamline model's values and Jacobian follow Flow's, field by field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import mpshm
from benchmarks.harness import print_table, public_data
from benchmarks.streamline import models, rate_error
from mpshm.formats.images import read_array

STEP = 0.15
"""The standard deviation of the change in log permeability."""


def smooth_field(shape: tuple[int, ...], seed: int, widths: Any = 2) -> np.ndarray:
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths)
    return field / field.std()


def compare(proxy: mpshm.ForwardModel, flow: mpshm.ForwardModel, permx: np.ndarray) -> list[str]:
    """Differences are in units of 5% of Flow's rate (at least 1 m3/day), or of 0.5 bar."""
    push = STEP * smooth_field(permx.shape, 1)
    up, down = (flow.evaluate({"permx": permx * np.exp(s * push)}).values for s in (1, -1))
    ours = proxy.simulate({"permx": permx * np.exp(push)}).values
    is_pressure = np.array([key.startswith("WBHP") for key in flow.observations.keys])
    errors = np.where(is_pressure, 0.5, np.maximum(0.05 * up, 1.0))
    gaps = np.abs(ours - up) / errors
    jacobian = proxy.simulate({"permx": permx}).jacobian()["permx"]
    predicted, change = np.tensordot(jacobian, permx * push, 3) / errors, (up - down) / 2 / errors
    return [
        f"{rate_error(flow, ours, up):.1%}",
        f"{np.median(gaps):.2f}",
        f"{gaps.max():.1f}",
        f"{np.linalg.norm(predicted - change) / np.linalg.norm(change):.0%}",
        f"{predicted @ change / np.linalg.norm(predicted) / np.linalg.norm(change):.3f}",
    ]


def rows() -> Iterator[list[str]]:
    proxy, flow, truth = models("channels")
    image = 10 * 50 ** read_array(public_data() / "channels" / "channels.gslib")
    fields = {
        "truth": truth,
        "image, first corner": image[:50, :50],
        "image, last corner": image[-50:, -50:],
        "the same, blurred": np.exp(gaussian_filter(np.log(image[-50:, -50:]), 1.5)),
        "log-normal": 50 * np.exp(smooth_field(truth.shape, 5, (8, 2.5, 0))),
    }
    for name, permx in fields.items():
        yield [f"channels: {name}", *compare(proxy, flow, permx)]
    proxy, flow, truth = models("egg")
    yield ["Egg: two facies", *compare(proxy, flow, np.where(truth > 1500, 2600.0, 560.0))]


if __name__ == "__main__":
    print_table(["Field", "Rate error", "Median gap", "Worst gap", "Slope error", "Cosine"], rows())
