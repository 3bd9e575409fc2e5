import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpshm.numerics import Curves, Dual, clip, differenced, where

TABLES = [np.array([[0.1, 0.0], [0.4, 0.3], [0.9, 1.0]]), np.array([[0.8, 2.0], [0.2, 5.0]])]


def variable(*values):
    return Dual.variable(np.array(values, float), 0, 1)


def formula(a, b):
    mixed = np.sqrt(a) * np.exp(-b) + np.log(a + b) / np.cbrt(b) - 2**a + a**b
    return [np.maximum(mixed, a) - np.minimum(np.array([[0.1], [7.0]]), b) ** 2 + (3 - a) / a]


@given(st.floats(0.5, 3))
def test_slopes_follow_the_rules_of_calculus(x):
    v = variable(x)
    found = (2 - v * v) / (v + 1) - 3 / v
    np.testing.assert_allclose(found.slopes[0], -1 - 1 / (x + 1) ** 2 + 3 / x**2, atol=1e-12)


def test_numpy_formulas_broadcast_and_agree_with_differences():
    duals = Dual.variables({"a": np.array([0.7, 1.3, 2.9]), "b": 1.7})
    (exact,), (approximate,) = formula(**duals), differenced(formula, duals)
    assert exact.slopes.shape == (2, 2, 3)
    np.testing.assert_allclose(exact.data, approximate.data, atol=1e-7)


def test_an_infinite_slope_stays_in_its_own_direction():
    duals = Dual.variables({"a": np.zeros(1), "b": np.ones(1)})
    with np.errstate(divide="ignore"):
        assert (np.sqrt(duals["a"]) + duals["b"]).slopes[:, 0].tolist() == [np.inf, 1]


@pytest.mark.parametrize("use", [np.sin, np.asarray, bool, lambda x: x > 0, lambda x: x == 0])
def test_what_has_no_rule_is_refused(use):
    with pytest.raises(TypeError):
        use(variable(1))


def test_choices_carry_the_chosen_slopes():
    x = variable(-1, 0.5, 2)
    assert clip(x, 0, 1).data.tolist() == [[0, 0.5, 1], [0, 1, 0]]
    assert where(x.value > 0, x * 3, 4.0).data.tolist() == [[4, 1.5, 6], [0, 3, 3]]


@given(st.floats(-5, 5))
def test_each_region_reads_its_own_table(x):
    (found,) = Curves(TABLES, flat_ends=True)(np.array([0, 1]), variable(x, x))
    expected = [np.interp(x, *TABLES[0].T), np.interp(x, *TABLES[1][::-1].T)]
    np.testing.assert_allclose(found.value, expected, atol=1e-12)


def test_tables_go_on_straight_past_their_ends():
    (found,) = Curves(TABLES)(np.array([0, 1]), variable(-0.9, 1.8))
    np.testing.assert_allclose(found.data, [[-1, -3], [1, -5]])
