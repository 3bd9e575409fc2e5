"""The solvers' own time and memory with 100 realizations, as the grid grows to a million cells.

The forward model observes 100 means of blocks, and costs next to nothing.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import mpshm
from benchmarks.harness import in_fresh_process, print_table
from mpshm.model.arrays import Array, Properties
from mpshm.solvers.es_mda.method import EsMdaSettings, assimilate

REALIZATIONS, BLOCKS, LAYERS = 100, 10, 25


class BlockMeans(mpshm.ForwardModel):
    name = "block_means"
    properties = ("permx",)
    gradients = True

    def __init__(self, side: int) -> None:
        super().__init__(None, mpshm.Context(mpshm.Grid((side, side, LAYERS))))
        self.observations = mpshm.Observations(np.full(BLOCKS**2, 5.0), 0.02)

    def simulate(self, properties: Properties) -> mpshm.Response:
        blocks = properties["permx"].reshape(BLOCKS, self.grid.shape[0] // BLOCKS, BLOCKS, -1)

        def jacobian() -> dict[str, Array]:
            rows = np.zeros((BLOCKS, BLOCKS, *blocks.shape))
            for i, j in np.ndindex(BLOCKS, BLOCKS):
                rows[i, j, i, :, j] = 1 / (blocks[i, :, j] * blocks[i, :, j].size)
            return {"permx": rows.reshape(-1, *self.grid.shape)}

        return mpshm.Response(np.log(blocks).mean(axis=(1, 3)).ravel(), jacobian=jacobian)


def write_ensemble(path: Path, side: int) -> None:
    """Smooth fields, cut at random from one of twice the size."""
    rng, shape = np.random.default_rng(0), (2 * side, 2 * side, 2 * LAYERS)
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), (4, 2, 1))
    field = np.exp(5 + field / field.std())
    corners = rng.integers([side, side, LAYERS], size=(REALIZATIONS, 3))
    np.savez(path, permx=[field[i : i + side, j : j + side, k : k + LAYERS] for i, j, k in corners])


def measure(path: Path, side: int, covariance: str) -> tuple[float, float]:
    """Processor seconds to read and fit the prior, and for a step."""
    began = time.process_time()
    solver = {"method": "es_mda"} if covariance == "es_mda" else {"iterations": 1}
    keys = {} if covariance == "es_mda" else {"covariance": covariance}
    case = mpshm.Case(prior={"ensemble": path} | keys, data=BlockMeans(side), solver=solver)
    reading, began = time.process_time() - began, time.process_time()
    if covariance == "es_mda":
        problem, rng = case.problem(), np.random.default_rng(0)
        vectors = np.empty((REALIZATIONS, problem.unknowns.size), np.float32)
        for member, vector in enumerate(vectors):
            vector[:] = problem.draw(np.random.SeedSequence(0), member)
        assimilate(vectors, vectors[:, :100].astype(float), 4.0, problem, EsMdaSettings(), rng)
    else:
        case.run(path.with_name(f"{side}-{covariance}"), workers=1, progress=False, report=False)
    return reading, time.process_time() - began


def rows(folder: Path) -> Iterator[tuple[Any, ...]]:
    for side in (100, 200):
        in_fresh_process(write_ensemble, folder / "ensemble.npz", side)
        for kind in ("stationary", "localised", "es_mda"):
            seconds, peak = in_fresh_process(measure, folder / "ensemble.npz", side, kind)
            yield kind, f"{side**2 * LAYERS:,}", *seconds, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Step", "Cells", "Reading, s", "Step, s", "Peak GB"), rows(Path(scratch)))
