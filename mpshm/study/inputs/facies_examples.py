"""What shows the rock within the facies: thresholded images, or an ensemble's realizations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.images import is_no_data, read_image_values, to_codes
from mpshm.model.arrays import UNKNOWN, Array, as_3d
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.notes import collected_notes, note
from mpshm.priors.contract import PriorContext
from mpshm.priors.ensemble.prior import EnsembleSettings, read_realizations
from mpshm.study.inputs.fields import check_codes, named
from mpshm.study.inputs.tables import PriorTable
from mpshm.study.inputs.zones import zone_table

FACIES = "facies"
FEWEST_LEVELS = 33
"""An image with fewer different values holds codes, or a picture's colours."""
IMAGE_CELLS, FEWEST_IMAGES = 400_000, 4
"""Of an ensemble, only so much serves as training images."""


@dataclass(frozen=True)
class Example:
    """`(nx, ny, nz)` facies codes, and properties in the same cells."""

    codes: Array
    properties: Mapping[str, Array]


@dataclass(frozen=True)
class FaciesEnsemble:
    """`table` is `[prior]` with the first realizations as its images, unless it has its own."""

    realizations: tuple[Example, ...]
    table: PriorTable
    files: tuple[Path, ...]


def image_examples(
    prior: PriorTable, grid: Grid, facies: FaciesSet, *, infer: bool
) -> tuple[Example, ...]:
    """Thresholded images, under the name of their property. With `infer`, an image that is not
    named is that of the property whose stated means are typical of it."""
    if not (prior.image_property or infer):
        return ()
    found = list(_thresholded_images(prior, grid))
    if prior.image_property and not found:
        raise InputError(
            "[prior] image_property names what a continuous training_image holds. Add such an "
            "image with its `thresholds`, or remove the key."
        )
    name = prior.image_property or (_shown_property(found, facies) if found else None)
    return tuple(Example(codes, {name.lower(): values}) for codes, values in found) if name else ()


def facies_ensemble(
    table: Mapping[str, Any], prior: PriorTable, facies: FaciesSet, context: PriorContext
) -> FaciesEnsemble | None:
    """None if the `ensemble` of this `[prior]` table gives other properties beside the facies."""
    if "ensemble" not in table or table.keys() & {"properties", "covariance", "change"}:
        return None
    settings = EnsembleSettings.from_table(
        {"ensemble": table["ensemble"]}, "[prior]", context.folder
    )
    with collected_notes() as notes:
        arrays, files = read_realizations(settings, context, with_facies=True)
    codes = arrays.pop(FACIES, None)
    read = [name for name in arrays if name in (context.readable or arrays)]
    has_image = bool(prior.training_image)
    if (codes is None and not prior.thresholds) or (
        has_image and not {*read} <= {*facies.property_names}
    ):
        return None
    for sentence in notes:
        note(sentence)
    source = arrays[_thresholded_name(prior, arrays)] if codes is None else codes
    images = np.where(context.grid.active, source, np.float32("nan"))
    thresholds = prior.thresholds if codes is None else ()
    realizations = []
    for number, image in enumerate(images):
        what = f"ensemble's realization {number + 1} (counted from 1)"
        check_codes(own := to_codes(image, thresholds, what), facies, what)
        if np.any(own[context.grid.active] == UNKNOWN):
            raise InputError(f"The {what} has active cells with no facies; fill them.")
        realizations.append(Example(own.astype(np.int16), {n: arrays[n][number] for n in read}))
    given = {key: item for key, item in table.items() if key != "ensemble"}
    if not has_image:
        count = max(IMAGE_CELLS // int(context.grid.active.sum()), FEWEST_IMAGES)
        given |= {"training_image": list(images[:count]), "thresholds": thresholds}
    with_images = PriorTable.from_table(given, "[prior]", context.folder)
    return FaciesEnsemble(tuple(realizations), with_images, tuple(files))


def _thresholded_name(prior: PriorTable, arrays: Mapping[str, Array]) -> str:
    name = (prior.image_property or ("permx" if len(arrays) > 1 else next(iter(arrays)))).lower()
    if name not in arrays:
        raise InputError(
            f"The ensemble has no '{name}'. Name the property that `thresholds` divides into "
            f"facies with image_property in [prior]. {suggestion(name, arrays)}"
        )
    return name


def _thresholded_images(prior: PriorTable, grid: Grid) -> Iterator[tuple[Array, Array]]:
    """Each one's codes and values."""
    tables = [zone_table(prior, number) for number in prior.zone]
    sources = {
        one if isinstance(one, Path) else id(one): (one, table)
        for table in (prior, *tables)
        for one in table.training_image
        if table.thresholds
    }
    for source, table in sources.values():
        what = named("training image", source)
        with collected_notes():  # The images are read again for their facies.
            if isinstance(source, Path):
                shape = Grid(table.size).shape if table.size else grid.shape
                values = read_image_values(source, shape, table.variable)
            else:
                values = as_3d(np.asarray(source, float), what)
            yield to_codes(values, table.thresholds, what), np.where(is_no_data(values), 0, values)


def _shown_property(images: Sequence[tuple[Array, Array]], facies: FaciesSet) -> str | None:
    codes, values = (np.concatenate([one[n].ravel() for one in images]) for n in (0, 1))
    within = [values[codes == one.code] for one in facies]
    if len(np.unique(values)) < FEWEST_LEVELS or not all(map(len, within)):
        return None
    low, high = np.transpose([np.quantile(some, [0.1, 0.9]) for some in within])
    for name in sorted(facies.property_names, key=lambda name: name != "permx"):
        if np.all((low <= facies.values(name)) & (facies.values(name) <= high)):
            return name
    return None
