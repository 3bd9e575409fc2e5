from dataclasses import replace

import numpy as np
import pytest

import mpshm
from mpshm.solvers.journal import MemoryJournal
from mpshm.solvers.linear_problem import LinearProblem
from mpshm.solvers.rml import method
from mpshm.solvers.rml.settings import RmlSettings, RmlTuning
from mpshm.study.store import journal
from tests.linear import PARAMETERS, Blocks, around_rock, exact_posterior, log_fields, vector_of
from tests.study.fakes import contents, run


def make_case(model, prior=None, **solver):
    parameters = {name: PARAMETERS[name] for name in model.parameter_names}
    prior = around_rock() if prior is None else prior
    return mpshm.Case(prior=prior, parameters=parameters, data=model, solver=solver)


def solve(case, member=0, **settings):
    seed, problem = np.random.SeedSequence(5, spawn_key=(member,)), case.problem(member)
    return method.solve(problem, RmlSettings(**settings), seed, MemoryJournal()), problem


def test_a_step_is_the_minimum_that_dense_algebra_gives():
    rng = np.random.default_rng(0)
    root, rows = rng.standard_normal((2, 7, 7))
    covariance, rows = root @ root.T, rows[:4].astype(np.float32)
    residuals, dual, scales = rng.standard_normal(4), rng.standard_normal(7), np.arange(1.0, 5)
    gram, departure = rows @ covariance @ rows.T, covariance @ dual
    linear = LinearProblem(
        [rows[:1], rows[1:]], scales, gram, residuals, departure, dual, covariance.dot
    )
    slopes, inverse = scales[:, None] * rows, np.linalg.inv(covariance)

    def objective(s):
        return (
            np.sum((residuals + slopes @ s) ** 2) + (departure + s) @ inverse @ (departure + s)
        ) / 2

    exact = -np.linalg.solve(slopes.T @ slopes + 3 * inverse, slopes.T @ residuals + dual)
    step = linear.step(3.0)
    assert step.shift == pytest.approx(exact, abs=1e-4)
    assert step.dual == pytest.approx(inverse @ exact, abs=1e-4)
    assert step.gain == pytest.approx(objective(0 * exact) - objective(exact), rel=1e-4)
    assert linear.predict(3.0)[0] == pytest.approx(step.length, rel=1e-4)
    assert linear.damping_for(step.length) == pytest.approx(3.0, rel=0.02)

    pull = rng.standard_normal(7)
    hessian = slopes.T @ slopes + 3 * inverse + np.eye(7)
    both = -np.linalg.solve(hessian, slopes.T @ residuals + dual - pull)
    found = linear.step_with(
        lambda s: (np.sum((s - pull) ** 2) / 2, s - pull), 3.0, 50, lambda: True
    )
    assert found.shift == pytest.approx(both, abs=1e-3)
    assert found.dual == pytest.approx(inverse @ both, abs=1e-3)


def test_members_sample_the_exact_posterior_of_a_field_with_parameters():
    model = Blocks("AB")
    case = make_case(model)
    mean, covariance = exact_posterior(case, model)
    found = [solve(case, member)[0] for member in range(150)]
    assert all(one.fit.matched for one in found)
    scores = (np.array([vector_of(one.properties) for one in found]) - mean) / np.sqrt(
        np.diag(covariance)
    )
    assert np.abs(scores.mean(axis=0)).max() < 0.35
    assert scores.std(axis=0).mean() == pytest.approx(1, abs=0.05)
    # What the data see is what perturbing them spreads.
    seen = np.array([one.fit.responses[0].values for one in found]).std(axis=0)
    assert seen.mean() == pytest.approx(0.1, rel=0.15)
    alike = [solve(case, member, perturb=False)[0].fit.responses[0].values for member in range(9)]
    assert np.std(alike, axis=0).mean() < 0.05


@pytest.mark.parametrize("offers", ["pullback", "pullback_many", "cells"])
def test_every_form_of_derivative_leads_to_the_same_model(offers):
    expected = vector_of(solve(make_case(Blocks("AB")))[0].properties)
    found, problem = solve(make_case(Blocks("AB", offers)))
    assert vector_of(found.properties) == pytest.approx(expected, abs=0.02)
    assert problem.likelihood.simulations <= (12 if offers == "cells" else 6)


@pytest.mark.parametrize("offers", ["pullback", "pullback_many"])
def test_many_data_are_matched_without_their_whole_jacobian(offers, monkeypatch):
    expected = vector_of(solve(make_case(Blocks("A")))[0].properties)
    monkeypatch.setattr(method, "RmlTuning", lambda: replace(RmlTuning(), most_rows=12))
    found, _ = solve(make_case(Blocks("A", offers)))
    assert found.fit.matched
    assert np.std(vector_of(found.properties) - expected) < 0.1


class Curved(Blocks):
    def values(self, inputs):
        a, b = inputs["A"], inputs["B"]
        return np.exp(0.4 * a * np.linspace(0.5, 1, 20)) * b + 0.1 * a * self.slopes["B"]


def test_two_parameters_agree_with_a_gridded_posterior():
    model = Curved("AB", offers=None, error=0.2)
    case = make_case(model, prior={}, method="rml")
    a, b = np.meshgrid(np.linspace(-4, 4, 161), np.linspace(0, 4, 161))
    points = np.column_stack([a.ravel(), b.ravel()])
    misfits = [model.observations.misfit(model.values({"A": x, "B": y})) for x, y in points]
    weights = np.exp(-np.array(misfits) - (points[:, 0] ** 2 + (points[:, 1] - 2) ** 2 / 0.25) / 2)
    mean, covariance = np.average(points, 0, weights), np.cov(points.T, aweights=weights, ddof=0)
    found = np.array([[solve(case, n)[0].properties[name] for name in "AB"] for n in range(150)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (found - mean).T)
    assert white.mean(axis=1) == pytest.approx([0, 0], abs=0.3)
    assert np.cov(white) == pytest.approx(np.eye(2), abs=0.3)


class Biased(Blocks):
    name = "biased"
    proxy_for = ("blocks",)
    factor = 1.2

    def values(self, inputs):
        return self.factor * super().values(inputs) + 0.3


@pytest.mark.parametrize(("factor", "most_runs"), [(1.1, 3), (-1.0, 14)])
def test_a_proxy_is_corrected_and_a_useless_one_is_left(factor, most_runs):
    case, proxy = make_case(Blocks()), Biased()
    proxy.factor = factor
    problem = case.problem()
    problem.likelihood.terms = (replace(case.terms[0], proxy=proxy),)
    found = method.solve(problem, RmlSettings(), np.random.SeedSequence(1), MemoryJournal())
    assert found.fit.matched
    assert 2 <= problem.likelihood.simulations <= most_runs


def test_a_member_stays_close_to_its_own_realization_and_inside_the_range(tmp_path):
    permx = np.exp(log_fields(30, 1)).astype(np.float32)
    result = run(make_case(Blocks(), {"ensemble": {"PERMX": permx}}, members=3), tmp_path)
    assert result.method == "rml"
    for number, member in enumerate(result.members):
        found = member.properties["permx"]
        assert member.status == "matched"
        assert member.start_properties["permx"] == pytest.approx(permx[number])
        # The data do not see how the layers differ.
        assert np.argmin(np.std(np.diff(np.log(permx / found)), axis=(1, 2, 3))) == number
        assert permx.min() <= found.min() < found.max() <= permx.max()


@pytest.mark.parametrize("offers", ["jacobian", "cells"])
@pytest.mark.parametrize("limit", [4, 5, 7])
def test_the_budget_holds(offers, limit):
    _, problem = solve(make_case(Blocks("A", offers, error=0.001), max_simulations=limit))
    assert problem.likelihood.simulations <= limit


def test_a_step_knows_that_a_bound_hides_part_of_it():
    """The datum is x + y, and x lies 1 past its upper bound, 3 from its draw."""
    rows, room = np.ones((1, 2), np.float32), np.array([[-np.inf, -np.inf], [-1, np.inf]])
    departure = np.array([3.0, 0.0])
    linear = LinearProblem(
        [rows], np.array([10.0]), rows @ rows.T, np.zeros(1), departure, departure, np.copy, room
    )
    step = linear.step_within_bounds(1.0, 100)
    # Inside the bound, x + y stays at 2, which the prior shares equally.
    assert departure + step.shift == pytest.approx([1, 1], abs=0.02)
    assert step.gain == pytest.approx(4.5 - 1, abs=0.02)
    assert linear.felt(linear.step(1.0)).gain < 0


def test_data_that_press_the_rock_against_its_range_are_matched_in_few_runs():
    permx = np.exp(np.minimum(log_fields(30, 1), 5.6))
    model = Blocks(error=0.03)
    truth = {"permx": np.exp(np.minimum(log_fields(1, 2)[0] + 0.8, 5.6))}
    model.observations = mpshm.Observations(model.values(truth), 0.03)
    for member in range(5):
        found, problem = solve(make_case(model, {"ensemble": {"permx": permx}}), member)
        assert found.fit.matched
        assert problem.likelihood.simulations <= 5


def test_later_members_start_from_the_first_ones_jacobian(tmp_path):
    alone, following = (
        run(make_case(Blocks("AB"), members=4, follow_first=follow), tmp_path / str(follow)).members
        for follow in (False, True)
    )
    assert following[0].simulations == alone[0].simulations > 2
    assert [member.simulations for member in following[1:]] == [2, 2, 2]
    for one, other in zip(alone, following, strict=True):
        assert one.parameters == pytest.approx(other.parameters, abs=0.05)


def test_members_that_are_added_later_follow_the_first_too(tmp_path):
    whole = run(make_case(Blocks("AB"), members=3), tmp_path / "whole")
    run(make_case(Blocks("AB"), members=1), tmp_path / "grown")
    grown = run(make_case(Blocks("AB"), members=3), tmp_path / "grown")
    assert contents(grown.folder) == contents(whole.folder)


def test_misleading_gradients_of_the_reported_run_give_way_to_those_of_simulate():
    class Misleading(Blocks):
        def evaluate_with_gradients(self, properties):
            right = self.simulate(properties)
            return replace(right, jacobian=lambda: {n: -a for n, a in right.jacobian().items()})

    assert solve(make_case(Misleading()), iterations=40)[0].fit.matched


def test_failed_runs_shorten_the_step():
    class Brittle(Blocks):
        def simulate(self, properties):
            if self.runs in (2, 3):
                self.runs += 1
                raise mpshm.SimulationError("no convergence")
            return super().simulate(properties)

    assert solve(make_case(Brittle()))[0].fit.matched


def test_an_interrupted_member_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "WORK_PER_WRITE", 0)
    model = Blocks("AB", "cells")
    case = make_case(model)
    whole = run(case, tmp_path / "whole")
    assert whole.best.simulations == model.runs
    model.runs, model.stop_at = 0, model.runs - 1
    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "broken")
    model.runs, model.stop_at = 0, None
    assert contents(run(case, tmp_path / "broken").folder) == contents(whole.folder)
    assert model.runs < whole.best.simulations


def test_a_field_with_no_gradient_is_sent_to_the_smoother():
    with pytest.raises(mpshm.InputError, match='Set method = "es_mda"'):
        make_case(Blocks(offers=None), method="rml")
