"""Frequency matching on the crosshole example of the thesis (App. D): 50x120 cells, 120 rays."""

import time

import numpy as np

from benchmarks.harness import print_table
from benchmarks.sampling_cases import (
    crosshole_case,
    crosshole_plugin,
    save_pictures,
    solve,
    strebelle,
)
from mpshm.geostats import snesim

ITERATIONS = 15_000
NOISES = (0.05, 0.01)


def main():
    image = strebelle(1)
    truth = snesim(image, (50, 120, 1), seed=1)
    rays = crosshole_plugin().rays.both_ways(500, 1200, 250, 100)
    pictures = {"truth": truth}

    def row(noise):
        case = crosshole_case(image, truth, 10, rays, noise, template=(7, 5))
        true_fit = case.problem().likelihood.evaluate(case.geology.facies.properties(truth))
        began = time.process_time()
        solution, _ = solve(case, "frequency_matching", 0, iterations=ITERATIONS)
        seconds = time.process_time() - began
        model = pictures[f"{noise:.0%} noise"] = solution.facies
        shares = np.mean(solution.start == truth), np.mean(model == truth), model[truth == 1].mean()
        misfits = f"{solution.fit.misfit:.0f} ({true_fit.misfit:.0f})"
        return f"{noise:.0%}", f"{seconds:.0f}", misfits, *(f"{share:.0%}" for share in shares)

    header = ("Noise", "CPU seconds", "Misfit (truth's)", "Right at start", "Right", "Sand found")
    print_table(header, map(row, NOISES))
    save_pictures(pictures)


if __name__ == "__main__":
    main()
