import numpy as np
import pytest

from mpshm import InputError, Variogram
from mpshm.geostats.inversion import invert_traces
from mpshm.geostats.two_point.fields import gaussian_field

VARIOGRAM = Variogram(ranges=(15, 15, 6))
TRUTH = 6000 * np.exp(0.1 * gaussian_field((40, 1, 40), VARIOGRAM, np.random.default_rng(0)))
WAVELET = np.array([-0.1, -0.4, -0.2, 0.6, 1.0, 0.4, -0.5, -0.5, -0.2])
WELLS = np.where(np.isin(np.arange(40), [5, 33])[:, None, None], TRUTH, np.nan)


def stack(impedance):
    reflectivity = np.diff(impedance) / (impedance[..., 1:] + impedance[..., :-1])
    return np.apply_along_axis(np.convolve, -1, reflectivity, WAVELET, "same")


def invert(seismic=None, **options):
    seismic = stack(TRUTH) if seismic is None else seismic
    return invert_traces(seismic, WAVELET, WELLS, VARIOGRAM, **{"seed": 1} | options)


@pytest.mark.parametrize("score", ["squared", "absolute", "correlation"])
def test_more_candidates_fit_better_and_wells_stay_exact(score):
    cubes = [invert(candidates=count, score=score) for count in (1, 10, 100)]
    errors = [np.std(stack(cube) - stack(TRUTH)) for cube in cubes]
    assert errors[1] < 0.85 * errors[0]
    assert errors[2] < 0.85 * errors[1]
    for cube in cubes:
        assert np.array_equal(cube[[5, 33]], TRUTH[[5, 33]])


def test_one_candidate_is_plain_simulation():
    cubes = np.array([invert(candidates=1, mean=6000, sd=600, seed=seed) for seed in range(40)])
    assert np.array_equal(cubes[0], invert(-stack(TRUTH), candidates=1, mean=6000, sd=600, seed=0))
    assert (cubes[:, 19].mean(), cubes[:, 19].std()) == pytest.approx((6000, 600), abs=60)
    assert np.corrcoef(cubes.mean(axis=0)[6, 0], TRUTH[5, 0])[0, 1] > 0.95


def test_blind_traces_lie_mostly_within_one_standard_deviation():
    cubes = np.array([invert(seed=seed) for seed in range(15)])[:, 10:28]
    assert np.mean(np.abs(cubes.mean(axis=0) - TRUTH[10:28]) < cubes.std(axis=0)) > 0.55


def test_a_map_of_candidates_and_dead_traces():
    seismic = stack(TRUTH)
    seismic[0] = np.nan
    cube = invert(seismic, candidates=np.where(np.arange(40) < 20, 100, 1)[:, None])
    errors = stack(cube) - stack(TRUTH)
    assert errors[:20].std() < 0.8 * errors[20:].std()


def test_mismatched_shapes_are_named():
    with pytest.raises(InputError, match=r"wells are 40x1x40 and the seismic 40x1x40"):
        invert(TRUTH)
