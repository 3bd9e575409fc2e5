"""A twin experiment on SPE9: match well rates and pressures that a channel model gave."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data, timed
from mpshm.deck import read_deck
from mpshm.formats.table import write_table
from mpshm.geostats.two_point import channels

SHAPE = (24, 25, 15)
CHANNELS = {"proportion": 0.35, "width": 4, "thickness": 3, "wavelength": 24, "direction": 90}
SHALE, SAND = 20.0, 200.0
HISTORY = 300
PRODUCERS = [f"PRODU{number}" for number in range(2, 27)]
DATA = [
    *product(["WWIR:INJE1"], [100, 200, HISTORY]),
    *product([f"WBHP:{well}" for well in PRODUCERS], [50]),
    *product([f"WOPR:{well}" for well in PRODUCERS], [HISTORY]),
    *product(["FGPR"], [100, 200, HISTORY]),
]
PRESSURE_ERROR, RATE_ERROR, LEAST_RATE_ERROR = 50.0, 0.05, 20.0

CASE = f"""
[prior]
training_image = "image.npy"
template = [5, 5, 1]

[facies.shale]
code = 0
permx = {SHALE}

[facies.sand]
code = 1
permx = {SAND}

[[data]]
model = "flow"
deck = "CASE.DATA"
observations = "wells.csv"

[solver]
seed = 1
max_simulations = 40
"""


def build(folder: Path) -> Path:
    deck = read_deck(public_data() / "spe9" / "SPE9_CP.DATA").stage(folder, {}, until=HISTORY)
    np.save(folder / "image.npy", channels((48, 48, 15), seed=1, **CHANNELS))
    truth = np.where(channels(SHAPE, seed=2, **CHANNELS), SAND, SHALE)
    keys, days = zip(*DATA, strict=True)
    wanted = mpshm.Observations(np.ones(len(DATA)), 1.0, keys=keys, days=days)
    exact = mpshm.forward_model("flow", deck=deck, observations=wanted).evaluate({"permx": truth})
    of_rates = np.maximum(RATE_ERROR * exact.values, LEAST_RATE_ERROR)
    errors = np.where([key.startswith("WBHP") for key in keys], PRESSURE_ERROR, of_rates)
    noisy = exact.values + errors * np.random.default_rng(3).standard_normal(len(DATA))
    rows = zip(keys, days, noisy, errors, strict=True)
    write_table(folder / "wells.csv", ("key", "days", "value", "error"), rows)
    (folder / "case.toml").write_text(CASE)
    return folder / "case.toml"


def main(folder: Path) -> None:
    case = mpshm.load_case(build(folder))
    result, seconds = timed(lambda: case.run(folder / "out", progress=False, report=False))
    member = result.members[0]
    figures = {
        "Data": len(DATA),
        "First misfit": member.history[0].data_misfit,
        "Last misfit": member.data_misfit,
        "Rounded": member.rounded_data_misfit,
        "Status": member.status,
        "Flow runs": member.simulations,
        "Known patterns": member.known_patterns,
        "Seconds": seconds,
    }
    print_table(list(figures), [list(figures.values())])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
