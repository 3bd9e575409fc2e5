"""Adaptive against plain spatial resampling, as optimisers, on a section like that of Jeong et al.

The section has 150x80 cells of 25 x 1 m and two wells. The training image and the truth are cuts
across two different channel belts. The data are impedances, band-limited to 5-50 Hz.
"""

import numpy as np

import mpshm
from benchmarks.harness import print_table
from benchmarks.sampling_cases import save_pictures, solve
from mpshm.geostats.two_point import channels

SHAPE = (150, 1, 80)
WELLS = [24, 124]
PLAIN = {"chains": 3, "iterations": 500}
ADAPTIVE = {"chains": 4, "iterations": 50}
ROCKS = {
    "shale": {"code": 0, "vp": 2400, "density": 2250},
    "sand": {"code": 1, "vp": 3000, "density": 2200},
}


def belt(nx, nz, seed):
    return channels((nx, 1, nz), width=26, thickness=11, direction=90, sinuosity=1.02, seed=seed)


def section_case(truth):
    grid = mpshm.Grid(SHAPE, (25, 25, 1))

    def model(observations, error):
        table = {"kind": "impedance", "band": (5, 50), "velocity": 2500, "rock_physics": "table"}
        return mpshm.forward_model(
            "seismic", grid=grid, observations=observations, error=error, **table
        )

    rock = {name: np.array([one[name] for one in ROCKS.values()]) for name in ("vp", "density")}
    blank = model(np.zeros(SHAPE), 1.0)
    data = blank.cubes(blank.simulate({n: v[truth] for n, v in rock.items()}).values)[0]
    hard = np.full(SHAPE, -1)
    hard[WELLS] = truth[WELLS]
    simulator = {"name": "snesim", "neighbours": 30, "repairs": 1}
    prior = {"training_image": belt(200, 100, 1), "hard_data": hard, "simulator": simulator}
    return mpshm.Case(prior=prior, facies=ROCKS, grid=grid, data=model(data, data.std()))


def mean_error(case, name, chains, iterations):
    """The chains' mean RMS error after each iteration, in standard deviations of the data."""
    solutions = [
        solve(case, name, seed, iterations=iterations, stop_when_matched=False)[0]
        for seed in range(chains)
    ]
    misfits = np.array([solution.arrays["trace"] for solution in solutions])
    return np.sqrt(2 * misfits / np.prod(SHAPE)).mean(axis=0), solutions[0].facies


def main():
    truth = belt(SHAPE[0], SHAPE[2], 3)
    case, pictures = section_case(truth), {"truth": truth}
    plain, pictures["plain"] = mean_error(case, "iterative_resampling", **PLAIN)
    adaptive, pictures["adaptive"] = mean_error(case, "adaptive_resampling", **ADAPTIVE)
    reached = np.flatnonzero(adaptive <= plain[-1])
    needed = reached[0] + 1 if len(reached) else f"over {len(adaptive)}"
    errors = (f"{error:.2f}" for error in (plain[len(adaptive) - 1], plain[-1], adaptive[-1]))
    header = ("Plain at 50", "Plain at 500", "Adaptive at 50", "Adaptive passes plain's 500 at")
    print_table(header, [(*errors, needed)])
    save_pictures(pictures)


if __name__ == "__main__":
    main()
