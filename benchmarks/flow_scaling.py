"""The adjoint's time and memory on a water flood with Egg's cells, and with ten times as many."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, zoom

from benchmarks.flow_gradients import observing, processor_seconds
from benchmarks.harness import print_table

SHAPES = [(52, 51, 7), (115, 115, 14)]
SIZE = np.array([480.0, 480.0, 28.0])
DAYS = [1.0, 3.0, 8.0]
INJECTORS = [(x, y) for x in (0.05, 0.5, 0.95) for y in (0.05, 0.5, 0.95)]
PRODUCERS = [(x, y) for x in (0.27, 0.73) for y in (0.27, 0.73)]

DECK = """RUNSPEC
DIMENS\n{nx} {ny} {nz} /\nOIL\nWATER\nMETRIC\nWELLDIMS\n13 {nz} 1 13 /
GRID
DX\n{cells}*{dx} /\nDY\n{cells}*{dy} /\nDZ\n{cells}*{dz} /\nTOPS\n{columns}*4000 /
PORO\n{cells}*0.2 /\nPERMX\n{cells}*1000 /\nPERMY\n{cells}*1000 /\nPERMZ\n{cells}*100 /
PROPS
DENSITY\n900 1000 1 /\nPVCDO\n400 1 1e-5 5 0 /\nPVTW\n400 1 1e-5 1 0 /\nROCK\n400 0 /
SWOF\n0.1 0 0.8 0\n0.4 0.02 0.2 0\n0.6 0.14 0.02 0\n0.9 0.75 0 0 /
SOLUTION
EQUIL\n4000 400 5000 0 /
SCHEDULE
WELSPECS\n{wells}/
COMPDAT\n'*' 2* 1 {nz} OPEN 2* 0.2 /\n/
WCONPROD\n'P*' OPEN BHP 5* 395 /\n/
WCONINJE\n'I*' WATER OPEN RATE 70 1* 420 /\n/
TSTEP\n1 2 5 /
"""


def write_deck(path: Path, shape: tuple[int, int, int]) -> Path:
    nx, ny, nz = shape
    dx, dy, dz = SIZE / shape
    wells = "".join(
        f"{letter}{number} G {int(x * nx) + 1} {int(y * ny) + 1} 1* OIL /\n"
        for letter, places in (("I", INJECTORS), ("P", PRODUCERS))
        for number, (x, y) in enumerate(places)
    )
    sizes = {"nx": nx, "ny": ny, "nz": nz, "dx": dx, "dy": dy, "dz": dz}
    path.write_text(DECK.format(**sizes, cells=nx * ny * nz, columns=nx * ny, wells=wells))
    return path


def measure(shape: tuple[int, int, int]) -> np.ndarray:
    """Cells, and the seconds and peak megabytes of one gradient."""
    field = gaussian_filter(np.random.default_rng(0).standard_normal(SHAPES[0]), (6, 2, 1))
    permx = 1000 * np.exp(zoom(field / field.std(), np.divide(shape, SHAPES[0]), order=1))
    with tempfile.TemporaryDirectory() as folder:
        deck = write_deck(Path(folder) / "FLOOD.DATA", shape)
        model = observing(deck, "WOPR:P0 WOPR:P3 WBHP:I0 WBHP:I4", DAYS)
    model.memory.update(steps=DAYS, most_steps=0)  # the same steps on both grids, and no pilot
    pullback = model.simulate({"permx": permx}).pullback
    weights = np.ones(len(model.observations))
    seconds = min(processor_seconds(pullback, weights)[1] for _ in range(2))
    tracemalloc.start()
    pullback(weights)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([permx.size, seconds, megabytes])


if __name__ == "__main__":
    small, large = map(measure, SHAPES)
    rows = {"As Egg": small, "Tenfold": large, "Ratio": large / small}
    print_table(
        ["Grid", "Cells", "Gradient, s", "Peak memory, MB"],
        ([name, f"{row[0]:.0f}", *row[1:]] for name, row in rows.items()),
    )
