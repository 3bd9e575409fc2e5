"""Well data alone, and with two repeated surveys, on twins made like decks/time-lapse.

With --keep, a study that was stopped goes on where it was.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, study_arguments
from mpshm.study.validation.scores import crps

DEMO = Path(__file__).parents[1] / "decks" / "time-lapse"
RUNS = {"wells": 1, "wells and surveys": 2}
"""How many of the case's `[[data]]` tables each run uses."""
LAST_SURVEY, END = 1461.0, 2922.0
SCORES = ("Oil CRPS", "Rate CRPS", "Sw error, last survey", "Sw error, final")


def twin(seed: int, folder: Path) -> None:
    """The demo's files for another truth."""
    if not folder.exists():
        unfinished = shutil.copytree(DEMO, folder.with_suffix(".part"), dirs_exist_ok=True)
        subprocess.run([sys.executable, "make_case.py", str(seed)], cwd=unfinished, check=True)
        unfinished.rename(folder)


def outcome(flow: mpshm.ForwardModel, permx: np.ndarray) -> list[np.ndarray]:
    """What `SCORES` compare: each producer's future oil, its rates, and two saturations."""
    response = flow.evaluate({"permx": permx})
    totals = [response.curves[f"WOPT:P{n}"] for n in range(1, 5)]
    oil = [curve.values[-1] - np.interp(LAST_SURVEY, curve.days, curve.values) for curve in totals]
    rates = response.held_out[[not key.startswith("WBHP") for key in flow.held_out.keys]]
    saturations = [response.states[day]["water_saturation"] for day in (LAST_SURVEY, END)]
    return [np.array(oil), rates, *saturations]


def scores(members: Sequence[list[np.ndarray]], truth: list[np.ndarray]) -> list[float]:
    """The CRPS as a share of the true total, and the RMS error of the members' mean saturation."""
    pairs = list(zip(map(np.array, zip(*members, strict=True)), truth, strict=True))
    found = [crps(ours, true).sum() / true.sum() for ours, true in pairs[:2]]
    found += [np.sqrt(np.mean((ours.mean(axis=0) - true) ** 2)) for ours, true in pairs[2:]]
    return list(map(float, found))


def study(folder: Path, tables: int, solver: dict[str, Any], workers: int | None) -> dict[str, Any]:
    """One run on the twin in `folder`, and its scores."""
    if (kept := folder / f"scores{tables}.json").exists():
        return json.loads(kept.read_text())
    given = tomllib.loads((folder / "case.toml").read_text())
    data = given["data"][:tables]
    case = mpshm.Case(prior=given["prior"], data=data, solver=solver, folder=folder)
    members = case.run(
        folder / f"run{tables}", workers=workers, progress=False, report=False
    ).members
    paths = {key: folder / data[0][key] for key in ("deck", "observations")}
    flow = mpshm.forward_model("flow", hold_out_after=LAST_SURVEY, **paths)
    flow.offer_states([LAST_SURVEY, END])
    outcomes = [outcome(flow, member.properties["permx"]) for member in members]
    found = {
        "matched": sum(member.status == "matched" for member in members),
        "runs": float(np.mean([member.simulations for member in members])),
        "scores": scores(outcomes, outcome(flow, np.load(folder / "truth.npy"))),
    }
    kept.write_text(json.dumps(found))
    return found


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[Sequence[Any]]:
    """A row for each truth and run, and then the means."""
    every: dict[str, list[list[float]]] = {name: [] for name in RUNS}
    for seed in arguments.seeds:
        twin(seed, folder / f"twin{seed}")
        solver = {"members": arguments.members, "seed": seed} | json.loads(arguments.solver)
        for name, tables in RUNS.items():
            found = study(folder / f"twin{seed}", tables, solver, arguments.workers)
            every[name].append([found["matched"], found["runs"], *found["scores"]])
            yield seed, name, *every[name][-1]
    for name, figures in every.items():
        yield "mean", name, *np.mean(figures, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1, 2, 3, 4, 5])
    parser.add_argument("--members", type=int, default=6)
    with study_arguments(parser) as (options, runs):
        print_table(("Seed", "Data", "Matched", "Flow runs", *SCORES), rows(options, runs))
