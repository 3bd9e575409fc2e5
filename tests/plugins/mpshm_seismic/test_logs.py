import numpy as np
import pytest

import mpshm
from mpshm_seismic import angle_stacks, estimate_wavelet, reflectivity, ricker

RNG = np.random.default_rng(0)
VP, VS, DENSITY = (RNG.uniform(low, 1.25 * low, 30) for low in (2600, 1300, 2000))


def test_reproduces_the_public_stacks(public_data):
    vp, vs, density = np.loadtxt(public_data / "avo/data5log.dat")[:, 4:].T
    expected = np.loadtxt(public_data / "avo/data5seis.dat")[:, 1:]
    found = angle_stacks(vp, vs, density, dt=0.001, angles=(15, 30, 45), frequency=45)
    assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)


def test_zoeppritz_agrees_with_pylops():
    avo = pytest.importorskip("pylops.avo.avo")
    angles = np.array([0.0, 15, 30, 45])
    layers = np.column_stack([VP, VS, DENSITY])
    expected = [avo.zoeppritz_pp(*layers[k], *layers[k + 1], angles) for k in range(len(VP) - 1)]
    assert reflectivity(VP, VS, DENSITY, angles, "zoeppritz") == pytest.approx(
        np.array(expected), abs=1e-12
    )


def test_zoeppritz_solves_the_boundary_conditions_past_the_critical_angle():
    (a1, a2), (b1, b2), (r1, r2) = logs = (2000.0, 4200.0), (900.0, 2500.0), (2100.0, 2500.0)
    for angle in (20, 35, 70):
        sines = np.sin(np.radians(angle)) / a1 * np.array([a1, b1, a2, b2])
        (i1, j1, i2, j2), (ci1, cj1, ci2, cj2) = sines, np.sqrt(1 - sines**2 + 0j)
        k1, k2 = r1 * (1 - 2 * j1**2), r2 * (1 - 2 * j2**2)
        waves = np.array(
            [
                [-i1, -cj1, i2, cj2],
                [ci1, -j1, ci2, -j2],
                [2 * r1 * b1 * j1 * ci1, b1 * k1, 2 * r2 * b2 * j2 * ci2, b2 * k2],
                [-a1 * k1, 2 * r1 * b1 * j1 * cj1, a2 * k2, -2 * r2 * b2 * j2 * cj2],
            ]
        )
        expected = np.linalg.solve(waves, waves[:, 0] * [-1, 1, 1, -1])[0].real
        assert reflectivity(*logs, angle, "zoeppritz").item() == pytest.approx(expected)


def test_the_methods_agree_where_they_should():
    normal = reflectivity(VP, 0, DENSITY, [0], "normal")
    assert normal[:, 0] == pytest.approx(np.tanh(np.diff(np.log(VP * DENSITY)) / 2))
    assert reflectivity(VP, VS, DENSITY, [0], "zoeppritz") == pytest.approx(normal)
    weak = [log**0.01 * scale for log, scale in ((VP, 2), (VS, 1), (DENSITY, 1))]
    exact = reflectivity(*weak, [10, 30], "zoeppritz")
    assert reflectivity(*weak, [10, 30]) == pytest.approx(exact, abs=2e-6)


def test_each_angle_takes_its_own_wavelet_the_right_way_round():
    vp = np.repeat([2000.0, 3000.0], 3)
    wavelets = [[1, 2, 3], [0, -1, 0]]
    found = angle_stacks(
        [vp, vp], 1000, 2000, dt=1, angles=[0, 0], wavelet=wavelets, method="normal"
    )
    assert found.shape == (2, 5, 2)
    assert pytest.approx(0.2 * np.array([[0, 1, 2, 3, 0], [0, 0, -1, 0, 0]])) == found[1].T


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 1.0}, "seconds"),
        ({"angles": [95]}, "degrees"),
        ({"frequency": [20, 30, 40]}, "3 wavelets for 2 angles"),
        ({"frequency": None}, "either"),
        ({"frequency": None, "wavelet": [1, 2]}, "odd"),
        ({"vs": VS[1:]}, "shapes"),
        ({"vs": 0 * VS}, "above zero"),
        ({"method": "shuey"}, "zoeppritz"),
    ],
)
def test_refuses(change, message):
    good = {"vp": VP, "vs": VS, "density": DENSITY, "dt": 0.002, "angles": [5, 9], "frequency": 30}
    with pytest.raises(mpshm.InputError, match=message):
        angle_stacks(**good | change)


def test_estimates_a_lopsided_wavelet_from_a_noisy_trace():
    rng = np.random.default_rng(1)
    wavelet = ricker(30, 0.002) + 2 * np.gradient(ricker(30, 0.002))
    series = 0.05 * rng.standard_normal(300)
    trace = np.convolve(series, wavelet, "same")
    found = estimate_wavelet(series, trace + rng.normal(0, 0.3 * trace.std(), 300), len(wavelet))
    assert np.linalg.norm(found - wavelet) < 0.1 * np.linalg.norm(wavelet)
