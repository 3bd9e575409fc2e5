import numpy as np

from mpshm_flow.linear.scaling import inverses


def test_small_matrices_are_inverted_with_pivoting():
    blocks = np.random.default_rng(0).standard_normal((20, 3, 3))
    blocks[:, 0, 0] = 0
    np.testing.assert_allclose(inverses(blocks), np.linalg.inv(blocks), rtol=1e-9)
