"""Public decks with their own rock, through the `flow` model and in plain Flow.

Plain Flow is the bundled one on the files as found. The model is given the deck's PERMX and PORO.
Name decks to run only those: `python -m benchmarks.own_rock punq-s3 reek`.
"""

import sys
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data
from mpshm.deck import read_deck, read_summary, run_command, scratch_folder
from mpshm_flow import child

DECKS = {
    "punq-s3": "punq-s3/PUNQ.DATA",
    "reek": "reek/model/2_R001_REEK-0.DATA",
    "drogon": "drogon/model/DROGON-0.DATA",
}
KEYWORDS = ("WOPR", "WWPR", "WGPR", "WWIR", "WWCT", "WGOR", "WBHP")


def measure(name: str) -> list[Any]:
    path = public_data() / DECKS[name]
    deck = read_deck(path)
    with scratch_folder() as folder:
        # Without the first option, Flow stops at Reek's EQLOPTS QUIESC.
        options = ["--parsing-strictness=low", "--threads-per-process=1", f"--output-dir={folder}"]
        flow = [sys.executable, "-P", child.__file__, "BlackOilSimulator", path, *options]
        run_command(flow, folder, env={"OMP_NUM_THREADS": "1"})
        plain = read_summary(folder / path.name)
    keys = [f"{keyword}:{well}" for keyword in KEYWORDS for well in deck.grid.wells]
    keys, days = [key for key in keys if key in plain], deck.report_days
    expected = np.concatenate([plain[key][plain.steps(days)] for key in keys])
    observations = mpshm.Observations(
        expected, 1.0, keys=np.repeat(keys, len(days)).tolist(), days=np.tile(days, len(keys))
    )
    model = mpshm.forward_model("flow", deck=path, observations=observations)
    found = model.evaluate({name: deck.properties[name] for name in ("permx", "poro")}).values
    shares = np.abs(found - expected) / np.maximum(np.abs(expected), 1e-6)
    return [name, len(days), len(expected), int(np.sum(found != expected)), f"{shares.max():.3%}"]


if __name__ == "__main__":
    header = ["Deck", "Report steps", "Values", "Values that differ", "Largest difference"]
    print_table(header, map(measure, sys.argv[1:] or DECKS))
