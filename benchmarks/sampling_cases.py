"""What the benchmarks of the sampling methods share."""

import sys
from pathlib import Path

import numpy as np

import mpshm
from benchmarks.harness import public_data
from mpshm.formats.images import read_image
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.methods import find_method


def strebelle(step=2):
    """Strebelle's image at every `step`-th pixel. Its channels run along i."""
    return read_image(public_data() / "training-images" / "ti_strebelle.sgems")[::step, ::step]


def solve(case, name, seed, journal=None, **table):
    """One member, in memory: its solution and how many forward runs it took."""
    method, problem = find_method(name), case.problem()
    settings = method.settings.from_table(table, name)
    sequence = np.random.SeedSequence(seed)
    solution = method.solve(problem, settings, sequence, journal or MemoryJournal())
    return solution, problem.likelihood.simulations


def crosshole_case(image, truth, cell_size, rays, noise, **prior):
    """Travel times through `truth`, with channels of 2000 m/s in 1600 m/s and relative `noise`."""
    grid = mpshm.Grid(truth.shape, (cell_size, cell_size))

    def model(times, errors):
        picks = np.column_stack([rays, times, errors])
        return mpshm.forward_model("crosshole", grid=grid, observations=picks)

    ones = np.ones(len(rays))
    times = model(ones, ones).simulate({"velocity": 1600.0 + 400 * truth}).values
    observed = times * (1 + noise * np.random.default_rng(0).standard_normal(len(rays)))
    return mpshm.Case(
        prior={"training_image": image, "simulator": "snesim", **prior},
        facies={"shale": {"code": 0, "velocity": 1600}, "sand": {"code": 1, "velocity": 2000}},
        grid=grid,
        data=model(observed, noise * times),
    )


def crosshole_plugin():
    """Register the example plugin from its folder, and return it."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "crosshole" / "src"))
    import crosshole.rays

    mpshm.register(crosshole)
    return crosshole


def save_pictures(models):
    """Draw `{title: codes}` into the PNG file that the command line names, if it names one."""
    if len(sys.argv) < 2:
        return
    from matplotlib.figure import Figure

    columns = min(len(models), 4)
    rows = -(-len(models) // columns)
    figure = Figure(figsize=(3.4 * columns, 3.4 * rows), layout="constrained")
    for place, (title, model) in enumerate(models.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=title, xticks=[], yticks=[])
        axes.imshow(np.squeeze(model).T, cmap="cividis", vmin=0, vmax=1)
    figure.savefig(sys.argv[1])
