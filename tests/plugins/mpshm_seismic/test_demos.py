import numpy as np
import pytest

import mpshm
from mpshm.study.bundled import bundled


@pytest.mark.parametrize("name", ["seismic", "joint"])
def test_the_truth_explains_the_demo_s_data_down_to_the_noise(name):
    case = mpshm.load_case(bundled("decks") / name, solver={"proxy": False})
    truth = np.load(bundled("decks") / name / "truth.npy")
    fit = case.problem().likelihood.evaluate(case.geology.facies.properties(truth))
    for term, misfit in zip(case.terms, fit.misfits, strict=True):
        count = len(term.model.observations)
        # Noise on a rate of zero was cut off at zero, which lowers the misfit.
        assert count / 4 < misfit < count / 2 + 3 * np.sqrt(count / 2)
    logged = case.geology.hard >= 0
    assert np.array_equal(case.geology.hard[logged], truth[logged])
    assert logged.sum() == {"seismic": 36, "joint": 0}[name]


def test_the_time_lapse_demo_s_truth_explains_its_data_and_one_run_serves_both_tables():
    folder = bundled("decks") / "time-lapse"
    likelihood = mpshm.load_case(folder, solver={"proxy": False}).problem().likelihood
    wells, surveys = likelihood.evaluate({"permx": np.load(folder / "truth.npy")}).misfits
    assert likelihood.simulations == 1 and likelihood.sizes.tolist() == [80, 1200]
    assert 20 < wells < 60 and abs(surveys - 600) < 3 * np.sqrt(600)
