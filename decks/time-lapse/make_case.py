"""Write the files that case.toml reads. Run it from this folder, with a seed for another truth."""

import sys
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
from scipy.linalg import toeplitz
from scipy.spatial.distance import cdist

import mpshm
from mpshm.formats import Headers, Traces, write_segy, write_table
from mpshm_seismic import ricker

SIDE, CELL = 20, 50.0
DT, START, SAMPLES = 0.004, 1.768, 26
DATES = [f"{2020 + month // 12}-{month % 12 + 1:02}-01" for month in range(6, 97, 6)]
RATE_ERROR, LEAST_RATE_ERROR, PRESSURE_ERROR = 0.05, 5.0, 2.0
WHITE_SHARE = 0.1
HEADER = ("key", "date", "value", "error")


def write_top() -> None:
    x, y = np.indices((SIDE + 1, SIDE + 1)) / SIDE - 0.5
    depths = 2000 + 60 * x**2 + 40 * y**2
    rows = (" ".join(f"{depth:.2f}" for depth in row) for row in depths.T)
    Path("TOP.INC").write_text("\n".join(["DEPTHZ", *rows, "/\n"]))


def permeability(prior: dict, rng: np.random.Generator) -> np.ndarray:
    """A draw from the case's prior."""
    case = mpshm.Case(
        prior=prior,
        data=[{"model": "flow", "deck": "FIELD.DATA", "observations": "rates.csv"}],
        solver={"proxy": False},
    )
    problem = case.problem()
    vector = problem.draw(np.random.SeedSequence(rng.integers(2**63)), member=1)
    return problem.unknowns.inputs(vector)["permx"].astype(np.float32)


def survey_noise(table: dict, xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`(traces, SAMPLES)`: that of one survey, in the wavelet's band and smooth between traces."""
    wavelet = ricker(table["frequency"], DT)
    lags = np.r_[np.correlate(wavelet, wavelet, "full")[len(wavelet) - 1 :], np.zeros(SAMPLES)]
    between = np.exp(-3 * (cdist(xy, xy) / table["noise"]["between_traces"]) ** 2)
    lateral, along = (
        np.linalg.cholesky((1 - WHITE_SHARE) * one + WHITE_SHARE * np.eye(len(one)))
        for one in (between, toeplitz(lags[:SAMPLES] / lags[0]))
    )
    return table["error"] / np.sqrt(2) * lateral @ rng.normal(size=(len(xy), SAMPLES)) @ along.T


def write_surveys(
    table: dict, flow: mpshm.ForwardModel, rock: dict, rng: np.random.Generator
) -> None:
    blank = [one | {"observations": np.zeros((SIDE, SIDE, SAMPLES))} for one in table["surveys"]]
    keys = {key: table[key] for key in table.keys() - {"model", "window", "noise", "surveys"}}
    model = mpshm.forward_model(
        "seismic", states_from=flow, surveys=blank, dt=DT, start_time=START, **keys
    )
    clean = model.reader.cubes(model.evaluate(rock).values).reshape(len(blank), -1, SAMPLES)
    i, j = np.indices((SIDE, SIDE)).reshape(2, -1)
    xy = CELL * (np.c_[i, j] + 0.5)
    # The noise follows the top of the reservoir, as the signal does.
    tops = np.round((model.reader.survey.top - START) / DT).astype(int)
    along_top = (np.arange(SAMPLES) - tops[:, None] + SAMPLES // 3) % SAMPLES
    of_base = survey_noise(table, xy, rng)
    for survey, difference in zip(table["surveys"], clean, strict=True):
        noise = np.take_along_axis(survey_noise(table, xy, rng) - of_base, along_top, axis=1)
        traces = Traces(difference + noise, DT, START)
        write_segy(survey["observations"], traces, Headers(101 + i, 201 + j, *xy.T, "m"))


def write_case(seed: int) -> None:
    rng, case = np.random.default_rng(seed), tomllib.loads(Path("case.toml").read_text())
    write_top()
    keys = [f"{rate}:P{n}" for rate in ("WOPR", "WWPR") for n in range(1, 5)]
    rows = list(product([*keys, "WBHP:I1", "WBHP:I2"], DATES))
    write_table("rates.csv", HEADER, [(*row, 1, 1) for row in rows])
    rock = {"permx": permeability(case["prior"], rng)}
    np.save("truth.npy", rock["permx"])
    flow = mpshm.forward_model("flow", deck="FIELD.DATA", observations="rates.csv")
    values = flow.evaluate(rock).values
    is_rate = [key in keys for key, _ in rows]
    errors = np.where(is_rate, np.maximum(RATE_ERROR * values, LEAST_RATE_ERROR), PRESSURE_ERROR)
    columns = np.maximum(rng.normal(values, errors), 0).round(2), errors.round(2)
    write_table("rates.csv", HEADER, zip(*zip(*rows, strict=True), *columns, strict=True))
    write_surveys(case["data"][1], flow, rock, rng)


if __name__ == "__main__":
    write_case(int(sys.argv[1]) if sys.argv[1:] else 0)
