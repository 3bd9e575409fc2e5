import numpy as np
import pytest

from mpshm import InputError, Observations


def test_misfit_is_half_the_sum_of_squared_residuals():
    assert Observations([1, 2], [0.5, 2]).misfit(np.array([2, 0])) == 2.5


@pytest.mark.parametrize(("value", "error"), [(1, 0), (1, -1), (np.nan, 1), (1, np.inf)])
def test_a_bad_observation_is_named(value, error):
    with pytest.raises(InputError, match=r"Observation 2 \(WOPR:P2\)"):
        Observations([1, value], [1, error], keys=["WOPR:P1", "WOPR:P2"])
