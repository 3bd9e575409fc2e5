"""Facies matched together with parameters, fields, and the rock within them."""

from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point.fields import property_scores
from mpshm.priors.distributions import distribution_from
from mpshm.solvers.smooth import linearised, mixed_stages
from mpshm.solvers.smooth.elimination import Elimination
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.rock_scores import ScorePrior
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.tuning import LinearisedTuning
from mpshm.study.store.packing import pack, unpack
from mpshm.unknowns.contract import Unknowns
from mpshm.unknowns.parameters import Parameters
from tests.solvers.smooth.faulted import PARAMETERS, TRUE, Faulted
from tests.solvers.smooth.test_gradients import assert_gradient
from tests.solvers.smooth.test_methods import Picture, Recorder

VARIOGRAM = {"model": "exponential", "ranges": [8, 4]}
NTG = [{"properties": {"ntg": {"sd": 0.1}}, "variogram": VARIOGRAM}]


@pytest.fixture
def permx(truth):
    return np.where(truth, 400.0, 20.0)


@pytest.fixture
def make_case(geology):
    def make(*models, sd=0.0, ntg=None, prior=(), **tables):
        facies = {
            name: {"code": code, "permx": {"mean": mean, "sd": sd} if sd else mean} | (ntg or {})
            for code, (name, mean) in enumerate({"shale": 20, "sand": 400}.items())
        }
        image = {"training_image": geology.images[0], "template": [4, 4, 1], "max_patterns": 300}
        stated = {name: PARAMETERS[name] for model in models for name in model.parameter_names}
        return mpshm.Case(
            prior={} if prior is None else image | dict(prior),
            facies=facies,
            parameters=stated,
            data=list(models),
            **tables,
        )

    return make


def solve(case, member=0, resume=None, **settings):
    problem = case.problem(member)
    journal, seed = Recorder(problem.likelihood), np.random.SeedSequence(1, spawn_key=(member,))
    if resume:
        journal.saved = unpack(pack(resume[0]))
        problem.likelihood.restore(resume[1])
    found = linearised.solve(problem, linearised.LinearisedSettings(**settings), seed, journal)
    return found, journal


def assert_near_truth(properties):
    """The priors span factors of 1,000 and 10. Members are samples, and even the true facies
    match with a seal from about a quarter of the true one to twice that."""
    assert 1 / 4.5 < properties["SEAL"] / TRUE["SEAL"] < 2
    assert properties["MOBILITY"] == pytest.approx(TRUE["MOBILITY"], rel=0.1)


def test_members_find_the_fault_from_either_side(make_case, permx, truth):
    model, starts = Faulted(permx), []
    for member in (0, 4):
        found, _ = solve(make_case(model), member)
        assert found.fit.matched and np.mean(found.facies == truth) > 0.85
        assert_near_truth(found.properties)
        assert found.properties["SEAL"].shape == ()
        assert np.array_equal(
            found.fit.responses[0].values, model.simulate(found.properties).values
        )
        starts.append(found.start_inputs["SEAL"] / TRUE["SEAL"])
    assert starts[0] < 0.1 and starts[1] > 10


@pytest.mark.parametrize("offers", [("jacobian",), ("pullback",), ()])
def test_parameters_need_no_derivative(make_case, permx, geology, offers):
    model = Faulted(permx, offers, derivatives=False)
    found, _ = solve(make_case(model))
    assert found.fit.matched
    assert_near_truth(found.properties)
    rounded = model.simulate(found.properties | geology.facies.properties(found.facies))
    assert np.array_equal(found.rounded_fit.responses[0].values, rounded.values)


class Gained(Picture):
    """Its picture is of permeability times MOBILITY."""

    parameter_names = ("MOBILITY",)
    dense_data = True

    def simulate(self, properties):
        plain = super().simulate(properties)
        return replace(plain, values=plain.values + np.log(properties["MOBILITY"]))


def test_a_direct_term_fits_its_parameter(make_case, permx, truth):
    found, journal = solve(make_case(Gained(2.5 * permx)), effort=0.6)
    assert journal.checkpoints[-1][0]["terms"][0]["direct"]
    assert found.fit.matched and np.mean(found.facies == truth) > 0.9
    assert found.start_inputs["MOBILITY"] < 1
    assert found.properties["MOBILITY"] == pytest.approx(2.5, rel=0.2)


def test_a_stored_run_holds_a_field_and_parameters_beside_the_facies(make_case, permx, tmp_path):
    case = make_case(Faulted(permx), fields=NTG)
    (member,) = case.run(tmp_path, progress=False, report=False).members
    assert member.status == "matched" and set(np.unique(member.facies)) == {0, 1}
    assert member.parameters.keys() == member.start_parameters.keys() == TRUE.keys()
    change = member.properties["ntg"] - member.start_properties["ntg"]
    assert 0.002 < change.std() < 0.1


def test_with_no_image_parameters_are_matched_too(make_case, permx):
    found, _ = solve(make_case(Faulted(permx), prior=None))
    assert found.fit.matched
    assert abs(np.log(found.properties["SEAL"] / found.start_inputs["SEAL"])) > 1


@pytest.mark.parametrize("limit", [3, 6, 14])
@pytest.mark.parametrize("offers", [("jacobian",), ()])
def test_differences_keep_to_the_budget(make_case, permx, offers, limit):
    model = Faulted(permx, offers, derivatives=False)
    _, journal = solve(make_case(model, solver={"max_simulations": limit}))
    assert journal.likelihood.simulations <= limit


def test_resumes_to_the_same_result(make_case, permx):
    case = make_case(Faulted(permx, derivatives=False), sd=0.1, fields=NTG)
    whole, journal = solve(case, effort=0.3, starts=2)
    assert any(point.stage == "continuous" for point in journal.history)
    for checkpoint in journal.checkpoints[3::6]:
        resumed, again = solve(case, resume=checkpoint, effort=0.3, starts=2)
        np.testing.assert_equal(resumed.properties, whole.properties)
        assert again.likelihood.runs == journal.likelihood.runs


def test_fields_that_cannot_be_matched_are_refused_before_any_run(make_case, permx):
    solver = {"method": "linearised"}
    with pytest.raises(mpshm.InputError, match=r"ntg .* 'darcy' gives no gradient.*es_mda"):
        make_case(Faulted(permx, ()), fields=NTG, solver=solver)
    dense = Faulted(permx)
    dense.dense_data = True
    with pytest.raises(mpshm.InputError, match=r"ntg .* dense data.*es_mda"):
        make_case(dense, fields=NTG, solver=solver)


@pytest.mark.parametrize("offers", [("jacobian",), ("pullback",)])
def test_rock_varies_within_pure_facies_by_its_stated_sd(make_case, permx, geology, truth, offers):
    tables = {"sd": 0.5, "prior": {"variogram": VARIOGRAM}}
    varying = make_case(Faulted(permx, parameters={}), **tables).geology
    rock = varying.facies.properties(truth, property_scores(varying, np.random.default_rng(0)))
    case = make_case(Faulted(rock["permx"], offers, parameters={}), **tables)
    assert not case.notes
    found, _ = solve(case)
    assert found.fit.matched and found.rounded_fit.misfit == found.fit.misfit
    assert found.in_between == 0 and np.mean(found.facies == truth) > 0.8
    departures = np.log(found.properties["permx"] / np.where(found.facies, 400, 20))
    assert np.sqrt(np.mean(departures**2)) == pytest.approx(0.5, rel=0.2)
    assert np.corrcoef(departures[1:].ravel(), departures[:-1].ravel())[0, 1] > 0.5


def test_a_property_with_no_sd_still_varies_where_pure_facies_cannot_match(make_case, permx):
    model = Faulted(1.5 * permx, parameters={})
    found, _ = solve(make_case(model, ntg={"ntg": {"mean": 0.99, "sd": 0.001}}))
    assert found.fit.misfit < found.rounded_fit.misfit / 2


def test_an_sd_that_is_ignored_gets_a_note(make_case, permx):
    model = Faulted(permx, parameters={})
    for case, words in (
        (make_case(Picture(permx), sd=0.3), "dense data, such as seismic, ignores the sd of permx"),
        (make_case(model, sd=0.3, prior=None), "no training image, ignores the sd of permx"),
        (make_case(model, sd=0.3, solver={"method": "thesis"}), "'thesis' ignores the sd"),
        (make_case(model, ntg={"ntg": {"mean": 0.5, "sd": 0.1}}), "permx has no sd"),
    ):
        assert any(words in note for note in case.notes)


def test_the_scores_covariance_is_that_of_their_draws():
    rock = {"permx": {"mean": 50, "sd": 1}, "poro": {"mean": 0.2, "sd": 0.02}}
    case = mpshm.Case(
        grid={"shape": [3, 2, 1]},
        facies={"a": {"code": 0} | rock, "b": {"code": 1} | rock},
        prior={"variogram": VARIOGRAM, "correlations": {"permx": -0.6}},
    )
    prior, rng = ScorePrior(case.geology), np.random.default_rng(0)
    covariance = prior.apply_covariance(np.eye(prior.size))
    assert covariance[0, 6] == pytest.approx(-0.6)
    draws = [prior.draw(0, rng) for _ in range(1500)]
    assert np.cov(np.transpose(draws)) == pytest.approx(covariance, abs=0.12)


def test_elimination_leaves_the_minimum_that_dense_algebra_gives():
    rng = np.random.default_rng(0)
    normal = distribution_from({"distribution": "normal", "mean": 0, "sd": 1}, "A")
    unknowns = Unknowns([Parameters(dict.fromkeys("ABC", normal))])
    rows, departure = rng.standard_normal((5, 3)).astype(np.float32), rng.standard_normal(3)
    first, second = 5 * rng.standard_normal((2, 5))
    elimination = Elimination(unknowns, rows, first, departure, departure, 0.3)
    damping = elimination.damping
    assert damping > 2

    def least(residuals):
        hessian = rows.T @ rows + damping * np.eye(3)
        step = -np.linalg.solve(hessian, rows.T @ residuals + departure)
        assert elimination.step(residuals).shift == pytest.approx(step, abs=1e-5)
        parts = (residuals + rows @ step, departure + step, np.sqrt(damping - 1) * step)
        return sum(part @ part for part in parts) - np.sum(elimination.reduced(residuals) ** 2)

    assert least(first) == pytest.approx(least(second), abs=1e-3)


@pytest.mark.parametrize("kind", ["direct", "rock"])
def test_gradients_with_every_kind_of_unknown(make_case, permx, kind):
    models = [Faulted(permx), *[Gained(permx)] * (kind == "direct")]
    others = {
        "sd": 0.4,
        "ntg": {"ntg": {"mean": 0.5, "sd": 0.1}},
        "prior": {"variogram": VARIOGRAM},
    }
    case = make_case(*models, **others if kind == "rock" else {"fields": NTG})
    search = LinearisedSearch(case.problem(), np.random.SeedSequence(0), LinearisedTuning())
    mixed_stages.begin(search, diffusion=False)
    at, local, rng = search.at, LocalMisfit(search), np.random.default_rng(0)
    assert_gradient(lambda field: local(field)[:2], at.field)

    def residuals(vector):
        mixed = search.mixed(at.field, vector)
        runs = [
            (one, one.trial(at.field, mixed, vector).response.values) for one in search.surrogates
        ]
        return local._stacked([one.combined(one.residuals(values)) for one, values in runs])

    step = 1e-4 * rng.standard_normal(at.vector.size)
    change = (residuals(at.vector + step) - residuals(at.vector - step)) / 2
    assert local._vector_rows() @ step == pytest.approx(change, abs=0.02 * np.abs(change).max())
