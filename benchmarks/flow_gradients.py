"""The Flow adjoint's error against central differences of Flow, and its cost in Flow runs.

Name decks to run only those: `python -m benchmarks.flow_gradients channels egg`.
"""

import os
import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data
from mpshm.deck import read_deck
from mpshm.formats.grdecl import read_grdecl
from mpshm.forward.differences import rough_field

STEP = 0.003
SPE1 = "WOPR:PROD WBHP:PROD WBHP:INJ BPR:10,10,3"
SPE1_GAS = f"{SPE1} WGOR:PROD FGPT"
SPE9 = " ".join(f"{key}:PRODU{n}" for n in (2, 9, 17, 21, 26) for key in ("WOPR", "WBHP", "WGPR"))
FAULTED = "WOPR:P1 WGOR:P2 WWCT:P3 WBHP:P1 WBHP:P3 WBHP:G1 WWIR:W2 GOPR:EAST FWPT FPR"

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
}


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


def measure(name: str) -> list[Any]:
    path, *data = DECKS[name]
    deck = public_data() / path
    from_file = len(data) == 1
    if from_file:
        model = mpshm.forward_model("flow", deck=deck, observations=deck.with_name(data[0]))
    else:
        model = observing(deck, *data)
    permx = read_deck(deck).properties["permx"]
    if name == "channels":  # its own permeability is uniform
        permx = read_grdecl(deck.with_name("TRUTH.INC"), permx.shape)

    _, run_seconds = processor_seconds(model.evaluate, {"permx": permx})
    response = model.simulate({"permx": permx})
    observed = model.observations
    errors = observed.errors if from_file else typical_errors(observed.keys, response.values)
    response.pullback(np.eye(len(errors))[0])  # loads the compiled kernels
    shift = STEP * permx * rough_field(permx.shape, np.random.default_rng(0))
    ahead, behind = (model.simulate({"permx": permx + sign * shift}).values for sign in (1, -1))
    change = (ahead - behind) / (2 * errors)

    gradient, gradient_seconds = processor_seconds(response.pullback, change / errors)
    jacobian, jacobian_seconds = processor_seconds(response.jacobian)
    gradient_error = abs(np.vdot(gradient["permx"], shift) / np.vdot(change, change) - 1)
    misses = np.tensordot(jacobian["permx"], shift, 3) / errors - change
    return [
        name,
        len(errors),
        f"{gradient_error:.2%}",
        f"{np.linalg.norm(misses) / np.linalg.norm(change):.2%}",
        f"{run_seconds:.1f}",
        f"{gradient_seconds / run_seconds:.2f}",
        f"{jacobian_seconds / run_seconds:.2f}",
    ]


if __name__ == "__main__":
    header = ["Deck", "Data", "Gradient error", "Jacobian error", "Flow run, s"]
    print_table([*header, "Gradient, runs", "Jacobian, runs"], map(measure, sys.argv[1:] or DECKS))
