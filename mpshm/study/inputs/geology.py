"""The `[prior]` table: training images by zone, trends, hard and soft data."""

from dataclasses import replace

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.study.inputs.fields import first_cell, read_hard, read_soft
from mpshm.study.inputs.images import ImageReader, check_turned_images
from mpshm.study.inputs.tables import PriorTable, ZoneTable
from mpshm.study.inputs.trends import read_rotation, with_trend
from mpshm.study.inputs.zones import zone_cells, zone_table

IMAGE_KEYS = ("variable", "size", "template", "zones")


def build_geology(prior: PriorTable, grid: Grid, facies: FaciesSet) -> Geology:
    """Read and check all that `[prior]` says of the facies."""
    if not prior.training_image and not any(one.training_image for one in prior.zone.values()):
        for key in IMAGE_KEYS:
            if getattr(prior, key) is not None:
                raise InputError(
                    f"[prior] has {key} but no training_image; add one, or drop {key}."
                )
    _check_correlations(prior, facies)
    reader, cells = ImageReader(grid, facies), zone_cells(prior, grid)
    tables: list[ZoneTable] = [zone_table(prior, number) for number in cells] or [prior]
    zones = tuple(map(reader.of_zone, cells, cells.values(), tables))
    if zones:
        images = tuple({id(image): image for zone in zones for image in zone.images}.values())
        templates = [zone.template for zone in zones if zone.template is not None]
        template: Array | None = templates[np.argmax([one.sum() for one in templates])]
    else:
        images, template = reader.of_grid(prior)
    geology = Geology(
        grid,
        facies,
        hard=read_hard(prior.hard_data, grid, facies),
        images=images,
        template=template,
        variogram=prior.variogram,
        correlations=prior.correlations,
        zones=zones,
    )
    if not geology.free.any():
        raise InputError("[prior] hard_data fixes every active cell; mark unknown cells with -1.")
    geology = replace(
        geology, hard=_with_uniform_zones(geology), rotation=read_rotation(geology, tables)
    )
    if not geology.free.any():
        raise InputError("[prior]: each zone's images show one facies, so none is unknown.")
    geology = with_trend(geology, tables)
    if prior.soft_data is not None:
        geology = replace(geology, soft=read_soft(prior.soft_data, geology))
    check_turned_images(geology)
    return geology


def _with_uniform_zones(geology: Geology) -> Array:
    """The hard data, and the facies of each zone whose images show only one."""
    hard = geology.hard.copy()
    for zone in geology.zones:
        present = geology.facies.codes[geology.counts_in(zone.images) > 0]
        if (strangers := zone.cells & ~np.isin(hard, [UNKNOWN, *present])).any():
            note(
                f"hard_data put a facies in cell {first_cell(strangers)} that the images of zone "
                f"{zone.number} lack. Such cells keep it, and no body grows from them."
            )
        if len(present) == 1:
            hard[zone.cells & (hard == UNKNOWN)] = present[0]
    return hard


def _check_correlations(prior: PriorTable, facies: FaciesSet) -> None:
    varying = {name for one in facies for name in one.spreads}
    for name in prior.correlations:
        if name == "poro":
            raise InputError("[prior] correlations are with poro; list the other properties only.")
        if name not in facies.property_names:
            hint = suggestion(name, facies.property_names)
            raise InputError(f"[prior] correlations: the facies give no '{name}'. {hint}")
        if fixed := sorted({name, "poro"} - varying):
            raise InputError(
                f"[prior] correlations: {fixed[0]} does not vary within any facies. "
                f"Give it as {fixed[0]} = {{mean = ..., sd = ...}}."
            )
