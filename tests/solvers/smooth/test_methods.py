from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import known_patterns
from mpshm.solvers.contract import Problem
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.methods import find_method
from mpshm.solvers.smooth import linearised, realize
from mpshm.solvers.smooth.tuning import LinearisedTuning
from mpshm.study.store.packing import pack, unpack
from tests.darcy import Darcy

OPTIONS = SmoothOptions(max_patterns=300)


class Distorted(Darcy):
    """Scales its rates, and its sensitivities by `slope`; the runs in `fails` fail."""

    def __init__(self, truth, scale=1.0, slope=1.0, fails=()):
        self.scale, self.slope, self.fails, self.runs = 1.0, 1.0, (), -1
        super().__init__(truth, ("jacobian",))
        self.scale, self.slope, self.fails = scale, slope, fails

    def simulate(self, properties):
        self.runs += 1
        if self.runs in self.fails:
            raise mpshm.SimulationError("it did not converge")
        exact = super().simulate(properties)
        return mpshm.Response(
            self.scale * exact.values,
            jacobian=lambda: {"permx": self.scale * self.slope * exact.jacobian()["permx"]},
        )


class Recorder(MemoryJournal):
    def __init__(self, likelihood):
        super().__init__()
        self.likelihood, self.checkpoints = likelihood, []

    def checkpoint(self, state, progress):
        super().checkpoint(state, progress)
        self.checkpoints.append((deepcopy(state), self.likelihood.snapshot()))


@pytest.fixture
def permx(truth):
    return np.where(truth, 400.0, 20.0)


def solve(geology, *terms, method="linearised", resume=None, settings=None, **problem):
    likelihood = Likelihood([t if isinstance(t, DataTerm) else DataTerm(t) for t in terms])
    journal, found = Recorder(likelihood), find_method(method)
    if resume:
        journal.saved = unpack(pack(resume[0]))
        likelihood.restore(resume[1])
    task = Problem(geology, likelihood, OPTIONS, **problem)
    options = found.settings(**settings or {})
    found.check(task, options)
    return found.solve(task, options, np.random.SeedSequence(1), journal), journal


def test_the_truth_scores_about_half_its_data(geology, truth, permx):
    likelihood = Likelihood([DataTerm(Darcy(permx, spacing=1))])
    assert likelihood.evaluate(geology.facies.properties(truth)).misfit == pytest.approx(18, abs=9)


@pytest.mark.parametrize("offers", [("jacobian",), ("pullback_many",), ("pullback",), ()])
def test_matches_with_whatever_sensitivities_there_are(geology, permx, offers):
    model = Darcy(permx, offers)
    found, journal = solve(geology, model)
    assert found.fit.matched
    assert known_patterns(geology, found.facies) > 0.85
    assert found.fit.misfit == model.observations.misfit(model.simulate(found.properties).values)
    rounded = model.simulate(geology.facies.properties(found.facies))
    assert found.rounded_fit.misfit == model.observations.misfit(rounded.values)
    assert np.array_equal(found.properties["permx"] > np.sqrt(20 * 400), found.facies == 1)
    if offers == ("jacobian",):
        assert journal.likelihood.simulations <= 40


def test_a_biased_proxy_is_corrected_in_few_runs(geology, permx):
    term = DataTerm(Darcy(permx), proxy=Distorted(permx, scale=1.3))
    found, journal = solve(geology, term, settings={"starts": 2})
    assert found.fit.matched
    assert journal.likelihood.simulations <= 10 < journal.likelihood.proxy_simulations


def test_sensitivities_that_do_not_descend_are_given_up(geology, permx):
    found, _ = solve(geology, Distorted(permx, slope=-1), settings={"effort": 2})
    assert found.fit.matched


def test_many_data_use_a_low_rank_jacobian(geology, permx, monkeypatch):
    monkeypatch.setattr(linearised, "LinearisedTuning", lambda: LinearisedTuning(most_rows=24))
    found, journal = solve(geology, Darcy(permx, ("pullback_many",), spacing=1))
    assert len(journal.checkpoints[-1][0]["terms"][0]["rows"]) == 24
    assert found.fit.misfit < journal.history[0].data_misfit / 100


def test_failed_runs_shorten_the_step_and_are_counted(geology, permx):
    model = Distorted(permx, fails={3, 4, 12, 20})
    found, journal = solve(geology, model)
    assert found.fit.matched
    assert journal.likelihood.simulations == model.runs


def test_a_model_that_keeps_failing_fails_with_its_own_words(geology, permx):
    with pytest.raises(mpshm.SimulationError, match="did not converge"):
        solve(geology, Distorted(permx, fails=range(3, 99)))


@pytest.mark.parametrize("limit", [3, 5, 12, 60])
@pytest.mark.parametrize("source", ["jacobian", "pullback", "none", "proxy", "thesis"])
def test_the_budget_is_kept(geology, permx, source, limit):
    offers = {"none": (), "pullback": ("pullback",)}.get(source, ("jacobian",))
    term = DataTerm(Darcy(permx, offers), proxy=Darcy(permx) if source == "proxy" else None)
    method, settings = ("thesis", {}) if source == "thesis" else ("linearised", {"effort": 0.3})
    found, journal = solve(geology, term, method=method, settings=settings, max_simulations=limit)
    assert journal.likelihood.simulations <= limit
    assert np.isfinite(found.rounded_fit.misfit)


@pytest.mark.parametrize(
    ("method", "settings"),
    [("linearised", {"effort": 0.3, "starts": 2}), ("thesis", {"iterations": 12})],
)
def test_resumes_to_the_same_result(geology, permx, method, settings):
    term = DataTerm(Darcy(permx, spacing=2), proxy=Distorted(permx, 1.1))
    term.proxy.__dict__.update(Darcy(permx, ("jacobian",), spacing=2).__dict__)
    whole, journal = solve(geology, term, method=method, settings=settings)
    for checkpoint in journal.checkpoints[::6]:
        resumed, again = solve(geology, term, method=method, settings=settings, resume=checkpoint)
        assert np.array_equal(resumed.properties["permx"], whole.properties["permx"])
        assert again.likelihood.snapshot() == journal.likelihood.snapshot()


def test_the_thesis_method_reduces_both_misfits(geology, permx):
    found, journal = solve(geology, Darcy(permx), method="thesis", settings={"iterations": 90})
    assert found.fit.misfit < journal.history[0].data_misfit / 100
    assert found.prior_misfit < journal.history[0].prior_misfit / 3


def test_the_thesis_method_says_that_it_needs_gradients(geology, permx):
    with pytest.raises(mpshm.InputError, match="needs gradients"):
        solve(geology, Darcy(permx, ()), method="thesis")


def test_with_no_image_the_gaussian_prior_matches(geology, permx):
    found, _ = solve(replace(geology, images=(), template=None), Darcy(permx))
    assert found.fit.matched
    assert found.in_between > 0.1


def test_a_start_is_kept_where_the_data_agree(geology, truth, permx):
    found, _ = solve(geology, Darcy(permx), start=truth)
    assert np.mean(found.facies == truth) > 0.9


@pytest.mark.parametrize("ordered", [True, False])
def test_three_facies_with_hard_data_and_inactive_cells(geology, truth, permx, ordered):
    image = geology.images[0] * 7
    image[:, :12][image[:, :12] == 0] = 3
    silt = mpshm.Facies("silt", 3, {"permx": 60})
    shale, sand = geology.facies
    facies = mpshm.FaciesSet([shale, silt, replace(sand, code=7)], ordered=ordered)
    active, hard = np.ones(truth.shape, bool), geology.hard.copy()
    active[8:11, :2], hard[5, 5], hard[14, 9] = False, 7, 3
    grid = mpshm.Grid(truth.shape, active=active)
    three = replace(geology, grid=grid, facies=facies, images=(image,), hard=hard)
    found, _ = solve(three, Darcy(permx))
    assert found.fit.matched
    for codes in (found.facies, realize(three, OPTIONS, np.random.SeedSequence(0))):
        assert (codes[5, 5], codes[14, 9]) == (7, 3)
        assert np.array_equal(codes == -1, ~active)


def test_realizations_differ_and_look_like_the_image(geology):
    geology = replace(geology, grid=mpshm.Grid((40, 40)), hard=np.full((40, 40, 1), -1))
    first, second = (realize(geology, OPTIONS, np.random.SeedSequence(seed)) for seed in (0, 1))
    assert np.mean(first != second) > 0.1
    for codes in (first, second):
        assert known_patterns(geology, codes) > 0.9
        assert codes.mean() == pytest.approx(geology.images[0].mean(), abs=0.08)


class Picture(mpshm.ForwardModel):
    """Sees every cell's log permeability, through heavy noise."""

    name = "picture"
    properties = ("permx",)

    def __init__(self, permx):
        super().__init__(None, mpshm.Context(mpshm.Grid(permx.shape)))
        noise = np.random.default_rng(0).standard_normal(permx.shape)
        self.observations = mpshm.Observations(np.log(permx) + 1.5 * noise, 1.5)

    def simulate(self, properties):
        permx = properties["permx"]
        return mpshm.Response(
            np.log(permx).ravel(), lambda weights: {"permx": weights.reshape(permx.shape) / permx}
        )


@pytest.mark.parametrize("joint", [False, True])
def test_dense_data_overrule_the_images_proportions(geology, joint):
    lean = np.zeros(geology.grid.shape, int)
    lean[:, 7:10] = 1
    permx = np.where(lean, 400.0, 20.0)
    found, _ = solve(geology, Picture(permx), *[Darcy(permx)] * joint)
    assert found.fit.matched
    assert np.mean(found.facies == lean) > 0.95


@pytest.mark.parametrize("stated", [True, False])
def test_a_model_that_says_whether_its_data_are_dense_is_believed(geology, permx, stated):
    many, few = Picture(permx), Darcy(permx)
    assert many.has_dense_data and not few.has_dense_data
    few.dense_data = stated
    many = type("Stated", (Picture,), {"dense_data": stated})(permx)
    assert many.has_dense_data is few.has_dense_data is stated


def test_with_no_image_properties_may_pass_the_facies(geology, permx):
    found, _ = solve(replace(geology, images=(), template=None), Darcy(np.full(permx.shape, 700.0)))
    assert found.fit.matched
