"""The thesis's seismic experiment (38x38x20, tables 5.1 and 5.2), beside PyLops."""

import argparse
import tempfile
import warnings

import numpy as np
from pylops.avo.poststack import PoststackInversion
from scipy.optimize import Bounds, minimize

import mpshm
from benchmarks.harness import print_table, timed
from mpshm.geostats.two_point import channels
from mpshm_seismic import elastic_properties, ricker

GRID = mpshm.Grid((38, 38, 20), (25, 25, 3))
DT, SAMPLES, FREQUENCY, NOISE = 0.0005, 120, 60, 0.2
SHALE = {"poro": 0.08, "matrix_vp": 3200.0, "matrix_density": 2500.0}
SAND = {"poro": 0.26, "matrix_vp": 2800.0, "matrix_density": 2650.0}
SURVEY = {"dt": DT, "frequency": FREQUENCY, "rock_physics": "wyllie"}


def mixed(sand):
    return {name: SHALE[name] + sand * (SAND[name] - SHALE[name]) for name in SHALE}


def geology(seed):
    return channels((76, 76, 20), width=5, thickness=3, sinuosity=1.15, seed=seed)


def twin(seed):
    """The truth, and a model of its noisy traces with each reflector at the nearest sample."""
    truth = geology(seed)[19:57, 19:57]
    blank = {"observations": np.zeros((38, 38, SAMPLES)), "error": 1, "time_mapping": "nearest"}
    maker = mpshm.forward_model("seismic", grid=GRID, **blank, **SURVEY)
    clean = maker.cubes(maker.simulate(mixed(truth)).values)[0]
    error = NOISE * clean.std()
    data = np.random.default_rng(seed).normal(clean, error)
    return truth, mpshm.forward_model(
        "seismic", grid=GRID, observations=data, error=error, **SURVEY
    )


def with_prior(model, prior):
    facies = {"shale": {"code": 0, **SHALE}, "sand": {"code": 1, **SAND}}
    case = mpshm.Case(prior=prior, facies=facies, data=[model], grid=GRID)
    with tempfile.TemporaryDirectory() as folder:
        return case.run(folder, progress=False, report=False).best.facies


def without_prior(model, truth):
    """L-BFGS between the facies on the data alone, at the iteration that is nearest the truth."""
    observations, rounded = model.observations, []

    def misfit(sand):
        response = model.simulate(mixed(sand.reshape(GRID.shape)))
        residuals = observations.residuals(response.values)
        slopes = response.pullback(residuals / observations.errors)
        gradient = sum(slopes[name] * (SAND[name] - SHALE[name]) for name in slopes)
        return 0.5 * residuals @ residuals, gradient.ravel()

    minimize(
        misfit,
        np.full(truth.size, 0.3),
        jac=True,
        bounds=Bounds(0, 1),
        callback=lambda sand: rounded.append(sand.reshape(GRID.shape) > 0.5),
        options={"maxiter": 200},
    )
    return max(rounded, key=lambda facies: np.mean(facies == truth))


def with_pylops(model, truth):
    """Impedance in time, thresholded, at the settings that are nearest the truth."""
    vp, _, density = elastic_properties(mixed(np.array([0, 1])), "wyllie")
    shale, sand = np.log(vp * density)
    data = np.moveaxis(model.cubes(model.observations.values)[0], -1, 0)
    start = np.full(data.shape, shale + 0.3 * (sand - shale))
    settings = [{"epsI": weight} for weight in (0.01, 0.1, 1.0)]
    settings += [{"epsR": weight, "epsI": 1e-3, "iter_lim": 60} for weight in (0.1, 0.3, 1.0)]
    found = []
    for one in settings:
        with warnings.catch_warnings(action="ignore"):
            logs = PoststackInversion(data, ricker(FREQUENCY, DT) / 2, start, explicit=True, **one)[
                0
            ]
        for threshold in (0.4, 0.45, 0.5, 0.55, 0.6):
            found.append(in_depth((logs - shale) / (sand - shale) > threshold, vp))
    return max(found, key=lambda facies: np.mean(facies == truth))


def in_depth(in_time, vp):
    """Down each trace, with the velocity of each cell's own facies."""
    crossing = 2 * GRID.cell_size[2] / vp
    top, layers = np.zeros(GRID.shape[:2]), []
    for _ in range(GRID.shape[2]):
        middle = np.round((top + crossing.mean() / 2) / DT).astype(int)
        layers.append(np.take_along_axis(in_time, middle[None], axis=0)[0].astype(int))
        top += crossing[layers[-1]]
    return np.dstack(layers)


def rows(seeds):
    for seed in seeds:
        truth, model = twin(seed)
        methods = {
            "training image": (with_prior, {"training_image": geology(seed + 100)}),
            "Gaussian prior": (with_prior, {}),
            "no prior": (without_prior, truth),
            "PyLops, thresholded": (with_pylops, truth),
        }
        for name, (method, argument) in methods.items():
            facies, seconds = timed(method, model, argument)
            misfit = model.observations.misfit(model.simulate(mixed(facies)).values)
            right = f"{np.mean(facies == truth):.1%}"
            yield seed, name, right, misfit / len(model.observations), seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1])
    header = ("Seed", "Inversion", "Cells right", "Rounded misfit / N", "Seconds")
    print_table(header, rows(parser.parse_args().seeds))
