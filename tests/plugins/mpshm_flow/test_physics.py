import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpshm_flow.linear.scaling import inverses
from mpshm_flow.physics.curves import Curves
from mpshm_flow.physics.dual import Dual
from mpshm_flow.physics.pvt import LiveFluid

TABLES = [np.array([[0.1, 0.0], [0.4, 0.3], [0.9, 1.0]]), np.array([[0.8, 2.0], [0.2, 5.0]])]


def variable(*values):
    return Dual.variable(np.array(values, float), 0, 1)


@given(st.floats(-5, 5))
def test_each_region_reads_its_own_table(x):
    (found,) = Curves(TABLES, flat_ends=True)(np.array([0, 1]), variable(x, x))
    expected = [np.interp(x, *TABLES[0].T), np.interp(x, *TABLES[1][::-1].T)]
    np.testing.assert_allclose(found.value, expected, atol=1e-12)


def test_tables_go_on_straight_past_their_ends():
    (found,) = Curves(TABLES)(np.array([0, 1]), variable(-0.9, 1.8))
    np.testing.assert_allclose(found.data, [[-1, -3], [1, -5]])


@given(st.floats(0.5, 3))
def test_slopes_follow_the_rules_of_calculus(x):
    v = variable(x)
    found = (2 - v * v) / (v + 1) - 3 / v
    np.testing.assert_allclose(found.slopes[0], -1 - 1 / (x + 1) ** 2 + 3 / x**2, atol=1e-12)


def test_saturated_rows_take_the_compressibility_of_the_next_branch():
    oil = LiveFluid(
        [np.array([[10, 50, 1.1, 2], [90, 200, 1.3, 1], [90, 300, 1.17, 1.5]])], is_oil=True
    )
    shrinkage, fluidity = oil(np.array([0]), variable(150), variable(10))
    np.testing.assert_allclose(1 / shrinkage.value, 1.1 * 0.9)
    np.testing.assert_allclose(shrinkage.value / fluidity.value, 2 * 1.5)


def test_small_matrices_are_inverted_with_pivoting():
    blocks = np.random.default_rng(0).standard_normal((20, 3, 3))
    blocks[:, 0, 0] = 0
    np.testing.assert_allclose(inverses(blocks), np.linalg.inv(blocks), rtol=1e-9)
