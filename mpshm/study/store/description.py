"""What a stored run keeps of its case, so that it opens without the inputs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mpshm.model.corner_points import CornerPoints, MapAxes
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.observations import Observations
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.store.error_models import describe_errors, restore_observations

FACIES_KEYS = ("name", "code", "values", "spreads", "proportion")


@dataclass(frozen=True)
class DataSet:
    """One `[[data]]` table of a stored run. `model` and `proxy` are names."""

    model: str
    weight: float
    observations: Observations
    held_out: Observations | None
    proxy: str | None


def describe_grid(grid: Grid) -> dict[str, Any]:
    keys = ("shape", "cell_size", "origin", "active", "length_unit")
    wells = {name: np.asarray(cells) for name, cells in grid.wells.items()}
    return {key: getattr(grid, key) for key in keys} | {"wells": wells}


def describe_corner_points(grid: Grid) -> dict[str, Any] | None:
    return None if grid.corner_points is None else asdict(grid.corner_points)


def describe_geology(geology: Geology | None) -> dict[str, Any]:
    if geology is None:
        return {"facies": [], "images": (), "template": None, "hard": None}
    return {
        "facies": [{key: getattr(one, key) for key in FACIES_KEYS} for one in geology.facies],
        "ordered": geology.facies.ordered,
        "images": geology.images,
        "template": geology.template,
        "hard": geology.hard_at_wells(),
    }


def describe_term(term: DataTerm) -> dict[str, Any]:
    return {
        "model": term.model.name,
        "weight": term.weight,
        "observations": _describe_observations(term.model.observations),
        "held_out": _describe_observations(term.model.held_out),
        "proxy": term.proxy.name if term.proxy else None,
    } | describe_errors(term.model.observations, term.model.held_out)


def restore_grid(description: Mapping[str, Any]) -> Grid:
    """Runs of earlier versions kept no corner points."""
    points = description.get("corner_points")
    if points:
        axes = points["map_axes"]
        axes = axes and MapAxes(tuple(axes["points"]), axes["unit"])
        points = CornerPoints(**points | {"map_axes": axes})
    return Grid(**description["grid"], corner_points=points)


def restore_facies(description: Mapping[str, Any]) -> FaciesSet:
    facies = [Facies(**one) for one in description["facies"]]
    return FaciesSet(facies, ordered=description["ordered"])


def restore_data_set(term: Mapping[str, Any]) -> DataSet:
    held_out = restore_observations(term, "held_out") if term["held_out"] else None
    observations = restore_observations(term, "observations")
    return DataSet(term["model"], term["weight"], observations, held_out, term["proxy"])


def _describe_observations(observations: Observations | None) -> dict[str, Any] | None:
    if observations is None:
        return None
    return {
        key: getattr(observations, key) for key in ("values", "errors", "keys", "days", "cells")
    }
