"""How well the samplers find each cell's posterior probability of sand.

With an exact simulator the answer is enumerated. With SNESIM it is rejection-sampled, and what is
left beyond the sampling error comes from conditionals that belong to no single distribution.
"""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from benchmarks.harness import print_table
from benchmarks.sampling_cases import crosshole_case, crosshole_plugin, solve, strebelle
from mpshm.geostats import snesim
from mpshm.geostats.contract import Simulator
from mpshm.priors.patterns import PatternCounts, as_template

CHAINS = 6
ITERATIONS = 2000
SAMPLERS = {
    "rejection": {},
    "metropolis": {"burn_in": 0.1},
    "iterative_resampling": {"burn_in": 0.1, "mode": "sample"},
    "adaptive_resampling": {"burn_in": 0.1, "mode": "sample"},
}


class Ising(Simulator):
    """Every model of a tiny grid, weighted by how many neighbours differ."""

    def __init__(self, geology):
        super().__init__(None, geology)
        shape = geology.grid.shape
        self.rows = np.array(list(itertools.product((0, 1), repeat=np.prod(shape))))
        self.models = self.rows.reshape(-1, *shape)
        breaks = sum(np.abs(np.diff(self.models, axis=a)).sum(axis=(1, 2, 3)) for a in (1, 2))
        self.weights = np.exp(-0.6 * breaks)
        self.bits = 2 ** np.arange(np.prod(shape))[::-1]

    def fill(self, known, rng, soft):
        mask, value = self.bits @ (known.ravel() >= 0), self.bits @ (known.ravel() == 1)
        weights = np.cumsum(self.weights * (np.arange(len(self.rows)) & mask == value))
        return self.models[np.searchsorted(weights, rng.random() * weights[-1])]


def marginals(case, name):
    """The mean over chains, and its variance in each cell, from the scatter among them."""
    chains = [
        solve(case, name, seed, iterations=ITERATIONS, **SAMPLERS[name])[0].arrays["probability"][1]
        for seed in range(CHAINS)
    ]
    return np.mean(chains, axis=0), np.var(chains, axis=0, ddof=1) / CHAINS


def compare(label, case, names, prior, reference, variance=0.0):
    def rms(squares):
        return f"{np.sqrt(np.mean(squares)):.3f}"

    yield label, "the prior, for scale", rms((prior - reference) ** 2), ""
    for name in names:
        mean, own_variance = marginals(case, name)
        yield label, name, rms((mean - reference) ** 2), rms(variance + own_variance)


def enumerated(both_ways):
    truth = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 1, 0, 0]])[:, :, None]
    case = crosshole_case(strebelle(8), truth, 10, both_ways(30, 40, 20, 20), 0.06, template=(2, 2))
    ising, likelihood = Ising(case.geology), case.problem().likelihood
    misfits = [likelihood.evaluate(case.geology.facies.properties(m)).misfit for m in ising.models]
    exact = np.average(ising.models, axis=0, weights=ising.weights * np.exp(-np.array(misfits)))
    with_ising = SimpleNamespace(problem=lambda: replace(case.problem(), simulator=ising))
    yield from compare("Ising, 3x4", with_ising, SAMPLERS, 0.5, exact)


def simulated(both_ways):
    image = strebelle(3)
    truth = snesim(image, (12, 12, 1), seed=1)
    case = crosshole_case(image, truth, 10, both_ways(120, 120, 60, 40), 0.05)
    reference = marginals(case, "rejection")
    yield from compare("SNESIM, 12x12", case, list(SAMPLERS)[1:], image.mean(), *reference)


def drift(both_ways):
    """With data too noisy to matter, a chain should stay like the draws it started from."""
    image = strebelle()
    case = crosshole_case(image, image[:40, :40], 10, both_ways(400, 400, 200, 200), 1e4)
    patterns = PatternCounts([image], as_template((6, 6)))
    for side in (6, 12, 24):
        table = {"block": (side, side), "iterations": 15 * 40**2 // side**2, "burn_in": 0}
        ends = [solve(case, "metropolis", seed, **table)[0] for seed in range(CHAINS)]
        if side == 6:
            yield "the starts", *describe(patterns, [end.start.astype(int) for end in ends])
        yield f"blocks of {side}x{side}", *describe(patterns, [end.facies for end in ends])


def describe(patterns, models):
    known = np.mean([patterns.known_share(model) for model in models])
    return f"{known:.1%}", f"{np.mean(models):.3f}"


def main():
    both_ways = crosshole_plugin().rays.both_ways
    header = ("Prior", "Sampler", "RMS difference", "Sampling error")
    print_table(header, itertools.chain(enumerated(both_ways), simulated(both_ways)))
    print()
    print_table(("After 15 sweeps with no data", "Known patterns", "Sand"), drift(both_ways))


if __name__ == "__main__":
    main()
