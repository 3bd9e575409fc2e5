"""The Flow adjoint's error against central differences of Flow, and its cost in Flow runs.

Name decks to run only those: `python -m benchmarks.flow_gradients channels egg`.
"""

import os
import resource
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import in_fresh_process, print_table, public_data
from mpshm.deck import read_deck
from mpshm.formats.grdecl import read_grdecl
from mpshm.forward.differences import rough_field
from mpshm_flow import diagnosis

STEP = 0.003
SPE1 = "WOPR:PROD WBHP:PROD WBHP:INJ BPR:10,10,3"
SPE1_GAS = f"{SPE1} WGOR:PROD FGPT"
SPE9 = " ".join(f"{key}:PRODU{n}" for n in (2, 9, 17, 21, 26) for key in ("WOPR", "WBHP", "WGPR"))
FAULTED = "WOPR:P1 WGOR:P2 WWCT:P3 WBHP:P1 WBHP:P3 WBHP:G1 WWIR:W2 GOPR:EAST FWPT FPR"
REEK = " ".join(f"{key}:OP_{n}" for n in range(1, 6) for key in ("WOPR", "WWPR", "WBHP"))
REEK += " WBHP:WI_1"
DROGON = " ".join(f"{key}:A{n}" for n in (1, 2) for key in ("WGOR", "WWCT", "WBHP"))

# A deck, then its file of observations, or keys and days.
DECKS: dict[str, tuple[Any, ...]] = {
    "channels": ("channels/CHANNELS.DATA", "rates.csv"),
    "egg": ("egg/EGG_MODEL_FLOW.DATA", "observations.csv"),
    "spe1": ("spe1/SPE1CASE1.DATA", SPE1_GAS, [365, 1095, 1825, 3650]),
    "spe1-2p": ("spe1/SPE1CASE2_2P.DATA", SPE1, [365, 1095, 1825, 3650]),
    "spe1-actnum": ("spe1/SPE1CASE2_ACTNUM.DATA", SPE1_GAS, [31, 120, 365]),
    "spe1-oilgas": ("spe1/SPE1CASE2_OILGAS.DATA", SPE1_GAS, [365, 730, 1095]),
    "spe9": ("spe9/SPE9_CP.DATA", f"WWIR:INJE1 {SPE9}", [100, 300, 600, 900]),
    "faulted": (Path("decks/faulted/FAULTED.DATA").absolute(), FAULTED, [91, 366, 547, 731]),
    "punq-s3": ("punq-s3/PUNQ.DATA", "observations.csv"),
    "reek": ("reek/model/2_R001_REEK-0.DATA", REEK, [366, 731, 1096]),
    "drogon": ("drogon/model/DROGON-0.DATA", DROGON, [88, 120, 152]),
}
SHORTENED = {"drogon"}
"""Their schedules end at the last day observed."""


def processor_seconds(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a call, and the time of this process and its children."""
    began = sum(os.times()[:4])
    return work(*arguments), sum(os.times()[:4]) - began


def observing(deck: Path, keys: str, days: list[float]) -> mpshm.ForwardModel:
    """A model of each key on each day; the observed values play no part in a gradient."""
    every_day, every_key = zip(*product(days, keys.split()), strict=True)
    data = mpshm.Observations(np.ones(len(every_key)), 1.0, keys=every_key, days=every_day)
    return mpshm.forward_model("flow", deck=deck, observations=data)


def typical_errors(keys: tuple[str, ...], values: np.ndarray) -> np.ndarray:
    """A twentieth of the largest value of each kind."""
    kinds = np.array([key.partition(":")[0] for key in keys])
    return np.array([0.05 * np.abs(values[kinds == kind]).max() for kind in kinds])


def build(name: str, folder: Path) -> mpshm.ForwardModel:
    path, *data = DECKS[name]
    deck = public_data() / path
    if name in SHORTENED:
        deck = read_deck(deck).stage(folder, {}, until=data[1][-1])
    if len(data) == 2:
        return observing(deck, *data)
    return mpshm.forward_model("flow", deck=deck, observations=deck.with_name(data[0]))


def measure(name: str) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        model = build(name, Path(folder))
    rock = {key: model.own_properties[key] for key in ("permx", "poro")}
    if name == "channels":  # its own permeability is uniform
        rock["permx"] = read_grdecl(public_data() / "channels/TRUTH.INC", model.grid.shape)

    _, run_seconds = processor_seconds(model.evaluate, rock)
    model.memory["most_steps"] = 0  # all runs take the same steps
    response = model.simulate(rock)
    observed, from_file = model.observations, len(DECKS[name]) == 2
    errors = observed.errors if from_file else typical_errors(observed.keys, response.values)
    for rows in (1, 2):  # loads the compiled kernels
        response.pullback_many(np.eye(len(errors))[np.argsort(observed.days)[:rows]])
    rng = np.random.default_rng(0)
    shift = {key: STEP * values * rough_field(values.shape, rng) for key, values in rock.items()}
    runs = [
        processor_seconds(model.simulate, {key: rock[key] + sign * shift[key] for key in rock})
        for sign in (1, -1)
    ]
    (ahead, seconds), (behind, other_seconds) = runs
    change = (ahead.values - behind.values) / (2 * errors)

    gradient, gradient_seconds = processor_seconds(response.pullback, change / errors)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    jacobian, jacobian_seconds = processor_seconds(response.jacobian)
    along = sum(np.vdot(gradient[key], shift[key]) for key in rock)
    misses = sum(np.tensordot(jacobian[key], shift[key], 3) for key in rock) / errors - change
    costs = ((seconds + other_seconds) / 2, gradient_seconds, jacobian_seconds)
    return [
        name,
        len(errors),
        f"{diagnosis.measure(response.run).residual:.3%}",
        f"{abs(along / np.vdot(change, change) - 1):.2%}",
        f"{np.linalg.norm(misses) / np.linalg.norm(change):.2%}",
        f"{run_seconds:.1f}",
        *(f"{cost / run_seconds:.2f}" for cost in costs),
        f"{gigabytes:.1f}",
    ]


if __name__ == "__main__":
    header = ["Deck", "Data", "Residual", "Gradient error", "Jacobian error", "Flow run, s"]
    header += ["`simulate`, runs", "Gradient, runs", "Jacobian, runs", "Memory, GB"]
    print_table(header, (in_fresh_process(measure, name)[0] for name in sys.argv[1:] or DECKS))
