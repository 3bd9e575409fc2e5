from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.priors.options import SmoothOptions
from mpshm.solvers.contract import Problem
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.smooth import mixed_stages, spaces, thesis
from mpshm.solvers.smooth.lbfgs import minimise
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.preconditioner import Preconditioner
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.tuning import LinearisedTuning
from tests.darcy import Darcy

RNG = np.random.default_rng(0)


def assert_gradient(function, point, size=1e-3):
    gradient = function(point)[1]
    step = size * (gradient / np.abs(gradient).max() + 0.3 * RNG.standard_normal(point.shape))
    difference = (function(point + step)[0] - function(point - step)[0]) / 2
    assert difference == pytest.approx(np.vdot(gradient, step), rel=0.01)


@pytest.fixture(params=["two", "ordered", "unordered"])
def problem(request, geology, truth):
    hard = geology.hard.copy()
    hard[3, 4] = 1
    geology = replace(geology, hard=hard)
    if request.param != "two":
        image = geology.images[0].copy()
        image[:15] *= 2
        gravel = mpshm.Facies("gravel", 2, {"permx": 900})
        facies = mpshm.FaciesSet([*geology.facies, gravel], ordered=request.param == "ordered")
        geology = replace(geology, facies=facies, images=(image,))
    permx = np.where(truth, 400.0, 20.0)
    terms = [DataTerm(Darcy(permx)), DataTerm(Darcy(permx, ("pullback",), spacing=3))]
    return Problem(geology, Likelihood(terms), SmoothOptions(max_patterns=100))


@pytest.mark.parametrize("kind", ["gaussian", "patterns", "variation"])
def test_each_space_with_linearised_and_direct_data(problem, kind):
    search = LinearisedSearch(problem, np.random.SeedSequence(0), LinearisedTuning())
    mixed_stages.begin(search, diffusion=False)
    mixture, noise = search.mixture, 0.5 * search.noise()
    space, point = {
        "gaussian": (spaces.GaussianSpace(mixture, search.gaussian, search.noise()), noise),
        "patterns": (
            spaces.PatternSpace(mixture, search.pattern_prior, 0.5),
            RNG.standard_normal(mixture.shape),
        ),
        "variation": (
            spaces.VariationSpace(mixture, search.gaussian, mixture.indices(search.at.field), 0.4),
            noise,
        ),
    }[kind]

    def objective(parameters, weight):
        at = space(parameters)
        misfit, slope = LocalMisfit(search)(at.field)[:2]
        return at.penalty + weight * misfit, at.pullback(weight * slope)

    for weight in (0.0, 1.0):
        assert_gradient(lambda parameters, weight=weight: objective(parameters, weight), point)


def test_the_linearisation_is_tangent_to_the_model(problem):
    search = LinearisedSearch(problem, np.random.SeedSequence(0), LinearisedTuning())
    mixed_stages.begin(search, diffusion=False)
    surrogate = search.surrogates[0]
    mixed = surrogate.state.mixed
    step = 1e-3 * problem.geology.free * RNG.standard_normal(mixed.shape)
    up, down = (
        surrogate.trial(search.at.field, mixed + s, search.at.vector).misfit for s in (step, -step)
    )
    gradient = surrogate.predict(mixed).gradient(0.0)
    assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step), rel=1e-3)
    assert surrogate.plain_misfit == pytest.approx(
        surrogate.term.model.observations.misfit(surrogate.state.values)
    )


def test_the_thesis_objective(problem):
    objective = thesis._Objective(problem, thesis.ThesisSettings(), RNG)
    assert_gradient(objective, RNG.standard_normal(objective.mixture.shape))


def test_the_preconditioner_whitens_the_hessian():
    rows = RNG.standard_normal((3, 8)).astype(np.float32)
    matrix = np.array([Preconditioner(rows, 2.0)(unit) for unit in np.eye(8)])
    assert matrix @ (2 * np.eye(8) + rows.T @ rows) @ matrix == pytest.approx(
        2 * np.eye(8), abs=1e-4
    )


def test_lbfgs_finds_the_floor_of_rosenbrocks_valley_past_failed_runs():
    from scipy.optimize import rosen, rosen_der

    def objective(point):
        if point[0] > 1.2 or point[1] > 1.5:
            raise mpshm.SimulationError("out of range")
        return rosen(point), rosen_der(point)

    assert minimise(objective, np.array([-1.2, 1.0]), 100).point == pytest.approx([1, 1], abs=1e-4)
