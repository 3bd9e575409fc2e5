import numpy as np
import pytest

import mpshm
from mpshm.solvers.residuals import ResidualScale

KEYS = ["WBHP:P", "WBHP:P", "WOPR:P", "WWPR:P", "WWPR:P"]
OBSERVED = mpshm.Observations([230, 190, 500, 0, 80], [1, 3, 25, 2, 8], keys=KEYS)


def test_the_slopes_are_those_of_the_residuals_and_the_scale_can_be_undone():
    scale, values = ResidualScale(OBSERVED), np.array([150.0, 260, 40, 30, 300])
    residuals, slopes = scale.residuals(values, logarithmic=True)
    ahead, behind = (scale.residuals(values + step, True)[0] for step in (1e-4, -1e-4))
    assert slopes.push(np.ones(5)) == pytest.approx((ahead - behind) / 2e-4)
    assert scale.values(residuals, logarithmic=True) == pytest.approx(values)
    near = OBSERVED.values + 0.1 * OBSERVED.errors
    assert scale.residuals(near, True)[0] == pytest.approx(0.1, rel=0.01)


def test_each_halving_of_the_permeability_moves_a_pressure_about_as_far():
    drawdowns = 40 * 2.0 ** np.arange(3)
    scale = ResidualScale(OBSERVED)
    found = [scale.residuals(np.array([230, 230 - d, 500, 0, 80]), True)[0][1] for d in drawdowns]
    first, second = np.diff(found)
    assert second == pytest.approx(first, rel=0.3)
