"""rml and es_mda on the Egg model, with its 100 realizations less the truth as the prior.

Two years are seen and four forecast. Settings were chosen on truth 1 with
`--model streamline`; the figures in the docs are for truths 10, 20 and 30.
"""

import argparse
import json
import shutil
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, public_data, study_arguments
from mpshm.model.arrays import Array
from mpshm.priors.morphology import measures
from mpshm.study.validation.outcome import Twin
from mpshm.study.validation.scores import crps, z_scores

STEP, SEEN, END = 120, 720, 2160
PRODUCERS = [f"PROD{number}" for number in range(1, 5)]
KEYS = [f"{kind}:{well}" for kind in ("WOPR", "WWPR") for well in PRODUCERS]
KEYS += [f"WBHP:INJECT{number}" for number in range(1, 9)]
TOTALS = [f"WOPT:{well}" for well in PRODUCERS]
CHANNEL = 1500
LONG_BODY = 30
SCORED = 8
HEADER = (
    *("Truth", "Matched", "Misfit / N", "Runs", "Proxy runs", "RMS z", "Field z", "CRPS"),
    *("Layers", "Long", "Histogram"),
)


def write_deck(folder: Path) -> Path:
    """Unless the folder has it already."""
    if (deck := folder / "EGG_MODEL_FLOW.DATA").exists():
        return deck
    shutil.copytree(public_data() / "egg", folder, copy_function=shutil.copyfile)
    control = "WCONINJE\n'INJECT*' WATER OPEN RATE 79.5 1* 420 /\n/\n"
    (folder / "EGG_RATES_EVEREST.SCH").write_text(f"{control}TSTEP\n{END // STEP}*{STEP} /\n")
    return deck


def twin_data(model: str, deck: Path, truth: Array, seed: int) -> tuple[dict[str, Any], Array]:
    """A `[[data]]` table of noisy rates and pressures, and each producer's true future oil.

    The totals are held out; they are there so that every run reports them.
    """
    pairs = [*product(KEYS, range(STEP, SEEN + 1, STEP)), *product(TOTALS, [END])]
    keys, days = zip(*pairs, strict=True)

    def table(values: Array, errors: Array) -> dict[str, Any]:
        observations = mpshm.Observations(values, errors, keys=keys, days=days)
        return {"deck": deck, "observations": observations, "hold_out_after": SEEN}

    ones = np.ones(len(keys))
    exact = mpshm.forward_model(model, **table(ones, ones)).evaluate({"permx": truth})
    values = np.append(exact.values, exact.held_out)
    errors = np.where([key.startswith("WBHP") for key in keys], 0.5, np.maximum(0.05 * values, 2))
    noisy = values + errors * np.random.default_rng(seed).standard_normal(len(values))
    return {"model": model} | table(noisy, errors), future_oil(exact.curves)


def future_oil(
    curves: Any, keys: Sequence[str] = TOTALS, days: Sequence[float] = (SEEN, END)
) -> Array:
    totals = [np.interp(days, curves[key].days, curves[key].values) for key in keys]
    return np.diff(totals)[:, 0]


def matched_twins(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[int, Twin, Array]]:
    """Each truth's number, its twin, and the realizations that were its prior."""
    deck = write_deck(folder / "deck")
    realizations = np.load(public_data() / "egg" / "ensemble.npz")["permx"].astype(float)
    for number in arguments.truths:
        case = mpshm.Case(
            prior={"ensemble": {"permx": realizations}} | json.loads(arguments.prior),
            data=twin_data(arguments.model, deck, realizations[number], number)[0],
            solver={"members": SCORED, "seed": 1} | json.loads(arguments.solver),
        )
        data = [case.terms[0].model.observations]
        truth = mpshm.Truth({"permx": realizations[number]}, realization=number, data=data)
        out = folder / f"{arguments.label}-{number}"
        validation = case.validate(out, truths=[truth], workers=arguments.workers, progress=False)
        yield number, validation.twins[0], np.delete(realizations, number, axis=0)


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    found = []
    for number, twin, prior in matched_twins(arguments, folder):
        found.append(score(twin, prior))
        yield number, *found[-1]
    means = np.mean(found, axis=0)
    means[4] = np.sqrt(np.mean(np.square(found), axis=0))[4]
    means[5] = np.abs(found).max(axis=0)[5]
    yield "all", *means.tolist()


def score(twin: Twin, prior: Array) -> tuple[float, ...]:
    """Of the first members, matched or not."""
    result, truth = twin.result, future_oil(twin.curves)
    members, active = result.members[:SCORED], result.grid.active
    oil = np.array([future_oil(member.curves) for member in members])
    fields = [member.properties["permx"] for member in members]
    return (
        float(np.mean([member.status == "matched" for member in members])),
        float(np.median([member.data_misfit for member in members])) / result.observations,
        float(np.mean([member.simulations for member in members])),
        float(np.mean([member.proxy_simulations for member in members])),
        float(np.sqrt(np.mean(z_scores(oil, truth) ** 2))),
        float(z_scores(oil.sum(axis=1), truth.sum())),
        float(crps(oil, truth).sum() / truth.sum()),
        float(np.mean([measures.layer_correlation(one > CHANNEL, active) for one in fields])),
        float(np.mean([long_share(one > CHANNEL, active) for one in fields])),
        float(np.mean([measures.histogram_distance(f[active], prior[:, active]) for f in fields])),
    )


def long_share(channel: Array, active: Array) -> float:
    """The share of channel cells in 8-connected bodies of a layer that span `LONG_BODY` cells."""
    return measures.long_share(*measures.plane_bodies(channel & active), LONG_BODY)


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--truths", type=int, nargs="+", default=[10, 20, 30])
    parser.add_argument("--model", default="flow", choices=["flow", "streamline"])
    parser.add_argument("--prior", default="{}", help="Further keys of [prior], as JSON.")
    parser.add_argument("--label", default="truth", help="Starts the names of the runs' folders.")
    return parser


def main() -> None:
    with study_arguments(options(__doc__)) as (arguments, folder):
        print_table(HEADER, rows(arguments, folder))


if __name__ == "__main__":
    main()
