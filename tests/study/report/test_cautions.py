import numpy as np
import pytest

import mpshm
from mpshm.study.report.cautions import cautions
from mpshm.study.report.curves import Curves
from mpshm.study.report.series import gather
from tests import linear
from tests.study.report import runs


def found(result):
    return {one.title: one for one in cautions(Curves(result, gather(result)), None)}


@pytest.mark.parametrize(
    ("shift", "verb", "level"), [(0, "passes on", "passed"), (50, "misses", "warning")]
)
def test_held_out_data_test_the_band(tmp_path, shift, verb, level):
    model = runs.Wells()
    model.held_out = model.held_out.with_values(model.held_out.values + shift)
    caution = found(runs.run(tmp_path, model, members=3))[f"The forecast {verb} held-out data."]
    assert caution.level == level
    assert caution.text.startswith("0% of 6" if shift else "100% of 6")


def test_a_band_of_unmatched_members_is_the_first_warning(tmp_path):
    model = runs.Wells()
    model.observations = model.observations.with_values(model.observations.values + 50)
    titles = list(found(runs.run(tmp_path, model, members=2)))
    assert titles[0] == "No member fits the data."
    assert "Poor match in 3 of 3 wells." in titles


def test_the_stated_coverage_of_few_members_is_true(tmp_path):
    result = runs.run(tmp_path, members=5, failing=[2])
    draws = np.random.default_rng(0).random((5, 20_000))
    low, high = np.quantile(draws[:4], [0.1, 0.9], axis=0)
    assert np.mean((low < draws[4]) & (draws[4] < high)) == pytest.approx(0.48, abs=0.01)
    assert "48% of the time" in found(result)["Only 4 members make the band."].text
    assert "Failed: 1" in found(result)["1 of 5 members are left out."].text


@pytest.mark.parametrize(("mean", "pushed"), [(2, False), (5, True)])
def test_a_parameter_in_the_tail_of_its_prior(tmp_path, mean, pushed):
    priors = linear.PARAMETERS | {"B": {"distribution": "normal", "mean": mean, "sd": 0.5}}
    case = mpshm.Case(
        parameters=priors, data=linear.Blocks("AB"), solver={"method": "es_mda", "members": 4}
    )
    result = case.run(tmp_path, workers=1, progress=False, report=False)
    assert ("A parameter is pushed to its limit." in found(result)) == pushed
