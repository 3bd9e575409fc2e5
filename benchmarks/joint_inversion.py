"""Rates alone, seismic alone and both, on 3D twins made like decks/joint."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import mpshm
from benchmarks.harness import print_table, timed

DEMO = Path(__file__).parents[1] / "decks" / "joint"
RUNS = {
    "rates": ([0], None),
    "seismic": ([1], None),
    "both": ([0, 1], None),
    "both, started from seismic": ([0, 1], "seismic"),
}
"""The `[[data]]` tables of each run, and the run that it starts from."""


def twin(seed, noise, folder):
    shutil.copytree(DEMO, folder)
    case = folder / "case.toml"
    case.write_text(re.sub(r"(?m)^error = .*", f"error = {noise}", case.read_text()))
    subprocess.run([sys.executable, "make_case.py", str(seed)], cwd=folder, check=True)
    return mpshm.load_case(case), np.load(folder / "truth.npy")


def read_by(models, facies):
    """The facies with its permeability, for the forecast, and only what else the models read."""
    names = {"permx"}.union(*(model.properties for model in models))
    values = {name: value for name, value in facies.values.items() if name in names}
    return mpshm.Facies(facies.name, facies.code, values)


def solve(case, folder):
    return case.run(folder, progress=False, report=False).best


def forecast_error(flow, properties):
    """The relative L2 error of the held-out rates."""
    forecast = flow.evaluate({name: properties[name] for name in ("permx", "poro")}).held_out
    return np.linalg.norm(forecast - flow.held_out.values) / np.linalg.norm(flow.held_out.values)


def rows(seeds, noise, folder):
    prior = tomllib.loads((DEMO / "case.toml").read_text())["prior"]
    for seed in seeds:
        whole, truth = twin(seed, noise, folder / f"twin{seed}")
        geology, models = whole.geology, [term.model for term in whole.terms]
        for name, (chosen, start) in RUNS.items():
            chosen_models = [models[index] for index in chosen]
            case = mpshm.Case(
                prior=prior | {"training_image": geology.images[0]},
                facies=[read_by(chosen_models, one) for one in geology.facies],
                data=chosen_models,
                solver={"start": folder / f"{start}{seed}"} if start else {},
            )
            best, seconds = timed(solve, case, folder / f"{name}{seed}")
            error = forecast_error(models[0], best.properties)
            right = np.mean(best.facies == truth)
            yield seed, name, best.status, f"{right:.1%}", f"{error:.1%}", seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1])
    parser.add_argument("--noise", type=float, default=0.15, help="of the seismic amplitudes")
    arguments = parser.parse_args()
    header = ("Seed", "Data", "Status", "Cells right", "Forecast error", "Seconds")
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(arguments.seeds, arguments.noise, Path(scratch)))
