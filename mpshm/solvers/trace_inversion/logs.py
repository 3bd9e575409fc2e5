"""Property values at wells, which an inversion keeps exactly."""

from pathlib import Path

import numpy as np

from mpshm.formats.points import read_point_properties
from mpshm.geostats.two_point.fields import varying_properties
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.errors import InputError
from mpshm.model.facies import LOGARITHMIC
from mpshm.model.geology import Geology


def read_logs(path: Path, geology: Geology) -> dict[str, Array]:
    """The mean of a file's values in each active cell, by property; NaN where there are none."""
    varying, grid = varying_properties(geology), geology.grid
    if not varying:
        raise InputError(
            f"{path} cannot be honoured, since no property varies within the facies. Give a "
            "property as {mean = ..., sd = ...}."
        )
    logs = {}
    for name, values in read_point_properties(path, grid, varying).items():
        logs[name] = np.where(grid.active, values, np.nan)
        if np.isnan(logs[name]).all():
            raise InputError(f"{path}: {name} has no value in an active cell; remove the column.")
    return logs


def logged_scores(geology: Geology, logs: Properties) -> tuple[Array, dict[str, Array]]:
    """Facies indices at the wells, and each logged value's score within its facies.

    A logged cell with no hard datum takes the facies that is most probable given its values.
    """
    facies = geology.facies.indices(geology.hard)
    logged = np.zeros(facies.shape, bool)
    for values in logs.values():
        logged |= ~np.isnan(values)
    cost = -np.log(np.maximum(geology.proportions(), 1e-12)) * np.ones((logged.sum(), 1))
    by_facies = {}
    for name, values in logs.items():
        spreads = np.array([one.spreads.get(name, 0.0) for one in geology.facies])
        seen, means = values[logged][:, None], geology.facies.values(name)
        shifts = np.log(seen / means) if name in LOGARITHMIC else seen - means
        widths = np.maximum(spreads, 1e-3 * spreads.max())
        cost += np.nan_to_num(0.5 * (shifts / widths) ** 2 + np.log(widths))
        by_facies[name] = shifts / widths * (spreads > 0)
    facies[logged] = np.where(facies[logged] == UNKNOWN, cost.argmin(axis=1), facies[logged])
    scores = {name: np.full(facies.shape, np.nan) for name in logs}
    for name, values in by_facies.items():
        scores[name][logged] = values[np.arange(len(values)), facies[logged]]
    return facies, scores
