"""Well data alone, and with two repeated surveys, on twins made like decks/time-lapse.

With --keep, a study that was stopped goes on where it was.
"""

import argparse
import json
import tomllib
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.demo_twins import demo_twin, kept, with_means
from benchmarks.harness import print_table, study_arguments
from mpshm.study.validation.scores import crps

RUNS = {"wells": 1, "wells and surveys": 2}
"""How many of the case's `[[data]]` tables each run uses."""
FUTURE = (1461.0, 1827.0, 2192.0, 2557.0, 2922.0)
"""The day of the last survey, and each New Year after it."""
LAST_SURVEY, END = FUTURE[0], FUTURE[-1]
SCORES = ("Oil CRPS", "Rate CRPS", "Sw error, last survey", "Sw error, final")


def forecaster(deck: Path) -> mpshm.ForwardModel:
    """Its values are `(3, producers, FUTURE)`: total oil, and the rates of oil and of water."""
    rows = list(product(("WOPT", "WOPR", "WWPR"), ("P1", "P2", "P3", "P4"), FUTURE))
    keys, days = [f"{kind}:{well}" for kind, well, _ in rows], [day for *_, day in rows]
    wanted = mpshm.Observations(np.ones(len(rows)), 1.0, keys=keys, days=days)
    flow = mpshm.forward_model("flow", deck=deck, observations=wanted)
    flow.offer_states([LAST_SURVEY, END])
    return flow


def outcome(flow: mpshm.ForwardModel, permx: np.ndarray) -> list[np.ndarray]:
    """What `SCORES` compare: each producer's future oil, its rates, and two saturations."""
    response = flow.evaluate({"permx": permx})
    values = response.values.reshape(3, -1, len(FUTURE))
    oil, rates = values[0, :, -1] - values[0, :, 0], values[1:, :, 1:]
    saturations = [response.states[day]["water_saturation"] for day in (LAST_SURVEY, END)]
    return [oil, rates, *saturations]


def scores(members: Sequence[list[np.ndarray]], truth: list[np.ndarray]) -> list[float]:
    """The CRPS as a share of the true total, and the RMS error of the members' mean saturation."""
    pairs = list(zip(map(np.array, zip(*members, strict=True)), truth, strict=True))
    found = [crps(ours, true).sum() / true.sum() for ours, true in pairs[:2]]
    found += [np.sqrt(np.mean((ours.mean(axis=0) - true) ** 2)) for ours, true in pairs[2:]]
    return found


def study(folder: Path, tables: int, solver: dict[str, Any], workers: int | None) -> list[float]:
    """One run on the twin in `folder`: its members that match, their Flow runs and the scores."""
    given = tomllib.loads((folder / "case.toml").read_text())
    data = given["data"][:tables]
    case = mpshm.Case(prior=given["prior"], data=data, solver=solver, folder=folder)
    members = case.run(
        folder / f"run{tables}", workers=workers, progress=False, report=False
    ).members
    flow = forecaster(folder / data[0]["deck"])
    outcomes = [outcome(flow, member.properties["permx"]) for member in members]
    return [
        sum(member.status == "matched" for member in members),
        np.mean([member.simulations for member in members]),
        *scores(outcomes, outcome(flow, np.load(folder / "truth.npy"))),
    ]


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[Sequence[Any]]:
    """A row for each truth and run."""
    for seed in arguments.seeds:
        twin = demo_twin("time-lapse", seed, folder)
        solver = {"members": arguments.members, "seed": seed} | json.loads(arguments.solver)
        for name, tables in RUNS.items():
            given = twin, tables, solver, arguments.workers
            yield seed, name, *kept(twin / f"{name}.json", study, *given)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1, 2, 3, 4, 5])
    parser.add_argument("--members", type=int, default=6)
    with study_arguments(parser) as (options, runs):
        print_table(
            ("Seed", "Data", "Matched", "Flow runs", *SCORES), with_means(rows(options, runs))
        )
