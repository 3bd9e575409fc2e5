"""Trace-by-trace inversion as the candidates grow, and its bias beside rejection sampling."""

import numpy as np
from scipy.linalg import cholesky, toeplitz

import mpshm
from benchmarks.harness import print_table
from mpshm.geostats.inversion import invert_traces
from mpshm.geostats.two_point import sequential_gaussian
from mpshm_seismic import angle_stacks, ricker

VARIOGRAM = mpshm.Variogram(ranges=(20, 20, 8))
DT, FREQUENCY = 0.002, 40
WAVELET = ricker(FREQUENCY, DT)
MEDIAN, SCATTER = 6000, 0.1


def stack(impedance):
    return angle_stacks(impedance, 1, 1, dt=DT, angles=0, frequency=FREQUENCY, method="normal")[
        ..., 0
    ]


def cube_rows():
    truth = MEDIAN * np.exp(SCATTER * sequential_gaussian((30, 30, 50), VARIOGRAM, seed=0))
    columns = ([5, 5, 24, 24], [5, 24, 5, 24])
    wells = np.full(truth.shape, np.nan)
    wells[columns] = truth[columns]
    seismic = stack(truth)
    for count in (1, 10, 100):
        cube = invert_traces(seismic, WAVELET, wells, VARIOGRAM, candidates=count, seed=1)
        yield (
            count,
            np.std(stack(cube) - seismic) / seismic.std(),
            np.corrcoef(cube.ravel(), truth.ravel())[0, 1],
            np.abs(cube - truth)[columns].max(),
        )


def bias_rows():
    """One short trace, with noise as strong as the signal so that rejection can afford it."""
    rng, samples = np.random.default_rng(0), 20
    root = cholesky(toeplitz(VARIOGRAM.to_gstools().cov_axis(np.arange(samples), 2)))
    logs = SCATTER * rng.standard_normal((300_000, samples)) @ root
    traces = stack(MEDIAN * np.exp(logs))
    noise = traces.std()
    observed = traces[0] + noise * rng.standard_normal(samples - 1)
    misfits = 0.5 * np.sum(((traces[1:] - observed) / noise) ** 2, axis=1)
    exact = logs[1:][rng.exponential(size=len(misfits)) > misfits - misfits.min()]
    mean = MEDIAN * np.exp(SCATTER**2 / 2)
    prior = {"mean": mean, "sd": mean * np.sqrt(np.expm1(SCATTER**2))}
    given = (observed[None, None], WAVELET, np.full((1, 1, samples), np.nan), VARIOGRAM)
    for count in (1, 10, 100, 1000):
        runs = [invert_traces(*given, candidates=count, seed=seed, **prior) for seed in range(1000)]
        found = np.log(np.reshape(runs, (-1, samples)) / MEDIAN)
        shift = (found.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)
        spreads = [stack(np.exp(one)).std(axis=0).mean() for one in (found, exact)]
        yield count, np.sqrt(np.mean(shift**2)), spreads[0] / spreads[1], len(exact)


if __name__ == "__main__":
    print_table(["N", "Residual / signal", "Correlation with truth", "Error at wells"], cube_rows())
    print()
    print_table(
        ["N", "Error of the mean / sd", "Trace spread / exact", "Exact samples"], bias_rows()
    )
