"""Misfit and gradient of zero-offset traces over 50 layers, beside vectorised NumPy."""

import time

import numba
import numpy as np

import mpshm
from benchmarks.harness import in_fresh_process, print_table

LAYERS, DZ, SAMPLES, DT, FREQUENCY = 50, 3.0, 150, 0.001, 40.0
FLUID_VP, FLUID_DENSITY, TOP = 1500.0, 900.0, 0.02
RANGES = {"poro": (0.08, 0.26), "matrix_vp": (2800, 3200), "matrix_density": (2500, 2650)}


def inputs(side):
    rng = np.random.default_rng(0)
    cells = {name: rng.uniform(*ends, (side, side, LAYERS)) for name, ends in RANGES.items()}
    return cells, rng.normal(0, 0.1, (side, side, SAMPLES))


def plugin(cells, data):
    grid = mpshm.Grid(cells["poro"].shape, (25, 25, DZ))
    table = {"dt": DT, "top_time": TOP, "frequency": FREQUENCY, "rock_physics": "wyllie"}
    model = mpshm.forward_model("seismic", grid=grid, observations=data, error=1, **table)

    def misfit_and_gradient():
        response = model.simulate(cells)
        residuals = model.observations.residuals(response.values)
        return 0.5 * residuals @ residuals, response.pullback(residuals)["poro"]

    return misfit_and_gradient


def numpy_line(poro, matrix_vp, matrix_density, data):
    """One line of traces at once, with a hand-written gradient. Whole cubes are slower."""
    slowness = poro / FLUID_VP + (1 - poro) / matrix_vp
    density = poro * FLUID_DENSITY + (1 - poro) * matrix_density
    z = density / slowness
    total = z[:, 1:] + z[:, :-1]
    sizes = np.diff(z) / total
    times = TOP + 2 * DZ * np.cumsum(slowness[:, :-1], axis=1)
    lags = np.pi * FREQUENCY * DT * np.arange(SAMPLES) - np.pi * FREQUENCY * times[..., None]
    squares = lags * lags
    bells = np.exp(-squares)
    wavelets = (1 - 2 * squares) * bells
    residuals = (sizes[:, None] @ wavelets)[:, 0] - data
    by_size = (wavelets @ residuals[..., None])[..., 0]
    by_lag = ((lags * (wavelets + 2 * bells)) @ residuals[..., None])[..., 0]
    by_time = 2 * np.pi * FREQUENCY * sizes * by_lag
    by_z = np.zeros(z.shape)
    by_z[:, 1:] += 2 * by_size * z[:, :-1] / total**2
    by_z[:, :-1] -= 2 * by_size * z[:, 1:] / total**2
    by_slowness = -by_z * z / slowness
    by_slowness[:, :-1] += 2 * DZ * np.cumsum(by_time[:, ::-1], axis=1)[:, ::-1]
    by_density = by_z / slowness
    gradient = by_slowness * (1 / FLUID_VP - 1 / matrix_vp)
    return 0.5 * np.sum(residuals**2), gradient + by_density * (FLUID_DENSITY - matrix_density)


def vectorised(cells, data):
    misfits, gradients = zip(*map(numpy_line, *cells.values(), data), strict=True)
    return sum(misfits), np.array(gradients)


def timed(work, *arguments):
    """The result, and the processor seconds that it took."""
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def plugin_seconds(side):
    """On one thread, as NumPy is; the first call compiles."""
    numba.set_num_threads(1)
    work = plugin(*inputs(side))
    return min(timed(work)[1] for _ in range(4))


def rows():
    for side in (50, 100, 200):
        seconds, gigabytes = in_fresh_process(plugin_seconds, side)
        given = inputs(side)
        (_, expected), reference = timed(vectorised, *given)
        gap = np.linalg.norm(plugin(*given)()[1] - expected) / np.linalg.norm(expected)
        each = 1e6 * seconds / side**2
        yield f"{side}x{side}", seconds, each, gigabytes, reference, reference / seconds, gap


if __name__ == "__main__":
    header = (
        "Traces",
        "Seconds",
        "µs a trace",
        "Peak GB",
        "NumPy seconds",
        "Ratio",
        "Gradient gap",
    )
    print_table(header, rows())
