import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpshm.geostats.tau import combine, combine_cell

probability = st.floats(0.01, 0.99)


def pair(p):
    return np.array([p, 1 - p])


@given(probability, probability, probability, st.floats(0.2, 3))
def test_two_facies_follow_the_permanence_of_ratios(prior, first, second, tau):
    a, b, c = ((1 - p) / p for p in (prior, first, second))
    expected = pair(1 / (1 + b * (c / a) ** tau))
    assert combine(pair(first), pair(second), pair(prior), tau) == pytest.approx(expected)
    local = pair(first)
    combine_cell(local, pair(second), pair(prior), tau)
    assert local == pytest.approx(expected)


def test_certainties_that_conflict_have_a_winner():
    assert list(combine(pair(1.0), pair(0.0), pair(0.3))) == [1, 0]
    local = pair(1.0)
    combine_cell(local, pair(0.0), pair(0.3), 1.0)
    assert list(local) == [0, 1]
