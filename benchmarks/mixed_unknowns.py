"""Facies matched together with other unknowns, on twins of the demo's field in Flow.

`parameters` has an uncertain fault multiplier and Corey exponent. `rock` has permeability and
porosity that vary within the facies; it is matched with their `sd`, and with the means alone.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks import twins
from benchmarks.harness import print_table
from mpshm.geostats.two_point.fields import property_scores

FIELD = twins.FIELDS["channels"]
TRUE_PARAMETERS = {"SEAL": 0.02, "NW": 3.0}
PARAMETERS = {
    "SEAL": {"distribution": "loguniform", "low": 0.001, "high": 1},
    "NW": {"distribution": "uniform", "low": 1.5, "high": 4},
}
FAULT = "FAULTS\n F 20 20 1 40 1 1 X /\n/\nMULTFLT\n F {} /\n/\n\nPROPS\n"
VARYING = {
    "shale": {"permx": {"mean": FIELD.shale, "sd": 0.5}, "poro": {"mean": 0.18, "sd": 0.02}},
    "sand": {"permx": {"mean": FIELD.sand, "sd": 0.5}, "poro": {"mean": 0.25, "sd": 0.02}},
}
WITHIN_FACIES = {
    "variogram": {"model": "exponential", "ranges": [12, 6]},
    "correlations": {"permx": 0.7},
}
FIT = ("Misfit", "Rounded", "Forecast", "Flow runs", "Proxy runs", "Known patterns", "Cells right")
Row = tuple[Any, ...]


def make_case(
    folder: Path,
    members: int,
    rock: dict[str, Any],
    prior: dict[str, Any],
    flow: dict[str, Any],
    **tables: Any,
) -> mpshm.Case:
    files = {"deck": folder / "CHANNELS.DATA", "observations": folder / "rates.csv"}
    return mpshm.Case(
        prior={"training_image": twins.image(FIELD), "template": [6, 6, 1]} | prior,
        facies=_coded(rock),
        data={"model": "flow", "hold_out_after": twins.date(twins.HISTORY)} | files | flow,
        solver={"members": members, "seed": 1},
        reference=twins.truth(FIELD),
        **tables,
    )


def fit(one: Any) -> Row:
    misfits = (one.data_misfit, one.rounded_data_misfit, one.held_out_misfit)
    return *misfits, one.simulations, one.proxy_simulations, one.known_patterns, one.cells_right


def with_parameters(folder: Path, members: int) -> Iterator[Row]:
    deck, text = folder / "CHANNELS.DATA", twins.deck_text(FIELD)
    deck.write_text(text.replace("\nPROPS\n", FAULT.format(TRUE_PARAMETERS["SEAL"])))
    curves = {"nw": TRUE_PARAMETERS["NW"]}
    twins.observe(FIELD, deck, folder / "rates.csv", relative_permeability=curves)
    deck.write_text(text.replace("\nPROPS\n", FAULT.format("<SEAL>")))
    rock = {"shale": {"permx": FIELD.shale}, "sand": {"permx": FIELD.sand}}
    flow = {"relative_permeability": {"nw": "<NW>"}}
    case = make_case(folder, members, rock, {}, flow, parameters=PARAMETERS)
    for one in case.run(folder / "run", workers=1, progress=False).members:
        moves = (f"{one.start_parameters[n]:.3g} to {one.parameters[n]:.3g}" for n in PARAMETERS)
        yield one.name, *moves, *fit(one)


def with_varying_rock(folder: Path, members: int) -> Iterator[Row]:
    deck = folder / "CHANNELS.DATA"
    deck.write_text(twins.deck_text(FIELD))
    geology = mpshm.Case(
        grid={"shape": FIELD.shape}, facies=_coded(VARYING), prior=WITHIN_FACIES
    ).geology
    assert geology
    scores = property_scores(geology, np.random.default_rng(0))
    twins.observe(
        FIELD, deck, folder / "rates.csv", geology.facies.properties(twins.truth(FIELD), scores)
    )
    means = {name: {p: rock[p]["mean"] for p in rock} for name, rock in VARYING.items()}
    for name, rock, prior in (("sd", VARYING, WITHIN_FACIES), ("means", means, {})):
        case = make_case(folder, members, rock, prior, {})
        for one in case.run(folder / name, workers=1, progress=False).members:
            pure = geology.facies.properties(one.facies)
            departures = np.log(one.properties["permx"] / pure["permx"])
            yield f"{name} {one.name}", float(np.sqrt(np.mean(departures**2))), *fit(one)


def _coded(rock: dict[str, Any]) -> dict[str, Any]:
    return {name: {"code": code} | table for code, (name, table) in enumerate(rock.items())}


def main() -> None:
    studies = {
        "parameters": (with_parameters, tuple(PARAMETERS)),
        "rock": (with_varying_rock, ("sd of ln permx",)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join(studies))
    parser.add_argument("--members", type=int, default=4)
    parser.add_argument("--out", type=Path, help="keep the runs and their reports here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.studies or studies:
            (study, columns), folder = studies[name], (arguments.out or Path(scratch)) / name
            folder.mkdir(parents=True, exist_ok=True)
            print_table(("Member", *columns, *FIT), study(folder, arguments.members))


if __name__ == "__main__":
    main()
