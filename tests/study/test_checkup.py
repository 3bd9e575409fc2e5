from datetime import datetime

import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.study.checkup import prior_range
from tests.darcy import Darcy
from tests.linear import Blocks, around_rock

KEYS = ["WOPR:P1"] * 10 + ["WWCT:P1"] * 10
DAYS = np.tile(30.0 * np.arange(1, 11), 2)


def dated(model, shifts=0.0):
    plain = model.observations
    model.observations = mpshm.Observations(
        plain.values + shifts, plain.errors, keys=KEYS, days=DAYS
    )
    model.start_date = datetime(2020, 1, 1)
    return model


def findings(model, **options):
    case = mpshm.Case(prior=around_rock(), data=model, solver={"method": "es_mda"})
    return "\n".join(case.check(**options))


class Kinked(Blocks):
    """Datum 12 has a kink at the first model that it meets."""

    corner, width = None, 1.0

    def steeper(self, departure):
        return max(departure, 0)

    def values(self, inputs):
        values = super().values(inputs)
        if self.runs:
            self.corner = values[12] if self.corner is None else self.corner
            values[12] += 30 * self.steeper(values[12] - self.corner)
        return values


class Flat(Kinked):
    """Datum 12 turns steep a little way to either side of that model, so it does not bend."""

    def steeper(self, departure):
        return departure - np.clip(departure, -self.width, self.width)

    def values(self, inputs):
        if self.runs == 2:
            self.width = abs(Blocks.values(self, inputs)[12] - self.corner) / 2
        return super().values(inputs)


class Stretched(Blocks):
    factors = np.where(np.arange(20) == 3, 30.0, 1.0)

    def values(self, inputs):
        return self.factors * super().values(inputs)


@pytest.mark.parametrize(("kind", "runs"), [(Kinked, 3), (Flat, 5)])
@pytest.mark.parametrize("offers", ["jacobian", "pullback_many", "pullback"])
def test_a_datum_with_a_kink_is_named_and_the_rest_are_judged(kind, runs, offers):
    model = dated(kind(offers=offers))
    line = next(line for line in findings(model, draws=0).splitlines() if "The gradient" in line)
    assert "is 0.0" in line.partition(": good.")[0]
    assert "leaves out WWCT:P1 at 2020-03-31 (day 90), which has a kink here. With all" in line
    assert model.runs == runs


def test_a_datum_with_a_wrong_gradient_is_told_from_one_with_a_kink():
    text = findings(dated(Stretched()), draws=0)
    assert "leaves out WOPR:P1 at 2020-04-30 (day 120), which disagrees at a shorter step" in text


def test_a_gradient_that_is_wrong_throughout_blames_no_datum():
    model = Stretched()
    model.factors = -np.ones(20)
    text = findings(model, draws=0)
    assert "central differences: poor" in text
    assert "leaves out" not in text


def test_noisy_data_are_judged_over_a_longer_step():
    class Noisy(Blocks):
        def values(self, inputs):
            return super().values(inputs) + np.random.default_rng(self.runs).normal(0, 1.2e-3, 20)

    assert "good. The data are noisy" in findings(Noisy(), draws=0)


@pytest.mark.parametrize("draws", [None, 5])
def test_a_truth_from_the_prior_is_within_reach(draws):
    for seed in range(3):
        text = findings(Blocks(seed=seed), draws=draws)
        assert f"within reach of the prior ({draws or 20} draws" in text


@pytest.mark.parametrize(("factor", "finding"), [(1, "within reach"), (1000, "comes near 10 obs")])
def test_the_rates_of_a_connected_channel_are_within_reach(factor, finding):
    bodies = {"width": 3, "sinuosity": 1.05, "wavelength": 24, "proportion": 0.3}
    truth = channels((60, 54, 1), seed=2, **bodies)[20:40, 18:36]
    model = Darcy(factor * np.where(truth, 400.0, 20.0), offers=("pullback",))
    case = mpshm.Case(
        prior={"training_image": channels((60, 60, 1), seed=1, **bodies), "template": [4, 4]},
        facies={"shale": {"code": 0, "permx": 20}, "sand": {"code": 1, "permx": 400}},
        data=model,
    )
    assert finding in "\n".join(case.check())


def test_observations_out_of_reach_are_named_by_series():
    shifts = np.zeros(20)
    shifts[[2, 13, 14, 15]] = -10, 10, 30, 10
    model = dated(Blocks(), shifts)
    lines = findings(model).splitlines()
    at = next(n for n, line in enumerate(lines) if "No prior model comes near 4 observ" in line)
    assert (
        f"WWCT:P1 at 2020-05-30 (day 150) is {model.observations.values[14]:.5g}" in lines[at + 1]
    )
    assert "2 more of its 10 data" in lines[at + 1]
    assert "WOPR:P1 at 2020-03-31 (day 90)" in lines[at + 2]
    low, high = map(float, lines[at + 2].split("give ")[1].split(". It")[0].split(" to "))
    assert -3 < low < -0.5 < 0.5 < high < 3
    assert "widen the prior" in lines[at + 3]


def test_the_draws_run_on_the_proxy_and_allow_for_its_error(plugins):
    class Shifted(Blocks):
        name, proxy_for = "shifted", ("blocks",)

        def __init__(self, settings, context):
            super().__init__()

        def values(self, inputs):
            return super().values(inputs) + 20

    mpshm.register(Shifted)
    model = Blocks()
    model.settings = mpshm.Settings()
    text = "\n".join(mpshm.Case(prior=around_rock(), data=model).check())
    assert "within reach of the prior (20 draws from the prior, run on 'shifted'" in text
    assert model.runs == 3


def test_a_slow_model_is_not_run_for_draws_unless_asked(monkeypatch):
    monkeypatch.setattr(prior_range, "SECONDS", 0)
    model = Blocks()
    assert "not compared with the prior: 5 draws would take" in findings(model)
    assert model.runs == 3
    assert "(6 draws" in findings(model, draws=6)
    with pytest.raises(mpshm.InputError, match="draws is 2"):
        findings(model, draws=2)


def test_draws_that_fail_are_counted():
    class Brittle(Blocks):
        def evaluate(self, properties):
            raise mpshm.SimulationError("No convergence.")

    text = findings(Brittle())
    assert "20 draws from the prior failed to run. No convergence." in text
    assert "too few draws ran" in text
