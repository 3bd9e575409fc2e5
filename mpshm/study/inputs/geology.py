"""The `[prior]` table: training images, template, hard and soft data."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mpshm.formats.images import read_array, read_image, to_codes
from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.priors.patterns import as_template, check_template, default_template, window_layout
from mpshm.study.inputs.fields import check_codes, named, read_hard, read_soft
from mpshm.study.inputs.tables import PriorTable

IMAGE_KEYS = ("variable", "size", "template")


def build_geology(prior: PriorTable, grid: Grid, facies: FaciesSet) -> Geology:
    if not prior.training_image:
        for key in IMAGE_KEYS:
            if getattr(prior, key) is not None:
                raise InputError(
                    f"[prior] has {key} but no training_image; add one, or drop {key}."
                )
    _check_correlations(prior, facies)
    images = tuple(_read_image(source, prior, grid, facies) for source in prior.training_image)
    geology = Geology(
        grid,
        facies,
        hard=read_hard(prior.hard_data, grid, facies),
        images=images,
        template=_template(prior, grid, images) if images else None,
        variogram=prior.variogram,
        correlations=prior.correlations,
    )
    if not geology.free.any():
        raise InputError("[prior] hard_data fixes every active cell; mark unknown cells with -1.")
    if prior.soft_data is None:
        return geology
    return replace(geology, soft=read_soft(prior.soft_data, geology))


def _read_image(source: Path | Array, prior: PriorTable, grid: Grid, facies: FaciesSet) -> Array:
    what = named("training image", source)
    size = Grid(prior.size).shape if prior.size else None
    if isinstance(source, Path):
        codes = read_image(source, size or grid.shape, prior.thresholds, prior.variable)
    else:
        codes = to_codes(source, prior.thresholds, what)
    if size and codes.shape != size:
        raise InputError(
            f"[prior] size is {size_text(size)}, but the {what} says that it is "
            f"{size_text(codes.shape)}. Remove size."
        )
    check_codes(codes, facies, what)
    if len(np.setdiff1d(codes, [UNKNOWN])) < 2:
        raise InputError(f"The {what} shows one facies only; use one with at least two.")
    return codes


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


def _template(prior: PriorTable, grid: Grid, images: tuple[Array, ...]) -> Array:
    given = prior.template
    if given is None:
        template = default_template(grid, images)
    else:
        template = as_template(
            np.nan_to_num(read_array(given)) if isinstance(given, Path) else given
        )
    for image, source in zip(images, prior.training_image, strict=True):
        check_template(template, image.shape, named("training image", source))
    check_template(template, grid.shape, "grid")
    if not any(len(window_layout(image != UNKNOWN, template)[0]) for image in images):
        raise InputError(
            "The template fits nowhere among the training image's defined cells; use a smaller one."
        )
    return template
