import numpy as np
import pytest
from rockphypy import EM, GM, Empirical, Fluid

import mpshm
from mpshm_seismic import elastic_properties


@pytest.mark.parametrize("model", ["soft_sand", "stiff_sand", "constant_cement"])
@pytest.mark.parametrize(("clay", "sw"), [(0.0, 1.0), (0.3, 0.25)])
def test_granular_laws_agree_with_rockphypy(model, clay, sw):
    poro, volumes = np.linspace(0.02, 0.36, 6), np.array([1 - clay, clay])
    bulk, shear = (EM.VRH(volumes, np.array(pair))[2] for pair in ((36.6, 21), (45, 7)))
    dry = {
        "soft_sand": GM.softsand(bulk, shear, poro, 0.4, 9, 20, 1),
        "stiff_sand": GM.stiffsand(bulk, shear, poro, 0.4, 9, 20, 1),
        "constant_cement": GM.constantcement(0.38, bulk, shear, 36.6, 45, poro, 0.4, 9, 2),
    }[model]
    fluid = 1 / (sw / 2.6 + (1 - sw) / 0.9), sw * 1.03 + (1 - sw) * 0.75
    vp, vs, density = Fluid.vels(*dry, bulk, volumes @ [2.65, 2.58], *fluid, poro)
    found = elastic_properties({"poro": poro, "clay": clay, "sw": sw}, model)
    assert np.array(found) == pytest.approx(np.array([vp, vs, 1000 * density]), rel=1e-9)


def test_a_rock_with_no_pores_is_its_mineral():
    vp, vs, _ = elastic_properties({"poro": 0.0}, "soft_sand")
    assert (vp, vs) == pytest.approx(np.sqrt(np.array([96.6, 45]) * 1e9 / 2650), rel=1e-4)


def test_wyllie_for_the_thesis_facies():
    facies = {"poro": [0.08, 0.26], "matrix_vp": [3200, 2800], "matrix_density": [2500, 2650]}
    vp, _, density = elastic_properties(facies, "wyllie")
    assert vp == pytest.approx([4.8e6 / 1636, 4.2e6 / 1838])
    assert density == pytest.approx([2372, 2195])


def test_gardner_shale():
    vp, vs, density = elastic_properties({"poro": 0.15, "clay": 1.0}, "gardner")
    assert density == pytest.approx(0.85 * 2580 + 0.15 * 1030)
    assert 1750 * (vp / 1000) ** 0.265 == pytest.approx(density)
    assert vs == pytest.approx(Empirical.esti_VS(vp, 1.0), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "softsand"}, "soft_sand"),
        ({"model": "wyllie"}, "lacks matrix_vp, matrix_density"),
        ({"presure": 10}, "Did you mean 'pressure'"),
        ({"water": {"bulk": 2.2, "density": 1.0}}, "water.density"),
        ({"model": "constant_cement", "cement_fraction": 0.5}, "critical_porosity"),
    ],
)
def test_refuses(arguments, message):
    with pytest.raises(mpshm.InputError, match=message):
        elastic_properties({"poro": 0.2}, **arguments)
