"""Property values at wells, which an inversion keeps exactly."""

from pathlib import Path

import numpy as np

from mpshm.formats.images import is_no_data
from mpshm.formats.points import locate, read_points
from mpshm.geostats.two_point.fields import varying_properties
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.errors import InputError
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.geology import Geology


def read_logs(path: Path, geology: Geology) -> dict[str, Array]:
    """The mean of a point table's values in each cell, by property; NaN where there are none."""
    table, grid = read_points(path), geology.grid
    varying = varying_properties(geology)
    columns = {name: column for name in varying if (column := table.find(name)) is not None}
    if not columns:
        raise InputError(
            f"{path} has no column named after a property that varies within the facies "
            f"({', '.join(varying) or 'none does'}). Give a property as {{mean = ..., sd = ...}}."
        )
    places = locate(table, grid)
    logs = {}
    for name, column in columns.items():
        values = table.numbers(column, blank=True)
        sums, counts = np.zeros((2, *grid.shape))
        for row in np.flatnonzero(np.isfinite(values) & ~is_no_data(values)):
            _check_value(name, values[row], table.where(int(row)))
            sums[*places[row].T] += values[row]
            counts[*places[row].T] += 1
        logs[name] = sums / np.where((counts > 0) & grid.active, counts, np.nan)
        if np.isnan(logs[name]).all():
            raise InputError(f"{path}: {name} has no value in an active cell; remove the column.")
    return logs


def _check_value(name: str, value: float, where: str) -> None:
    if name in FRACTIONS and not 0 <= value <= 1:
        raise InputError(f"{where}: {name} is {value:g}; give a fraction from 0 to 1.")
    if name in LOGARITHMIC and value <= 0:
        raise InputError(f"{where}: {name} is {value:g}; give a positive value.")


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
