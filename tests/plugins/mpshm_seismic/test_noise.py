import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.spatial.distance import cdist

import mpshm
from mpshm_seismic import ricker

DT, SAMPLES = 0.002, 40


def build(grid, data, **noise):
    table = {"dt": DT, "top_time": 0.03, "frequency": 35, "error": 0.02, "noise": noise}
    return mpshm.forward_model("seismic", grid=grid, observations=data, **table)


def of_wavelet(samples):
    wavelet = ricker(35, DT)
    lags = np.correlate(wavelet, wavelet, "full")[len(wavelet) - 1 :]
    return toeplitz(np.r_[lags, np.zeros(samples)][:samples] / lags[0])


def floored(correlation):
    return 0.9 * correlation + 0.1 * np.eye(len(correlation))


@pytest.mark.parametrize(
    ("reach", "along"), [(0, "wavelet"), (60, 0.01), (110, 0), (200, "wavelet")]
)
def test_the_combinations_of_correlated_noise_are_independent_with_unit_variance(reach, along):
    grid, data = mpshm.Grid((13, 11, 2), (25, 30, 5)), np.zeros((13, 11, SAMPLES))
    data[4:7, 2:4] = np.nan
    model = build(grid, data, between_traces=reach, along_traces=along)
    xy, lags = model.survey.rays.xy, DT * np.arange(SAMPLES)
    lateral = floored(np.exp(-3 * (cdist(xy, xy) / (reach or 1)) ** 2))
    down = toeplitz(np.exp(-3 * (lags / (along or 1e-9)) ** 2)) if along != "wavelet" else None
    down = floored(of_wavelet(SAMPLES) if down is None else down)
    count = len(model.observations)
    rows = model._noise.pull(np.eye(count)[-250:])[:, :, 0] * 0.02
    covariance = (lateral @ rows @ down).reshape(len(rows), -1) @ rows.reshape(len(rows), -1).T
    assert covariance == pytest.approx(np.eye(len(rows)), abs=0.06)
    assert count < 0.35 * np.isfinite(data).sum() / max(round(reach / 60), 1) ** 1.5


def test_finer_sampling_of_the_same_noise_adds_no_facts():
    def count(cells):
        grid = mpshm.Grid((cells, cells, 2), (400 / cells, 400 / cells, 5))
        return len(build(grid, np.zeros((cells, cells, SAMPLES)), between_traces=200).observations)

    assert count(8) == count(40)


def test_the_signal_survives_and_the_gradient_is_right():
    grid, rng = mpshm.Grid((6, 4, 5), (25, 25, 5)), np.random.default_rng(0)
    vp = rng.uniform(2400, 3000, (3, 2, 5)).repeat(2, axis=0).repeat(2, axis=1)
    cells = {"vp": vp, "density": np.full(grid.shape, 2300.0)}
    model = build(grid, np.zeros((6, 4, SAMPLES)), between_traces=100)
    whole = model._run(cells).data[:, 0].reshape(6, 4, -1)
    kept = model.cubes(model.simulate(cells).values)[0]
    assert np.linalg.norm(kept - whole) < 0.2 * np.linalg.norm(whole)
    mpshm.check_forward_model(model, cells)
    assert model.column_data(0, 0, {name: one[0, :1] for name, one in cells.items()}) is None


def test_a_twin_shows_its_own_observations():
    grid = mpshm.Grid((4, 2, 2), (25, 25, 5))
    model = build(grid, np.zeros((4, 2, SAMPLES)), between_traces=100)
    response = model.simulate({"vp": np.full(grid.shape, [2400, 3000]), "density": 2300})
    twin = model.with_observations(model.observations.with_values(response.values), None)
    assert twin.misfit_map(response, "residual").max() < 1e-9
    assert model.misfit_map(response, "residual").min() > 0.1
