"""The methods with a stored run's own journal."""

import itertools

import numpy as np
import pytest

import mpshm
from mpshm.geostats.two_point import channels
from mpshm.solvers.sampling import METHODS


@pytest.mark.parametrize("name", [method.name for method in METHODS])
def test_an_interrupted_run_resumes_to_the_same_member(name, blurred, truth, tmp_path):
    runs = itertools.count()

    def interrupt(poro):
        if next(runs) == 17:
            raise KeyboardInterrupt

    def run(folder):
        case = mpshm.Case(
            prior={"training_image": channels((50, 50), width=3, seed=1), "template": [3, 3]},
            facies={
                "shale": {"code": 0, "poro": 0.1},
                "sand": {"code": 1, "poro": {"mean": 0.3, "sd": 0.02}},
            },
            grid=mpshm.Grid(truth.shape),
            data=blurred(0.1 + 0.2 * truth, fails=interrupt),
            solver={"method": name, "iterations": 40},
        )
        return case.run(tmp_path / folder, workers=1, progress=False, report=False).members[0]

    with pytest.raises(KeyboardInterrupt):
        run("broken")
    resumed, whole = run("broken"), run("whole")
    assert resumed.status != "failed"
    assert resumed.statistics == whole.statistics
    assert resumed.simulations == whole.simulations
    np.testing.assert_equal(dict(resumed.properties), dict(whole.properties))
    np.testing.assert_equal(dict(resumed.arrays), dict(whole.arrays))
