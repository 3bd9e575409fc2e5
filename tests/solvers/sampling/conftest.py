import copy
import dataclasses

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

import mpshm
from mpshm.geostats.simulators import build_simulator
from mpshm.geostats.two_point import channels
from mpshm.model.geology import Geology
from mpshm.priors.patterns import as_template
from mpshm.solvers.contract import Problem
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.sampling import METHODS

SHAPE = (24, 20, 1)


class Blurred(mpshm.ForwardModel):
    """Sees porosity through a box filter, and fails when `fails` says so."""

    name = "blurred"
    properties = ("poro",)

    def __init__(self, truth, error=0.02, size=5, fails=lambda poro: False):
        super().__init__(None, mpshm.Context(mpshm.Grid(truth.shape)))
        self.size, self.fails, self.runs = size, fails, 0
        self.observations = mpshm.Observations(uniform_filter(truth, size), error)

    def simulate(self, properties):
        self.runs += 1
        if self.fails(properties["poro"]):
            raise mpshm.SimulationError("did not converge")
        return mpshm.Response(uniform_filter(properties["poro"], self.size).ravel())

    def misfit_map(self, response, kind):
        return np.abs(self.observations.residuals(response.values)).reshape(self.grid.shape)


class Interrupted(Exception):
    pass


class BreakingJournal(MemoryJournal):
    """Breaks off at every `period`-th checkpoint, and loses what came after the one before."""

    def __init__(self, likelihood, period):
        super().__init__()
        self.likelihood, self.period, self.calls = likelihood, period, 0

    def checkpoint(self, state, progress):
        self.calls += 1
        if self.calls % self.period == 0:
            self.saved, self._series, counts = copy.deepcopy(self.stored)
            self.likelihood.restore(counts)
            raise Interrupted
        self.stored = copy.deepcopy((state, self._series, self.likelihood.snapshot()))


@pytest.fixture(scope="session")
def blurred():
    return Blurred


@pytest.fixture(scope="session")
def truth():
    return channels((60, 60), width=3, seed=2)[20:44, 20:40, None]


@pytest.fixture(scope="session")
def make_problem(truth):
    """A small channel problem with a well and an inactive corner."""
    image = channels((50, 50), width=3, seed=1)[:, :, None]

    def make(spread=0.0, simulator=None, model=None, geology=(), **fields):
        spreads = {"poro": spread} if spread else {}
        active = np.ones(SHAPE, bool)
        active[:4, :3] = False
        hard = np.full(SHAPE, -1)
        hard[12] = 2 + 3 * truth[12]
        rocks = [
            mpshm.Facies("shale", 2, {"poro": 0.1}, spreads),
            mpshm.Facies("sand", 5, {"poro": 0.3}, spreads),
        ]
        known = Geology(
            mpshm.Grid(SHAPE, active=active),
            mpshm.FaciesSet(rocks),
            hard,
            (2 + 3 * image,),
            as_template((3, 3)),
        )
        known = dataclasses.replace(known, **dict(geology))
        model = model or Blurred(0.1 + 0.2 * truth * active)
        likelihood = Likelihood([DataTerm(model)])
        return Problem(known, likelihood, simulator=build_simulator(known, simulator), **fields)

    return make


@pytest.fixture(scope="session")
def solve():
    def run(name, problem, journal=None, break_every=None, seed=1, **table):
        method = next(method for method in METHODS if method.name == name)
        settings = method.settings.from_table(table, "[solver]")
        method.check(problem, settings)
        if break_every:
            journal = BreakingJournal(problem.likelihood, break_every)
        journal = journal or MemoryJournal()
        while True:
            try:
                return method.solve(problem, settings, np.random.SeedSequence(seed), journal)
            except Interrupted:
                pass

    return run
