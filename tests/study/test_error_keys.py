import numpy as np
import pytest

import mpshm
from mpshm.study.store.description import describe_term
from tests.deck.decks import write_deck
from tests.study.fakes import run

KEYS = ["WOPR:P1", "WOPR:P2", "WBHP:P1"] * 4
DAYS = np.repeat([30.0, 60, 60, 90], 3)


class Level(mpshm.ForwardModel):
    """It knows nothing of correlated errors. `<G>` in its settings is all that is uncertain."""

    name = "level"

    class Settings(mpshm.Settings):
        level: float
        dated: bool = True
        halved: bool = False

    def __init__(self, settings, context):
        super().__init__(settings, context)
        more = {"keys": KEYS, "days": DAYS} if settings.dated else {}
        more |= {"whitening": Halving()} if settings.halved else {}
        self.observations = mpshm.Observations(3 + 0.1 * np.cos(np.arange(12)), 0.2, **more)
        self.held_out = mpshm.Observations([4, 4], 0.2, keys=["WWPR:P1"] * 2, days=[120, 150])

    def simulate(self, properties):
        level = self.settings.level
        return mpshm.Response(np.full(12, level), held_out=np.full(2, level))


class Halving:
    def whiten(self, rows):
        return rows / 2

    whiten_transposed = whiten

    def colour(self, rows):
        return 2 * rows


@pytest.fixture
def level(plugins):
    mpshm.register(Level)

    def case(**keys):
        data = {"model": "level", "level": "<G>"} | keys
        return mpshm.Case(
            parameters={"G": "NORMAL 3 1"},
            grid={"shape": [2, 2]},
            data=data,
            solver={"method": "rml"},
        )

    return case


def test_keys_differ_by_pattern_and_check_lists_them(level):
    case = level(
        error_correlation_days={"*": 90, "wopr:p2": 30, "WBHP": 0},
        systematic_error={"WBHP": 2},
        relative_systematic_error={"W?PR:P1": 0.05},
        outliers_beyond={"WOPR": 3},
    )
    text = "\n".join(case.check(draws=0))
    assert (
        "Errors of WOPR:P1: correlated over 90 days, 10% independent; a systematic error of 5%; "
        "outliers beyond 3 errors.\n"
        "  Errors of WOPR:P2: correlated over 30 days, 10% independent; outliers beyond 3 errors.\n"
        "  Errors of WBHP:P1: a systematic error of 2.\n"
    ) in text


def test_a_stored_run_keeps_the_errors_of_its_matched_and_held_out_data(level, tmp_path):
    keys = {"error_correlation_days": 90, "systematic_error": {"WWPR": 1}, "outliers_beyond": 3}
    run(level(**keys), tmp_path)
    result = mpshm.load_result(tmp_path)
    (data,), (fit,) = result.data, result.best.fits
    assert data.observations.misfit(fit.values) == fit.misfit
    assert fit.misfit != pytest.approx(np.sum(data.observations.residuals(fit.values) ** 2) / 2)
    shared = 0.04 * 0.9 * np.exp(-30 / 90) + 1
    expected = (4 - fit.values[0]) ** 2 / (1.04 + shared)
    assert data.held_out.misfit(fit.held_out_values) == fit.held_out_misfit
    assert fit.held_out_misfit == pytest.approx(expected)
    assert run(level(**keys), tmp_path).best.data_misfit == fit.misfit
    with pytest.raises(mpshm.InputError, match="Changed: the observations"):
        run(level(**keys | {"error_correlation_days": 60}), tmp_path)


def test_plain_errors_add_nothing_to_a_stored_run(level):
    stored = describe_term(level(outliers_beyond=0).terms[0])
    assert set(stored) == {"model", "weight", "observations", "held_out", "proxy"}


def test_a_stored_run_does_not_pretend_to_know_a_models_own_whitening(level, tmp_path):
    result = run(level(halved=True), tmp_path)
    observations, (fit,) = result.data[0].observations, result.best.fits
    assert fit.misfit == pytest.approx(np.sum(observations.residuals(fit.values) ** 2) / 8)
    with pytest.raises(mpshm.InputError, match="lacks the model's own whitening"):
        observations.misfit(fit.values)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"error_correlation_days": -1}, "error_correlation_days: -1 is out of range"),
        ({"error_correlation_days": "3 months"}, "error_correlation_days = '3 months'"),
        ({"independent_share": 0}, "give a share from 0.001 to 1"),
        ({"relative_systematic_error": {"WOPR": 5}}, "such as 0.05 for 5%"),
        ({"outliers_beyond": True}, "give a number, not true or false"),
        ({"outliers_beyond": float("nan")}, "finite"),
        ({"outlier_beyond": 3}, "Did you mean 'outliers_beyond'"),
        ({"systematic_error": {"WOPR:P3": 1}}, "no observation has the key 'WOPR:P3'"),
        ({"dated": False, "error_correlation_days": 9}, "needs a day for each observation"),
        ({"dated": False, "systematic_error": {"WOPR": 1}}, "have no keys; give a number"),
        ({"halved": True, "systematic_error": 1}, "says itself how its errors are correlated"),
    ],
)
def test_bad_keys_are_refused(level, keys, message):
    with pytest.raises(mpshm.InputError, match=rf"\[\[data\]\]: .*{message}"):
        level(**keys)


def test_a_model_keeps_a_key_that_it_has_itself(plugins):
    class Own(Level):
        class Settings(Level.Settings):
            systematic_error: str

    mpshm.register(Own)
    data = {"model": "level", "level": "<G>", "systematic_error": "mine"}
    (term,) = mpshm.Case(parameters={"G": "NORMAL 3 1"}, grid={"shape": [2, 2]}, data=data).terms
    assert term.model.settings.systematic_error == "mine"
    assert term.model.observations.error_model is None


def test_a_model_that_is_passed_in_is_left_as_it_was(tmp_path):
    rates = mpshm.Observations([1, 2], 1, keys=["FOPR"] * 2, days=[10, 20])
    model = mpshm.forward_model("flow", deck=write_deck(tmp_path), observations=rates)
    prior = {"properties": {"permx": {"sd": 1}}, "variogram": {"ranges": [2, 2, 1]}}
    data = {"model": model, "systematic_error": 3}
    (term,) = mpshm.Case(prior=prior, data=data, solver={"proxy": False}).terms
    assert model.observations.misfit(np.array([4.0, 5])) == pytest.approx(9)
    assert term.model.observations.misfit(np.array([4.0, 5])) == pytest.approx(9 / 19)
