"""How often `validate` warns, on a linear model for which `rml` samples the posterior exactly.

Two parameters are seen through twelve data. Six later values are held out, and a total is forecast.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from benchmarks.harness import print_table, study_arguments
from mpshm.model.arrays import Array, Properties

DAYS = np.arange(1.0, 19)
SEEN = 12
ERROR = 0.5
VERDICTS = ("calibrated", "too narrow", "too wide", "undecided")


class Line(mpshm.ForwardModel):
    """A rate that changes steadily."""

    name = "line"
    gradients = True
    parameter_names = ("LEVEL", "TREND")

    def __init__(self) -> None:
        super().__init__(None, mpshm.Context(mpshm.Grid((1, 1))))
        self.observations, self.held_out = (
            mpshm.Observations(0 * days, ERROR, keys=["FOPR"] * len(days), days=days)
            for days in (DAYS[:SEEN], DAYS[SEEN:])
        )

    def simulate(self, properties: Properties) -> mpshm.Response:
        rates = properties["LEVEL"] + properties["TREND"] * DAYS

        def jacobian() -> dict[str, Array]:
            return {"LEVEL": np.ones(SEEN), "TREND": DAYS[:SEEN]}

        curves = {"FOPT": mpshm.Curve(DAYS, np.cumsum(rates))}
        return mpshm.Response(rates[:SEEN], jacobian=jacobian, held_out=rates[SEEN:], curves=curves)


def line_case(**solver: Any) -> mpshm.Case:
    parameters = {"LEVEL": "NORMAL 0 2", "TREND": "NORMAL 0 0.3"}
    return mpshm.Case(parameters=parameters, data=Line(), solver=solver)


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[Any, ...]]:
    for noise in arguments.noise:
        verdicts = Counter(
            line_case(members=arguments.members, seed=seed)
            .validate(
                folder / f"{noise}-{seed}",
                truths=arguments.truths,
                noise=noise,
                workers=1,
                progress=False,
            )
            .verdict
            for seed in range(arguments.seeds)
        )
        yield noise, *(verdicts[one] for one in VERDICTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=float, nargs="+", default=[1, 2, 5])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--truths", type=int, default=10)
    parser.add_argument("--members", type=int, default=10)
    with study_arguments(parser) as (arguments, folder):
        print_table(("True noise / stated", *VERDICTS), rows(arguments, folder))


if __name__ == "__main__":
    main()
