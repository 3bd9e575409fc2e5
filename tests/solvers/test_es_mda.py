import numpy as np
import pytest

import mpshm
from mpshm.solvers.es_mda import localisation
from mpshm.solvers.es_mda.method import inflation_factors
from tests.linear import PARAMETERS, Blocks, around_rock, exact_posterior, vector_of
from tests.study.fakes import contents, run


def make_case(model=None, **solver):
    model = model or Blocks("AB", offers=None)
    return mpshm.Case(prior=around_rock(), parameters=PARAMETERS, data=model, solver=solver)


def vectors(result):
    return np.array([vector_of(m.properties | m.parameters) for m in result.ranked])


class Failing(Blocks):
    def simulate(self, properties):
        if properties["A"] > self.limit:
            raise mpshm.SimulationError("no convergence")
        return super().simulate(properties)


def test_inflations_fall_geometrically_and_assimilate_the_data_once():
    factors = inflation_factors(np.full((3, 5), 10.0), 4)
    assert (factors[0], np.sum(1 / factors)) == pytest.approx((100, 1))
    assert np.ptp(factors[1:] / factors[:-1]) < 1e-9
    assert inflation_factors(np.ones((3, 5)), 4).tolist() == [4] * 4


def test_a_large_ensemble_gives_the_exact_posterior(tmp_path):
    model = Blocks("AB", offers=None)
    case = make_case(model, members=60, ensemble_size=400, steps=1, localisation="none")
    mean, covariance = exact_posterior(case, model)
    result = run(case, tmp_path)
    scores = (vectors(result) - mean) / np.sqrt(np.diag(covariance))
    assert np.sqrt(np.mean(scores.mean(axis=0) ** 2)) < 0.35
    assert scores.std(axis=0).mean() == pytest.approx(1, abs=0.1)
    assert sum(member.simulations for member in result.members) == model.runs == 800


def test_positive_data_with_large_errors_keep_their_own_likelihood(tmp_path):
    class Positive(Blocks):
        def values(self, inputs):
            return super().values(inputs) + 3

    model = Positive("AB", offers=None, error=1.5)
    case = make_case(model, members=200, steps=2, localisation="none")
    mean, covariance = exact_posterior(case, model)
    scores = (vectors(run(case, tmp_path)) - mean) / np.sqrt(np.diag(covariance))
    assert np.sqrt(np.mean(scores.mean(axis=0) ** 2)) < 0.25


def test_localisation_keeps_a_small_ensemble_from_collapsing(tmp_path):
    local, plain = (
        run(make_case(members=12, localisation=kind), tmp_path / kind)
        for kind in ("correlation", "none")
    )
    assert (local.method, local.best.simulations) == ("es_mda", 6)
    assert vectors(local).std(axis=0).mean() > 1.5 * vectors(plain).std(axis=0).mean()
    assert local.best.data_misfit < plain.best.data_misfit


def test_tapers_keep_what_is_near_a_datum_or_correlated_with_it():
    columns = np.append(np.arange(400), -1)
    cells = np.array([[2.0, 3.0, 0.0], [np.nan] * 3])
    factors = localisation.by_distance(columns, (20, 20), cells, 5.0)(slice(None))
    assert factors[[43, 143, 400], 0] == pytest.approx([1, np.exp(-1), 1])
    assert np.all(factors[:, 1] == 1)
    assert localisation.usual_radius((20, 20), cells) == 7
    assert localisation.usual_radius((99, 99), np.array([[0, 0, 0], [4, 3, 0]])) == 15
    members = np.random.default_rng(0).standard_normal((30, 401))
    members[:, :100] += members[:, 400:]
    taper = localisation.by_correlation(members, members[:, 400:], columns, (20, 20), np.array([0]))
    factors = taper(slice(None))[:, 0]
    assert factors[[*range(60), 400]].min() > 0.9
    assert factors[200:400].mean() < 0.4


def test_a_failed_realization_leaves_the_rest(tmp_path):
    model = Failing("AB", offers=None)
    model.limit = 1.5
    result = run(make_case(model, members=20), tmp_path)
    failed = [member for member in result.members if member.status == "failed"]
    assert 0 < len(failed) < 6
    assert "no convergence" in failed[0].error
    assert all(member.data_misfit < member.start_data_misfit / 5 for member in result.ranked)
    before, model.runs = contents(tmp_path), 0
    assert contents(run(make_case(model, members=20), tmp_path).folder) == before
    assert model.runs == 0


def test_an_ensemble_that_fails_whole_says_why_and_is_tried_again(tmp_path):
    model = Failing("AB", offers=None)
    model.limit = -9
    result = run(make_case(model, members=10, steps=1), tmp_path)
    assert not result.ranked
    assert "no convergence" in result.members[0].error
    model.limit = 9
    assert len(run(make_case(model, members=10, steps=1), tmp_path).ranked) == 10


def test_workers_and_interruptions_change_nothing(tmp_path):
    model = Blocks("AB", offers=None)
    case = make_case(model, members=10, steps=1)
    whole = contents(run(case, tmp_path / "whole").folder)
    assert contents(run(case, tmp_path / "parallel", workers=2).folder) == whole
    model.runs, model.stop_at = 0, 14
    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "broken")
    model.runs, model.stop_at = 0, None
    assert contents(run(case, tmp_path / "broken").folder) == whole
    assert model.runs == 7


def test_a_few_members_share_a_larger_ensemble_within_their_budget(tmp_path):
    case = make_case(members=2, max_simulations=50)
    assert "runs an ensemble of 30 and keeps the first 2" in case.notes[0]
    assert [member.simulations for member in run(case, tmp_path).members] == [45, 45]
    with pytest.raises(mpshm.InputError, match="max_simulations"):
        make_case(members=2, max_simulations=20)


def test_facies_with_a_parameter_stay_pure_and_honour_hard_data(tmp_path):
    hard = np.full(Blocks().grid.shape, -1)
    hard[0, 0], hard[9, 7] = 1, 0
    case = mpshm.Case(
        facies={"shale": {"code": 0, "permx": 60}, "sand": {"code": 1, "permx": 400}},
        prior={"hard_data": hard},
        parameters={"A": PARAMETERS["A"]},
        data=Blocks("A", offers=None, error=0.3),
        solver={"members": 20},
    )
    result = run(case, tmp_path)
    assert result.method == "es_mda"
    for member in result.members:
        assert np.array_equal(member.properties["permx"], np.where(member.facies, 400, 60))
        assert np.array_equal(member.facies[hard >= 0], hard[hard >= 0])
        assert member.data_misfit < member.start_data_misfit / 2
