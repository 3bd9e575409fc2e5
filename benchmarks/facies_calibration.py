"""The default facies method on twins: matches, geology, and the spread of its forecasts.

Its settings were chosen on truths 101 to 104 of `plane` and `volume` and on 41 to 44 of `egg`, with
the streamline model. With `--keep`, a study goes on where it stopped.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks import facies_twins
from benchmarks.facies_twins import Twin
from benchmarks.harness import print_table, study_arguments
from mpshm.model.arrays import Array
from mpshm.priors.morphology import measures
from mpshm.study.store.packing import pack, unpack
from mpshm.study.validation.scores import crps, z_scores

STUDIES = {
    "plane": (facies_twins.plane, "streamline", range(1, 21), 8),
    "egg": (facies_twins.egg, "flow", (10, 20, 30), 6),
    "volume": (facies_twins.volume, "flow", (1, 2, 3), 6),
}
GEOLOGY = ("Layers", "Long", "Lone cells")
HEADER = (
    *("Truth", "Matched", "As pure facies", "Misfit / N", "Runs", "Most runs", "RMS z", "Field z"),
    *("In range", "CRPS", "Brier", "Known patterns", "Histogram", *GEOLOGY),
)


def geology_of(codes: Array, active: Array, code: int) -> tuple[float, float, float]:
    """Of one facies: the correlation of its layers and its share in bodies that span half of the
    grid. Then the lone cells of all facies."""
    body = (codes == code) & active
    sizes = [measures.plane_bodies((codes == one) & active)[0] for one in range(code + 1)]
    long = measures.long_share(*measures.plane_bodies(body), measures.long_length(codes.shape))
    lone = float(np.sum(np.concatenate(sizes) == 1))
    return measures.layer_correlation(body, active), long, lone


def score(twin: Twin, result: mpshm.Result) -> dict[str, Any]:
    """Of all members, matched or not. Geology is that of the last facies, the channels."""
    members, active, code = result.members, result.grid.active, int(result.facies.codes[-1])
    oil = np.array([twin.future_oil(one.curves) for one in members])
    probability = np.mean([one.facies == code for one in members], axis=0)
    runs = [one.simulations for one in members]
    shapes = np.mean([geology_of(one.facies, active, code) for one in members], axis=0)
    rocks = [one.properties["permx"][active] for one in members]
    return {
        "Matched": np.mean([one.status == "matched" for one in members]),
        "As pure facies": np.mean([m.rounded_data_misfit <= result.observations for m in members]),
        "Misfit / N": np.median([one.data_misfit for one in members]) / result.observations,
        "Runs": np.mean(runs),
        "Most runs": max(runs),
        "RMS z": np.sqrt(np.mean(z_scores(oil, twin.oil) ** 2)),
        "Field z": z_scores(oil.sum(axis=1), twin.oil.sum()),
        "In range": np.mean((oil.min(axis=0) <= twin.oil) & (twin.oil <= oil.max(axis=0))),
        "CRPS": crps(oil, twin.oil).sum() / twin.oil.sum(),
        "Brier": np.mean((probability - (twin.facies == code))[active] ** 2),
        "Known patterns": np.mean([one.known_patterns for one in members]),
        "Histogram": np.mean([measures.histogram_distance(k, twin.prior_permx) for k in rocks]),
    } | dict(zip(GEOLOGY, shapes, strict=True))


def summary(scores: Sequence[dict[str, Any]]) -> list[float]:
    """Means over the truths, but for the RMS of z, and the largest field z and number of runs."""
    columns = {name: np.array([one[name] for one in scores], float) for name in HEADER[1:]}
    found = {name: values.mean() for name, values in columns.items()}
    found["RMS z"] = np.sqrt(np.mean(columns["RMS z"] ** 2))
    found |= {name: np.abs(columns[name]).max() for name in ("Field z", "Most runs")}
    return [float(value) for value in found.values()]


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    make, model, truths, members = STUDIES[arguments.study]
    solver, scores = {"members": members} | json.loads(arguments.solver), []
    for number in arguments.truths or truths:
        out = folder / f"{arguments.study}-{number}"
        kept = out.with_suffix(".npz")
        if not kept.exists():
            twin = make(number, arguments.model or model, folder / f"deck-{out.name}")
            case = mpshm.Case(**twin.tables, solver={"seed": number} | solver)
            result = case.run(out, workers=arguments.workers, progress=False, report=False)
            found = {name: float(value) for name, value in score(twin, result).items()}
            kept.write_bytes(pack({"scores": found, "facies": twin.facies, "permx": twin.permx}))
        scores.append(unpack(kept)["scores"])
        yield number, *(scores[-1][name] for name in HEADER[1:])
    yield "all", *summary(scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--truths", type=int, nargs="+")
    parser.add_argument("--model", choices=["flow", "streamline"])
    with study_arguments(parser) as (arguments, folder):
        print_table(HEADER, rows(arguments, folder))


if __name__ == "__main__":
    main()
