import numpy as np
import pytest
from rockphypy import BW, GM, Fluid

from mpshm_seismic import fluids
from mpshm_seismic.laws import ConstantCement, Gardner, Gassmann, SoftSand, StiffSand
from mpshm_seismic.pores import PORES, Pores

P, T = np.meshgrid([3.0, 15, 40, 70], [20.0, 70, 130])
WATER, GAS = fluids.Phase(2.6, 1030.0), fluids.Phase(0.05, 150.0)


def of_rockphypy(density, bulk):
    return np.array([bulk, 1000 * density])


def velocity(phase):
    return np.sqrt(1e9 * phase.bulk / phase.density)


@pytest.mark.parametrize("salinity", [0, 0.035, 0.2])
def test_brine_agrees_with_rockphypy(salinity):
    expected = of_rockphypy(*BW.rho_K_brine(T, P, salinity))
    assert np.array(fluids.brine(P, T, salinity)) == pytest.approx(expected, rel=1e-12)


def test_water_at_the_surface_has_its_tabulated_velocity_and_density():
    pure, sea = fluids.brine(0.1, 20, 0), fluids.brine(0.1, 25, 0.035)
    assert (velocity(pure), pure.density) == pytest.approx((1482.3, 998.2), rel=2e-3)
    assert (velocity(sea), sea.density) == pytest.approx((1534.3, 1023.3), rel=4e-3)
    assert fluids.salinity_of(fluids.brine(0.1, 15.6, 0.1).density) == pytest.approx(0.1, abs=3e-3)


@pytest.mark.parametrize("gravity", [0.6, 0.9])
def test_gas_agrees_with_rockphypy(gravity):
    expected = of_rockphypy(*BW.rho_K_gas(P, T, gravity))
    assert np.array(fluids.gas(P, T, gravity)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("density", [780, 920])
def test_dead_and_live_oil_agree_with_rockphypy(density):
    dead = of_rockphypy(*BW.rho_K_oil(P, T, density / 1000))
    live = of_rockphypy(*BW.rho_K_go(P, T, density / 1000, 0.7, 90.0))
    assert np.array(fluids.oil(P, T, density, 0.7, 0.0)) == pytest.approx(dead, rel=1e-12)
    assert np.array(fluids.oil(P, T, density, 0.7, 90.0)) == pytest.approx(live, rel=1e-7)


def test_oil_softens_with_no_jump_as_gas_dissolves():
    bulk = fluids.oil(20, 70, 850, 0.7, np.linspace(0, 150, 1501)).bulk
    assert np.all((np.diff(bulk) < 0) & (np.diff(bulk) > -0.01))


@pytest.mark.parametrize(("law", "dry"), [(SoftSand, GM.softsand), (StiffSand, GM.stiffsand)])
@pytest.mark.parametrize("load", [{"effective_pressure": 7.0}, {"loading": -13.0}])
def test_the_frame_follows_hertz_and_mindlin(law, dry, load):
    poro = np.array([0.1, 0.3])
    found = law().elastic({"poro": poro, PORES: Pores((0.7, 0.3), (WATER, GAS), **load)})
    fluid = 1 / (0.7 / 2.6 + 0.3 / 0.05), 0.7 * 1.03 + 0.3 * 0.15
    vp, vs, density = Fluid.vels(*dry(36.6, 45, poro, 0.4, 9, 7, 1), 36.6, 2.65, *fluid, poro)
    assert np.array(found) == pytest.approx(np.array([vp, vs, 1000 * density]), rel=1e-9)


def test_cement_responds_to_pressure_only_if_asked():
    def vs(loading, **keys):
        pores = Pores((1.0,), (WATER,), loading=loading)
        return ConstantCement(**keys).elastic({"poro": 0.38, PORES: pores})[1]

    assert vs(10.0) == vs(0.0)
    assert vs(10.0, pressure_exponent=0.2) / vs(0.0) == pytest.approx(1.5**0.1)
    assert 0 < vs(-50.0, pressure_exponent=0.2) < vs(0.0)


def test_patches_average_the_compliance_of_rock_with_each_fluid():
    dry = GM.softsand(36.6, 45, 0.3, 0.4, 9, 20, 1)
    moduli = [Fluid.Gassmann(*dry, 36.6, one.bulk, 0.3)[0] + 4 / 3 * dry[1] for one in (WATER, GAS)]
    uniform, half, patchy = (
        Pores((0.9, 0.1), (WATER, GAS), share).saturated(dry, 36.6, 0.3) for share in (0, 0.5, 1)
    )
    assert patchy == pytest.approx(1 / (0.9 / moduli[0] + 0.1 / moduli[1]))
    assert moduli[1] < uniform < half < patchy < moduli[0]


def test_fluid_substitution_agrees_with_rockphypy():
    wet = {"vp": 3000.0, "vs": 1600.0, "density": 2245.0, "poro": 0.25}
    vp, vs, density = Gassmann().elastic(wet | {PORES: Pores((1.0,), (GAS,))})
    shear = 2245 * 1600**2 / 1e9
    bulk = Fluid.Gassmann_sub(0.25, 36.6, 2245 * 3000**2 / 1e9 - 4 / 3 * shear, 2.6, 0.05)
    assert density == pytest.approx(2245 - 0.25 * 880)
    assert density * np.array([vp, vs]) ** 2 / 1e9 == pytest.approx([bulk + 4 / 3 * shear, shear])
    assert Gassmann().elastic(wet) == pytest.approx((3000, 1600, 2245))


def test_shale_keeps_its_water():
    cells = {"poro": 0.15, "sw": 0.0, PORES: Pores((1.0,), (GAS,))}
    assert Gardner().elastic(cells) == Gardner().elastic({"poro": 0.15})
