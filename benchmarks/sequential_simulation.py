"""Processor time and memory of sequential simulation, up to a million cells."""

import time

import numpy as np

import mpshm
from benchmarks.harness import in_fresh_process, print_table
from mpshm.geostats.simulators import build_simulator
from mpshm.geostats.two_point import sequential_gaussian
from mpshm.model.geology import Geology

VARIOGRAM = mpshm.Variogram(model="exponential", ranges=(20, 10, 4), angle=30)
SHAPES = ((50, 50, 40), (200, 125, 40))


def gaussian(shape):
    sequential_gaussian(shape, VARIOGRAM, seed=0)


def indicator(shape):
    facies = mpshm.FaciesSet(mpshm.Facies(str(code), code) for code in range(3))
    geology = Geology(mpshm.Grid(shape), facies, np.full(shape, -1), variogram=VARIOGRAM)
    build_simulator(geology).draw(np.random.default_rng(0))


def seconds(simulate, shape):
    simulate((5, 5, 5))
    began = time.process_time()
    simulate(shape)
    return time.process_time() - began


def rows():
    for simulate in (gaussian, indicator):
        (small, _), (large, memory) = (in_fresh_process(seconds, simulate, s) for s in SHAPES)
        yield simulate.__name__, small, large, large / small, memory


if __name__ == "__main__":
    print_table(
        ["Simulation", "100,000 cells, s", "1,000,000 cells, s", "Ratio", "Peak GB"], rows()
    )
