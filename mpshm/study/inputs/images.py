"""Training images and their template, for the whole grid or for a zone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.images import read_array, read_image, to_codes
from mpshm.model.arrays import UNKNOWN, Array, bounding_box, size_text
from mpshm.model.errors import InputError
from mpshm.model.facies import FaciesSet
from mpshm.model.geology import Geology, Zone
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.model.regions import regions_of
from mpshm.priors.patterns import as_template, check_template, default_template, fits_in
from mpshm.priors.probability import template_of
from mpshm.study.inputs.fields import check_codes, named
from mpshm.study.inputs.tables import ZoneTable


class ImageReader:
    """Reads an image once, however many zones share it."""

    def __init__(self, grid: Grid, facies: FaciesSet) -> None:
        self._grid, self._facies = grid, facies
        self._read: dict[tuple, Array] = {}

    def of_grid(self, table: ZoneTable) -> tuple[tuple[Array, ...], Array | None]:
        """The images of a case with no zones, and their template if there are any."""
        images = tuple(self._image(source, table) for source in table.training_image)
        for image, source in zip(images, table.training_image, strict=True):
            if len(np.setdiff1d(image, [UNKNOWN])) < 2:
                raise InputError(
                    f"The {named('training image', source)} shows one facies only; use one with "
                    "at least two."
                )
        return images, _template(table, self._grid.shape, images, "grid") if images else None

    def of_zone(self, number: int, cells: Array, table: ZoneTable) -> Zone:
        """An image of the grid's size is a realization, of which the zone takes its own cells."""
        if not table.training_image:
            raise InputError(
                f"Zone {number} has no training_image; give one in [prior.zone.{number}], or in "
                "[prior] for every zone without its own."
            )
        box = bounding_box(cells)
        try:
            images = [self._image(source, table) for source in table.training_image]
            for at, image in enumerate(images):
                if image.shape == cells.shape:
                    images[at] = np.where(cells, image, UNKNOWN)[box]
                    note(
                        "A training image of the grid's size is taken as a realization: each zone "
                        "learns from its own cells of it."
                    )
            template = _template(table, cells[box].shape, images, "zone")
        except InputError as error:
            raise InputError(f"Zone {number}: {error}") from None
        return Zone(number, cells, tuple(one for one in images if np.any(one != UNKNOWN)), template)

    def _image(self, source: Path | Array, table: ZoneTable) -> Array:
        name = source if isinstance(source, Path) else id(source)
        key = (name, table.size, table.thresholds, table.variable)
        if key not in self._read:
            self._read[key] = _read_image(source, table, self._grid, self._facies)
        return self._read[key]


def check_turned_images(geology: Geology) -> None:
    """Refuse images in which a turn leaves no room for the template."""
    for region in regions_of(geology) if geology.rotation is not None else ():
        if not fits_in(region.images, template_of(geology, region.zone)):
            raise InputError(
                f"[prior] azimuth: turned by {region.angle:g} degrees, the training image has no "
                "room for the template. Use a larger image or a smaller template."
            )


def _read_image(source: Path | Array, table: ZoneTable, grid: Grid, facies: FaciesSet) -> Array:
    what = named("training image", source)
    size = Grid(table.size).shape if table.size else None
    if isinstance(source, Path):
        codes = read_image(source, size or grid.shape, table.thresholds, table.variable)
    else:
        codes = to_codes(source, table.thresholds, what)
    if size and codes.shape != size:
        raise InputError(
            f"[prior] size is {size_text(size)}, but the {what} says that it is "
            f"{size_text(codes.shape)}. Remove size."
        )
    check_codes(codes, facies, what)
    return codes


def _template(table: ZoneTable, room: tuple[int, ...], images: Sequence[Array], what: str) -> Array:
    """`room` is the shape of the grid or zone, which `what` names."""
    given = table.template
    if given is None:
        template = default_template(Grid(room), images)
        if template.shape[2] > 1 < min(room[:2]) and not fits_in(images, template):
            # A thin zone that dips spans many layers, but has few at any one place.
            template = default_template(Grid(room[:2]), images)
    else:
        template = as_template(
            np.nan_to_num(read_array(given)) if isinstance(given, Path) else given
        )
    for image, source in zip(images, table.training_image, strict=True):
        check_template(template, image.shape, named("training image", source))
    check_template(template, room, what)
    if not fits_in(images, template):
        raise InputError(
            "The template fits nowhere among the training image's defined cells; use a smaller one."
        )
    return template
