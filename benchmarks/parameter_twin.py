"""A twin with a fault multiplier, a contact, an aquifer and a Corey exponent, matched in Flow.

The truth is the prior's draw for its seed, and the noise is fixed by the same seed.
`grid` frees two parameters only, and sets the members beside a posterior worked out on a grid.
"""

import argparse
import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import mpshm
from benchmarks.harness import print_table, study_arguments
from mpshm.study.validation.scores import z_scores

PARAMETERS: dict[str, Any] = {
    "SEAL": {"distribution": "loguniform", "low": 0.001, "high": 1},
    "OWC": {"distribution": "normal", "mean": 2042, "sd": 3},
    "AQUIFER": {"distribution": "loguniform", "low": 3, "high": 300},
    "NW": {"distribution": "uniform", "low": 1.5, "high": 4},
}
FIELD = {"properties": {"permx": {"sd": 0.7}}, "variogram": {"ranges": [7, 5, 2]}}
DAYS = range(90, 721, 90)
KEYS = ("WBHP:P1", "WBHP:P2", "WBHP:I1", "WWPR:P1", "WWPR:P2")
DECK = """RUNSPEC
DIMENS
12 8 3 /
OIL
WATER
METRIC
START
1 JAN 2020 /
WELLDIMS
3 3 1 3 /
FAULTDIM
1 /
AQUDIMS
4* 1 50 /
GRID
DX
288*50 /
DY
288*50 /
DZ
288*6 /
TOPS
{tops} /
PORO
288*0.2 /
PERMX
288*200 /
PERMY
288*200 /
PERMZ
288*20 /
FAULTS
F1 5 5 1 8 1 3 X /
/
MULTFLT
F1 <SEAL> /
/
PROPS
DENSITY
850 1020 1 /
ROCK
200 5e-5 /
PVDO
50 1.12 2
500 1.06 2.2 /
PVTW
200 1 4e-5 0.5 0 /
SWOF
0.2 0 0.9 0.2
0.35 0.04 0.5 0.06
0.5 0.15 0.2 0.03
0.8 0.6 0 0.01
1 1 0 0 /
SOLUTION
EQUIL
2000 200 <OWC> /
AQUFETP
1 2050 1* 2e8 1e-4 <AQUIFER> /
/
AQUANCON
1 12 12 1 8 1 3 I+ /
/
SCHEDULE
WELSPECS
P1 G 2 5 1* OIL /
P2 G 8 6 1* OIL /
I1 G 4 1 1* WATER /
/
COMPDAT
'*' 2* 1 3 OPEN 2* 0.2 /
/
WCONPROD
'P*' OPEN LRAT 3* 120 1* 60 /
/
WCONINJE
I1 WATER OPEN RATE 100 1* 450 /
/
TSTEP
8*90 /
END
"""


def twin(folder: Path, tables: dict[str, Any], seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The case's tables with noisy data, and the true inputs."""
    deck = folder / "TWIN.DATA"
    deck.write_text(DECK.format(tops="\n".join([" ".join(map(str, range(2000, 2048, 4)))] * 8)))
    keys, days = zip(*product(KEYS, DAYS), strict=True)

    def with_data(values: Any, errors: Any) -> dict[str, Any]:
        observations = mpshm.Observations(values, errors, keys=keys, days=days)
        data = {"deck": deck, "observations": observations, "relative_permeability": {"nw": "<NW>"}}
        return tables | {"data": {"model": "flow"} | data}

    problem = mpshm.Case(**with_data(np.ones(len(keys)), 1), solver={"proxy": False}).problem()
    truth = problem.unknowns.inputs(problem.draw(np.random.SeedSequence(seed), 1))
    values = problem.likelihood.evaluate(truth).responses[0].values
    errors = np.where([key.startswith("WBHP") for key in keys], 1.0, np.maximum(0.05 * values, 1))
    noise = errors * np.random.default_rng(seed).standard_normal(len(values))
    return with_data(values + noise, errors), truth


def match(
    tables: dict[str, Any], truth: dict[str, Any], out: Path, arguments: argparse.Namespace
) -> mpshm.Result:
    case = mpshm.Case(**tables, solver={"members": 10, "seed": 1} | json.loads(arguments.solver))
    truths = [mpshm.Truth(truth, data=[case.terms[0].model.observations])]
    validation = case.validate(out, truths=truths, workers=arguments.workers, progress=False)
    return validation.twins[0].result


def match_rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    for name, seed in product(arguments.cases, arguments.truths):
        prior = FIELD if name == "field" else {}
        tables, truth = twin(folder, {"parameters": PARAMETERS, "prior": prior}, seed)
        members = match(tables, truth, folder / f"{name}-{seed}", arguments).members
        found = np.array([[m.parameters[key] for key in PARAMETERS] for m in members if m.rank])
        z = z_scores(np.log(found), np.log([truth[key] for key in PARAMETERS]))
        runs = [member.simulations for member in members]
        matched = f"{sum(member.status == 'matched' for member in members)} of {len(members)}"
        yield name, seed, matched, float(np.mean(runs)), max(runs), float(np.sqrt(np.mean(z**2)))


def grid_rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    """Flow runs on a 7x7 grid about the members, and splines carry its values to a fine one."""
    free = ("SEAL", "NW")
    tables, truth = twin(
        folder, {"parameters": PARAMETERS | {"OWC": 2042, "AQUIFER": 30}}, arguments.truths[0]
    )
    members = match(tables, truth, folder / "grid", arguments).ranked
    problem = mpshm.Case(**tables, solver={"proxy": False}).problem()
    axis = np.linspace(-5, 5, 2001)
    values = [problem.unknowns.inputs(np.full(2, score)) for score in axis]
    found = np.transpose(
        [np.interp([m.parameters[n] for m in members], [v[n] for v in values], axis) for n in free]
    )
    ends = found.mean(axis=0) + np.outer([-6, 6], found.std(axis=0))
    coarse, fine = (np.linspace(*ends.clip(-5, 5), count).T for count in (7, 121))
    runs = [
        problem.likelihood.evaluate(problem.unknowns.inputs(np.array(p))) for p in product(*coarse)
    ]
    observed = problem.likelihood.terms[0].model.observations
    residuals = np.array([observed.residuals(fit.responses[0].values) for fit in runs])
    squares = sum(
        RectBivariateSpline(*coarse, one.reshape(7, 7))(*fine) ** 2 for one in residuals.T
    )
    points = np.array(list(product(*fine)))
    energy = (np.ravel(squares) + np.sum(points**2, axis=1)) / 2
    weights = np.exp(energy.min() - energy)
    mean, sd = (
        np.average(points, 0, weights),
        np.sqrt(np.diag(np.cov(points.T, aweights=weights, ddof=0))),
    )
    for number, name in enumerate(free):
        own = found[:, number]
        yield (
            name,
            float(mean[number]),
            float(own.mean()),
            float(sd[number]),
            float(own.std(ddof=1)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["parameters", "field"], help="Or grid.")
    parser.add_argument("--truths", type=int, nargs="+", default=[1])
    with study_arguments(parser) as (arguments, folder):
        if arguments.cases == ["grid"]:
            header = ("Score of", "Mean on the grid", "Members'", "Sd on the grid", "Members'")
            print_table(header, grid_rows(arguments, folder))
        else:
            header = ("Unknowns", "Truth", "Matched", "Mean runs", "Most runs", "RMS z")
            print_table(header, match_rows(arguments, folder))


if __name__ == "__main__":
    main()
