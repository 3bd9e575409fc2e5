"""The streamline model beside Flow, on a plane and the public decks: its rates and its times."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks import twins
from benchmarks.harness import print_table, public_data
from mpshm.formats.images import read_array

CASES = {
    "channels": ("CHANNELS.DATA", "rates.csv", "TRUTH.INC"),
    "egg": ("EGG_MODEL_FLOW.DATA", "observations.csv", "realizations/PERM0.INC"),
    "reek": ("model/2_R001_REEK-0.DATA", None, None),
}
REEK_KEYS = [f"W{phase}PR:OP_{n}" for phase in "OW" for n in range(1, 6)]
REEK_DAYS = (182, 366, 547, 731, 912, 1096)
PLANE = twins.Field(
    "Nine wells in channels",
    (60, 40),
    twins.SINUOUS,
    truth_seed=1,
    injectors=((15, 12), (45, 12), (30, 30)),
    producers=((2, 3), (30, 3), (59, 3), (2, 38), (59, 38), (30, 20)),
    shale=20.0,
    drawdown=80.0,
)
PLANE_KEYS = [f"W{phase}PR:P{n}" for phase in "OW" for n in range(1, 7)]
PLANE_KEYS += [f"WWIR:I{n}" for n in range(1, 4)]
PLANE_DAYS = [(twins.date(month) - twins.date(0)).days for month in range(4, 33, 4)]


def processor_timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result and the processor seconds of one call, those of its children included."""
    began = time.process_time() + sum(os.times()[2:4])
    return work(*arguments), time.process_time() + sum(os.times()[2:4]) - began


def observing(folder: Path, keys: Sequence[str], days: Sequence[float]) -> Path:
    """A table that asks for these keys on these days. Its values are not used."""
    rows = "".join(f"{key},{day},1,1\n" for key in keys for day in days)
    (folder / "data.csv").write_text(f"key,days,value,error\n{rows}")
    return folder / "data.csv"


def settings_of(case: str, folder: Path) -> dict[str, Path]:
    if case == "plane":
        (folder / "PLANE.DATA").write_text(twins.deck_text(PLANE))
        data = observing(folder, PLANE_KEYS, PLANE_DAYS)
        return {"deck": folder / "PLANE.DATA", "observations": data}
    deck, data = (name and public_data() / case / name for name in CASES[case][:2])
    return {"deck": deck, "observations": data or observing(folder, REEK_KEYS, REEK_DAYS)}


def models(case: str) -> tuple[mpshm.ForwardModel, mpshm.ForwardModel, np.ndarray]:
    """The streamline model, Flow, and the true permeability, or else the deck's own."""
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_of(case, Path(folder))
        flow, proxy = (mpshm.forward_model(name, **settings) for name in ("flow", "streamline"))
    if case == "plane":
        return proxy, flow, np.where(twins.truth(PLANE), PLANE.sand, PLANE.shale)
    if truth := CASES[case][2]:
        return proxy, flow, read_array(public_data() / case / truth, flow.grid.shape, "PERMX")
    return proxy, flow, flow.own_properties["permx"]


def rate_error(model: mpshm.ForwardModel, values: np.ndarray, expected: np.ndarray) -> float:
    rates = np.array([not key.startswith("WBHP") for key in model.observations.keys])
    return float(np.linalg.norm((values - expected)[rates]) / np.linalg.norm(expected[rates]))


def row(case: str) -> Iterator[Any]:
    proxy, flow, permx = models(case)
    properties = {"permx": permx}
    expected, flow_seconds = processor_timed(flow.evaluate, properties)
    proxy.simulate(properties).jacobian()  # the kernels are loaded, and memory is claimed
    whole = processor_timed(proxy.evaluate, properties)[1]
    response, observed = processor_timed(proxy.simulate, properties)
    yield from (case, f"{rate_error(flow, response.values, expected.values):.1%}")
    yield from (f"{x:.3g}" for x in (flow_seconds, whole, flow_seconds / whole, observed))
    yield from (len(response.values), f"{processor_timed(response.jacobian)[1]:.3g}")


if __name__ == "__main__":
    times = ["Flow (s)", "`evaluate` (s)", "Ratio", "`simulate` (s)", "Rows", "Jacobian (s)"]
    print_table(["Deck", "Rate error", *times], (list(row(case)) for case in ("plane", *CASES)))
