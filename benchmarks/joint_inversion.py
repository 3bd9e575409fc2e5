"""Rates alone, seismic alone and both, on 3D twins made like decks/joint.

With --keep, a study that was stopped goes on where it was.
"""

import argparse
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.demo_twins import demo_twin, kept, with_means
from benchmarks.harness import print_table, study_arguments

RUNS = {
    "rates": ([0], None),
    "seismic": ([1], None),
    "both": ([0, 1], None),
    "both, started from seismic": ([0, 1], "seismic"),
}
"""The `[[data]]` tables of each run, and the run that it starts from."""


def read_by(models: Sequence[mpshm.ForwardModel], facies: mpshm.Facies) -> mpshm.Facies:
    """The facies with its permeability, for the forecast, and only what else the models read."""
    names = {"permx"}.union(*(model.properties for model in models))
    values = {name: value for name, value in facies.values.items() if name in names}
    return mpshm.Facies(facies.name, facies.code, values)


def forecast_error(flow: mpshm.ForwardModel, properties: Mapping[str, np.ndarray]) -> float:
    """The relative L2 error of the held-out rates."""
    forecast = flow.evaluate({name: properties[name] for name in ("permx", "poro")}).held_out
    return np.linalg.norm(forecast - flow.held_out.values) / np.linalg.norm(flow.held_out.values)


def study(folder: Path, name: str, solver: dict[str, Any]) -> list[float]:
    """One run on the twin in `folder`: whether it matched, its cells right and forecast error."""
    whole, (chosen, start) = mpshm.load_case(folder, solver={"proxy": False}), RUNS[name]
    prior = tomllib.loads((folder / "case.toml").read_text())["prior"]
    models = [whole.terms[index].model for index in chosen]
    case = mpshm.Case(
        prior=prior | {"training_image": whole.geology.images[0]},
        facies=[read_by(models, one) for one in whole.geology.facies],
        data=models,
        solver=solver | ({"start": folder / start} if start else {}),
    )
    best = case.run(folder / name, progress=False, report=False).best
    right = np.mean(best.facies == np.load(folder / "truth.npy"))
    return [best.status == "matched", right, forecast_error(whole.terms[0].model, best.properties)]


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[Sequence[Any]]:
    """A row for each truth and run."""
    for seed in arguments.seeds:
        twin = demo_twin("joint", seed, folder, error=arguments.noise)
        for name in arguments.runs:
            solver = json.loads(arguments.solver)
            yield seed, name, *kept(twin / f"{name}.json", study, twin, name, solver)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1, 2, 3, 4, 5])
    parser.add_argument("--noise", type=float, default=0.15, help="of the seismic amplitudes")
    parser.add_argument("--runs", nargs="+", choices=list(RUNS), default=list(RUNS))
    with study_arguments(parser) as (options, runs):
        header = ("Seed", "Data", "Matched", "Cells right", "Forecast error")
        print_table(header, with_means(rows(options, runs)))
