"""The synthetic well of Grana et al. (2012), inverted by probability perturbation.

The paper gives the transition matrix, the stacks, the contact and the kinds of scatter. It does not
give the sampling or the rock values of this well: cells are 1 m here, and the means are those of
its Table 4. Each run has a well of its own, so that no one profile decides the result.

An argument sets the number of runs; it is 10 by default.
"""

import sys

import numpy as np

import mpshm
from benchmarks.harness import print_table
from mpshm.geostats.two_point import sequential_gaussian
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.methods import find_method
from mpshm.solvers.sampling.diagnostics import confusion_matrix
from mpshm_seismic import bayesian, elastic_properties

TRANSITIONS = np.array([[0.9, 0.05, 0.05], [0, 0.93, 0.07], [0.05, 0, 0.95]])
ROCKS = {
    "shale": {"poro": 0.17, "clay": 0.47, "sw": 1.0},
    "silt": {"poro": 0.24, "clay": 0.35, "sw": 0.4},
    "sand": {"poro": 0.30, "clay": 0.14, "sw": 0.2},
}
SPREADS = {"poro": 0.02, "clay": 0.05}
CORRELATION = -0.8
GRID = mpshm.Grid((1, 1, 200), (25, 25, 1), origin=(0, 0, 2000))
CONTACT = 2100
STACKS = ((12, 30), (24, 25), (36, 20))
SURVEY = {"dt": 0.002, "top_time": 0.04}
SAMPLES = 130
FORWARD_RUNS = 275


def true_facies(rng):
    """A Markov chain that starts in shale and gives each facies a tenth of the well or more."""
    while True:
        codes = [0]
        while len(codes) < GRID.shape[2]:
            codes.append(rng.choice(3, p=TRANSITIONS[codes[-1]]))
        if np.bincount(codes, minlength=3).min() >= 0.1 * len(codes):
            return np.reshape(codes, GRID.shape)


def facies_of(codes):
    return mpshm.FaciesSet(
        mpshm.Facies(name, code, values, SPREADS, float(np.mean(codes == code)))
        for code, (name, values) in enumerate(ROCKS.items())
    )


def recorded_stacks(codes, rng):
    """Stacks of logs with cosimulated porosity and clay, and 1% of rock-physics error."""

    def field(metres, **options):
        variogram = mpshm.Variogram(model="exponential", ranges=(1, 1, metres))
        return sequential_gaussian(GRID.shape, variogram, seed=rng, **options)

    scores = {"poro": field(7.5)}
    scores["clay"] = field(7.5, secondary=scores["poro"], correlation=CORRELATION)
    logs = facies_of(codes).properties(codes, scores)
    logs["sw"][..., CONTACT - 2000 :] = 1.0
    names = ("vp", "vs", "density")
    elastic = {
        n: v * (1 + 0.01 * field(1)) for n, v in zip(names, elastic_properties(logs), strict=True)
    }
    shale = dict(zip(names, map(float, elastic_properties(ROCKS["shale"])), strict=True))
    blank = np.zeros((1, 1, SAMPLES))
    stacks = [{"observations": blank, "angle": a, "frequency": f} for a, f in STACKS]
    model = mpshm.forward_model(
        "seismic", grid=GRID, stacks=stacks, error=1, overburden=shale, **SURVEY
    )
    return model.cubes(model.simulate(elastic).values)


def well_case(codes, traces, **prior):
    """The variogram has the range at which the Markov chain's memory has fallen to 5%."""
    memory = -3 / np.log(np.sort(np.abs(np.linalg.eigvals(TRANSITIONS)))[-2])
    variogram = {"model": "exponential", "ranges": [1, 1, memory]}
    stacks = [
        {"observations": trace, "angle": angle, "frequency": frequency}
        for trace, (angle, frequency) in zip(traces, STACKS, strict=False)
    ]
    rock = {"rock_physics": "soft_sand", "contact": CONTACT, "overburden": "shale"}
    return mpshm.Case(
        grid=GRID,
        facies=facies_of(codes),
        prior={"variogram": variogram, "correlations": {"clay": CORRELATION}} | prior,
        data={"model": "seismic", "stacks": stacks, "relative_error": 0.05} | rock | SURVEY,
        solver={"method": "probability_perturbation", "max_simulations": FORWARD_RUNS},
    )


def perturb(case, seed):
    method = find_method("probability_perturbation")
    settings = method.settings(iterations=2 * FORWARD_RUNS, stop_when_matched=False)
    return method.solve(
        case.problem(), settings, np.random.SeedSequence(seed), MemoryJournal()
    ).facies


def diagonals(seed, stack_count):
    """For one well: the confusion diagonal of each way to find its facies."""
    rng = np.random.default_rng(seed)
    codes = true_facies(rng)
    traces = recorded_stacks(codes, rng)[:stack_count]
    plain = well_case(codes, traces)
    soft = bayesian.soft_data(plain)
    found = {
        "perturbation": perturb(plain, seed),
        "most probable seismic facies": soft.argmax(axis=0),
        "perturbation with seismic facies": perturb(well_case(codes, traces, soft_data=soft), seed),
    }
    return {way: np.diag(confusion_matrix(codes, one, np.arange(3))) for way, one in found.items()}


def with_error(values):
    return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def rows(count):
    runs = [(diagonals(seed, 3), diagonals(seed, 1)) for seed in range(count)]
    for way in runs[0][0]:
        percent = 100 * np.array([[three[way], one[way]] for three, one in runs])
        three, one = percent.mean(axis=2).T
        by_facies = ", ".join(f"{share:.0f}" for share in percent[:, 0].mean(axis=0))
        yield way, by_facies, with_error(three), with_error(one), with_error(three - one)


if __name__ == "__main__":
    header = ["Way", ", ".join(ROCKS), "Three stacks, %", "One stack, %", "Difference"]
    print_table(header, rows(int(sys.argv[1]) if len(sys.argv) > 1 else 10))
