"""Writes what a real study would bring: a grid, a geomodeller's realizations, and well data.

The data are simulated on one more realization, which the prior does not hold, with noise.
"""

from datetime import date
from pathlib import Path

import numpy as np
from scipy import stats

import mpshm
from mpshm.formats import write_table
from mpshm.geostats.two_point import sequential_gaussian

HERE = Path(__file__).parent
SHAPE = NX, NY, NZ = 18, 12, 3
REALIZATIONS = 40
DATES = [date(2020 + half // 2, 1 + 6 * (half % 2), 1) for half in range(1, 9)]
KEYS = [f"{rate}:P{n}" for n in range(1, 5) for rate in ("WOPR", "WWPR")] + ["WBHP:I1", "WBHP:I2"]


def write_keywords(path: Path, **arrays: np.ndarray) -> None:
    lines = []
    for name, values in arrays.items():
        lines += [name, *(f"{value:.6g}" for value in values.ravel(order="F")), "/"]
    path.write_text("\n".join(lines) + "\n")


def write_grid() -> None:
    """An oval dome with three layers of 6 m. East of a fault, they lie 5 m deeper."""
    u, v = np.meshgrid(np.linspace(-1, 1, NX + 1), np.linspace(-1, 1, NY + 1), indexing="ij")
    x, y = 540 * u + 90 * np.sin(1.5 * v), 360 * v * (1 - 0.2 * u**2) + 50 * u
    pillars = np.array([x, y, 0 * x + 1900, x, y, 0 * x + 2100])
    i, j, k = ((np.arange(2 * count) + 1) // 2 for count in SHAPE)
    depths = (2000 + 14 * (u**2 + v**2))[np.ix_(i, j)][:, :, None] + 6 * k
    depths[NX:] += 5
    radius = np.hypot(u[1:, 1:] - 1 / NX, v[1:, 1:] - 1 / NY)
    active = np.repeat(radius[:, :, None] < 1.15, NZ, axis=2).astype(int)
    write_keywords(HERE / "GRID.INC", COORD=pillars, ZCORN=depths, ACTNUM=active)


def draw_rock(rng: np.random.Generator) -> dict[str, np.ndarray]:
    variogram = mpshm.Variogram(ranges=[12, 6, 2], angle=30)
    poro = sequential_gaussian(SHAPE, variogram, histogram=stats.norm(0.22, 0.03), seed=rng)
    histogram = stats.lognorm(0.9, scale=150)
    permx = sequential_gaussian(
        SHAPE, variogram, histogram=histogram, secondary=poro, correlation=0.8, seed=rng
    )
    return {"permx": permx, "poro": poro}


def write_observations(truth: dict[str, np.ndarray], rng: np.random.Generator) -> None:
    keys, dates = zip(*((key, day) for key in KEYS for day in DATES), strict=True)
    days = [(day - date(2020, 1, 1)).days for day in dates]
    blank = mpshm.Observations(np.zeros(len(keys)), 1.0, keys=keys, days=days)
    flow = mpshm.forward_model("flow", deck=HERE / "DOME.DATA", observations=blank)
    exact = flow.evaluate(truth).values
    errors = np.where(np.char.startswith(keys, "WBHP"), 2.0, np.maximum(0.07 * exact, 5.0))
    values = np.maximum(exact + errors * rng.standard_normal(len(exact)), 0)
    rows = zip(keys, dates, values.round(1), errors.round(1), strict=True)
    write_table(HERE / "observations.csv", ("key", "date", "value", "error"), rows)


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    write_grid()
    (HERE / "prior").mkdir(exist_ok=True)
    for number in range(REALIZATIONS):
        rock = draw_rock(rng)
        write_keywords(HERE / f"prior/ROCK_{number}.INC", PERMX=rock["permx"], PORO=rock["poro"])
    write_observations(draw_rock(rng), rng)
