from pathlib import Path

import my_plugin
import numpy as np
import pytest

import mpshm

OBSERVATIONS = Path(__file__).parents[1] / "observations.csv"
mpshm.register(my_plugin)  # so that the tests also run before the package is installed


def build(shape):
    return mpshm.forward_model("my_plugin", grid=mpshm.Grid(shape), observations=OBSERVATIONS)


def test_keeps_the_contract():
    poro = np.random.default_rng(0).uniform(0.1, 0.3, (12, 12, 4))
    mpshm.check_forward_model(build(poro.shape), {"poro": poro})


def test_predicts_the_mean_of_each_column():
    poro = np.broadcast_to([0.1, 0.1, 0.1, 0.3], (12, 12, 4))
    assert build(poro.shape).simulate({"poro": poro}).values == pytest.approx(0.15)


def test_names_the_line_of_a_well_outside_the_grid():
    with pytest.raises(mpshm.InputError, match="line 3"):
        build((5, 5, 4))
