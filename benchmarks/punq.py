"""PUNQ-S3's published observations, matched from its ensemble and scored on the forecast.

`rml` runs the `flow` model. `es_mda` runs the bundled Flow as the command of an `external` model,
which gives no gradient. Forecasts are each well's gas and water after the last observation.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
import mpshm_flow
from benchmarks.harness import print_table, public_data, study_arguments
from mpshm.formats.grdecl import read_grdecl
from mpshm.model.arrays import Array
from mpshm.study.validation.scores import crps

KINDS = ("WGPT", "WWPT")
HEADER = ("Method", "Members", "Matched", "Misfit / N", "Runs", "CRPS of gas", "CRPS of water")


def data_table(model: str) -> dict[str, Any]:
    """The published data, and held-out totals that are there so that every run reports them."""
    source = public_data() / "punq-s3"
    files = {"deck": source / "PUNQ.DATA", "observations": source / "observations.csv"}
    published = mpshm.forward_model("flow", **files)
    seen, end = published.observations, mpshm.deck.read_deck(files["deck"]).report_days[-1]
    assert seen.keys and seen.days is not None
    wells = sorted({key.partition(":")[2] for key in seen.keys})
    totals = [f"{kind}:{well}" for kind in KINDS for well in wells]
    ones = np.ones(len(totals))
    observations = mpshm.Observations(
        np.append(seen.values, ones),
        np.append(seen.errors, ones),
        keys=[*seen.keys, *totals],
        days=np.append(seen.days, end * ones),
    )
    table = files | {"observations": observations, "hold_out_after": float(seen.days.max())}
    child = Path(mpshm_flow.__file__).with_name("child.py")
    command = [
        sys.executable,
        "-P",
        child,
        "BlackOilSimulator",
        "{deck}",
        "--threads-per-process=1",
    ]
    return {"model": model} | table | ({"command": command} if model == "external" else {})


def future(curves: Any, kind: str, since: float) -> Array:
    own = [curves[key] for key in sorted(curves) if key.startswith(f"{kind}:")]
    return np.array([one.values[-1] - np.interp(since, one.days, one.values) for one in own])


def crps_share(members: Array, truth: Array) -> float:
    """Summed over the wells, as a share of the true total."""
    return float(crps(members, truth).sum() / truth.sum())


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    source, table = public_data() / "punq-s3", data_table("flow")
    flow = mpshm.forward_model(table.pop("model"), **table)
    names, since = ("poro", "permx", "permz"), table["hold_out_after"]
    rock = {n: read_grdecl(source / "TRUTH.INC", flow.grid.shape, n.upper()) for n in names}
    truth = flow.evaluate(rock).curves
    for method in arguments.methods:
        members = {"rml": 20, "es_mda": 50}[method]
        case = mpshm.Case(
            prior={"ensemble": source / "ensemble.npz"},
            data=data_table("flow" if method == "rml" else "external"),
            solver={"members": members, "seed": 1} | json.loads(arguments.solver),
        )
        out = folder / f"{arguments.label}-{method}"
        result = case.run(out, workers=arguments.workers, progress=False, report=False)
        solved = result.ranked
        yield (
            result.method,
            len(result.members),
            sum(member.status == "matched" for member in solved),
            float(np.median([member.data_misfit for member in solved])) / result.observations,
            float(np.mean([member.simulations for member in result.members])),
            *(
                crps_share(
                    np.array([future(member.curves, kind, since) for member in solved]),
                    future(truth, kind, since),
                )
                for kind in KINDS
            ),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["rml", "es_mda"])
    parser.add_argument("--label", default="punq", help="Starts the names of the runs' folders.")
    with study_arguments(parser) as (arguments, folder):
        print_table(HEADER, rows(arguments, folder))


if __name__ == "__main__":
    main()
