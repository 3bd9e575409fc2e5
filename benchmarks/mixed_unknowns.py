"""Facies matched together with a fault multiplier and a Corey exponent, in the demo's field."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mpshm
from benchmarks import twins
from benchmarks.harness import print_table

FIELD = twins.DEMO_FIELD
TRUE_PARAMETERS = {"SEAL": 0.02, "NW": 3.0}
PARAMETERS = {
    "SEAL": {"distribution": "loguniform", "low": 0.001, "high": 1},
    "NW": {"distribution": "uniform", "low": 1.5, "high": 4},
}
FAULT = "FAULTS\n F 20 20 1 40 1 1 X /\n/\nMULTFLT\n F {} /\n/\n\nPROPS\n"
FIT = ("Misfit", "Rounded", "Forecast", "Flow runs", "Known patterns")


def rows(folder: Path, members: int) -> Iterator[tuple[Any, ...]]:
    deck, rates, text = folder / "CHANNELS.DATA", folder / "rates.csv", twins.deck_text(FIELD)
    folder.mkdir(parents=True, exist_ok=True)
    deck.write_text(text.replace("\nPROPS\n", FAULT.format(TRUE_PARAMETERS["SEAL"])))
    twins.observe(FIELD, deck, rates, relative_permeability={"nw": TRUE_PARAMETERS["NW"]})
    deck.write_text(text.replace("\nPROPS\n", FAULT.format("<SEAL>")))
    flow = {"model": "flow", "deck": deck, "observations": rates}
    flow |= {"hold_out_after": twins.date(twins.HISTORY), "relative_permeability": {"nw": "<NW>"}}
    case = mpshm.Case(
        prior={"training_image": twins.image(FIELD)},
        facies={
            "shale": {"code": 0, "permx": FIELD.shale},
            "sand": {"code": 1, "permx": FIELD.sand},
        },
        parameters=PARAMETERS,
        data=flow,
        solver={"members": members, "seed": 1},
    )
    for one in case.run(folder / "run", workers=1, progress=False).members:
        moves = (f"{one.start_parameters[n]:.3g} to {one.parameters[n]:.3g}" for n in PARAMETERS)
        misfits = (one.data_misfit, one.rounded_data_misfit, one.held_out_misfit)
        yield one.name, *moves, *misfits, one.simulations, one.known_patterns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=3)
    parser.add_argument("--out", type=Path, help="keep the run and its report here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        found = rows(arguments.out or Path(scratch), arguments.members)
        print_table(("Member", *PARAMETERS, *FIT), found)


if __name__ == "__main__":
    main()
