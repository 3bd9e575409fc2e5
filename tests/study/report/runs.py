"""Stored runs of every kind, from a forward model and a method that cost nothing."""

import numpy as np
from matplotlib.figure import Figure

import mpshm
from mpshm.solvers.contract import Method, Progress, Solution

HOSTILE = '<b id="x">$\\frac{$&amp;</b><script>document.title="ran"</script>'
DAYS = np.arange(30.0, 901, 30)


def stripes(shape):
    i, j, k = np.indices(shape)
    return (np.sin(j / 1.5 + np.sin(i / 4) + k) > 0.4).astype(int)


class Wells(mpshm.ForwardModel):
    """Each well declines from the mean log permeability of its row of cells."""

    name = "wells"
    properties = ("permx",)

    def __init__(self, shape=(16, 12, 1), wells=("P1", "P2", "P10"), caption=None):
        active = np.ones(shape, bool)
        active[-2:, -2:] = False
        self.rows = np.arange(len(wells)) * 5 % (shape[1] - 2)
        cells = {
            name: np.array([[7 * n % shape[0], self.rows[n], k] for k in range(shape[2])])
            for n, name in enumerate(wells)
        }
        super().__init__(None, mpshm.Context(mpshm.Grid(shape, active=active, wells=cells)))
        self.keys, self.caption = [f"WOPR:{name}" for name in wells], caption
        exact = self.rates(np.where(stripes(shape), 1000.0, 10.0))
        self.observations, self.held_out = (
            mpshm.Observations(
                exact[:, steps],
                10.0,
                keys=np.repeat(self.keys, len(steps)).tolist(),
                days=np.tile(DAYS[steps], len(wells)),
            )
            for steps in ([3, 7, 11, 15], [19, 23])
        )

    def rates(self, permx):
        return 50 * np.outer(np.log10(permx).mean(axis=(0, 2))[self.rows], np.exp(-DAYS / 900))

    def simulate(self, properties):
        rates = self.rates(properties["permx"])
        curves = {k: mpshm.Curve(DAYS, r, "SM3/DAY") for k, r in zip(self.keys, rates, strict=True)}
        curves["FOPT"] = mpshm.Curve(DAYS, 30 * rates.sum(axis=0).cumsum(), "SM3")
        values, held_out = rates[:, 3:16:4].ravel(), rates[:, [19, 23]].ravel()
        return mpshm.Response(values, held_out=held_out, curves=curves)

    def figures(self, properties, response):
        return {self.caption: Figure(figsize=(2, 1))} if self.caption else {}


class Samples(mpshm.ForwardModel):
    """Many data with no keys, as a seismic survey has."""

    name = "samples"
    properties = ("permx",)

    def __init__(self, grid, count):
        super().__init__(None, mpshm.Context(grid))
        self.observations = mpshm.Observations(np.random.default_rng(0).normal(size=count), 1.0)

    def simulate(self, properties):
        return mpshm.Response(0.5 * self.observations.values)


class Surveys(mpshm.ForwardModel):
    """Three RFT pressures of P2, which rise with the sand in the model, and its breakthrough."""

    name = "surveys"
    properties = ("permx",)

    def __init__(self):
        super().__init__(None, mpshm.Context(Wells().grid))
        keys = [f"RFT_PRESSURE:P2:{depth}" for depth in (2010.5, 2005, 2020)]
        self.observations = mpshm.Observations(
            [201, 200, 203, 300],
            [2, 2, 2, 20],
            keys=[*keys, "BREAKTHROUGH:WWCT:P2"],
            days=[100] * 4,
        )

    def simulate(self, properties):
        return mpshm.Response(self.observations.values + properties["permx"].mean() / 20 - 17)


class GuessSettings(mpshm.Settings):
    failing: tuple[int, ...] = ()
    reason: str = "the solver diverged"


def guess(problem, settings, seed, journal):
    """The truth with some cells flipped."""
    if seed.spawn_key[0] in settings.failing:
        raise mpshm.SimulationError(settings.reason)
    geology, rng = problem.geology, np.random.default_rng(seed)
    codes = stripes(geology.grid.shape) ^ (rng.random(geology.grid.shape) < 0.04)
    codes = np.where(geology.grid.active, codes, -1)
    properties = geology.facies.properties(codes)
    for step, stage in enumerate(["data first", "with the prior", "with the prior"], 1):
        fit = problem.likelihood.evaluate(properties)
        journal.checkpoint({}, Progress(stage, step / 3, fit.misfit * 10 ** (3 - step), 90 / step))
    start = rng.random(codes.shape)
    return Solution(properties, fit, codes, fit, start, 0.1 + 0.8 * codes, 30.0)


GUESS = Method("guess", GuessSettings, guess)


def case(model=None, *, more_data=(), sand="sand", image=(24, 20), **solver):
    model = model or Wells()
    return mpshm.Case(
        prior={"training_image": stripes((*image, model.grid.shape[2])), "template": (2, 2)},
        facies={"shale": {"code": 0, "permx": 10.0}, sand: {"code": 1, "permx": 1000.0}},
        data=[model, *more_data],
        solver={"method": GUESS, "proxy": False} | solver,
        reference=stripes(model.grid.shape),
    )


def run(folder, *arguments, **options):
    return case(*arguments, **options).run(folder, workers=1, progress=False, report=False)
