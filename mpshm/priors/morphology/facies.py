"""The bodies of a model of facies, held against pieces of the training images."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TypeVar

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, Properties, bounding_box, size_text
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import regions_of
from mpshm.priors.morphology import measures
from mpshm.priors.morphology.measures import Measures
from mpshm.priors.morphology.pieces import grid_boxes, image_pieces
from mpshm.priors.morphology.ranges import FEWEST_PIECES, ranges_of
from mpshm.priors.morphology.references import NO_RANGE, Morphology, Reference, long_text

FACIES = "facies"
"""The subject of the facies' histogram."""
SAME_PROPORTIONS = 0.05
"""Where the wanted proportions are further from the images', those of `BY_PROPORTION` differ."""
BY_PROPORTION = ("connectivity", "length", "long", "share")
MOST_DIRECTIONS = 8
T = TypeVar("T")


class FaciesMorphology(Morphology):
    """Each zone is measured alone, and its subjects are then named as in "sand in zone 2"."""

    def __init__(self, geology: Geology) -> None:
        self._zones = {
            f" in zone {zone.number}" * bool(geology.zones): _ZoneMorphology(geology, zone)
            for zone in geology.all_zones
            if not geology.zones or np.count_nonzero(geology.counts_in(zone.images)) > 1
        }

    def measure(self, codes: Array | None, properties: Properties) -> Measures:
        if codes is None:
            return {}
        return _joined({label: zone.measure(codes) for label, zone in self._zones.items()})

    def _reference(self) -> Reference:
        found = {label: zone.reference() for label, zone in self._zones.items()}
        if list(found) == [""]:
            return found[""]
        return Reference(
            "the zones' training images",
            _joined({label: one.ranges for label, one in found.items()}),
            " ".join(f"For the facies{at}: {one.method}" for at, one in found.items()),
            " ".join(
                f"For the facies{at}: {r.shortfall}" for at, r in found.items() if r.shortfall
            ),
        )


def _joined(by_zone: Mapping[str, Mapping[str, Mapping[str, T]]]) -> dict[str, dict[str, T]]:
    joined: dict[str, dict[str, T]] = {}
    for label, by_measure in by_zone.items():
        for key, by_subject in by_measure.items():
            joined.setdefault(key, {}).update({s + label: one for s, one in by_subject.items()})
    return joined


class _ZoneMorphology:
    """Where an image is smaller than the zone, a model is measured in boxes that fit in it."""

    def __init__(self, geology: Geology, zone: Zone) -> None:
        self._active, self._images = zone.cells, zone.images
        self._regions = [region for region in regions_of(geology) if region.zone is zone]
        counts = geology.counts_in(zone.images)
        self._codes, self._shares = geology.facies.codes, counts / max(counts.sum(), 1)
        present = zip(geology.facies, counts, strict=True)
        self._classes = {one.name: one.code for one, n in present if n or not geology.zones}
        self._turned = self._turned_images()
        self._boxes = grid_boxes(
            self._active, [*self._images, *self._turned], turned=bool(self._turned)
        )
        self._wanted = [
            self._shares if r.proportions is None else r.proportions for r in self._regions
        ]
        # Without a trend the histogram is one, however many directions there are.
        self._labels = self._regions[0].labels - self._regions[0].number
        self._labels = np.where(zone.cells, self._labels * (geology.trend is not None), -1)

    def measure(self, codes: Array) -> Measures:
        codes = np.where(self._active, codes, UNKNOWN)
        found = measures.measure_bodies(codes, self._classes, self._boxes)
        return found | (self._histogram(codes, self._labels, self._wanted) if self._images else {})

    def _histogram(self, codes: Array, labels: Array, wanted: Sequence[Array]) -> Measures:
        """The share of the cells that must change for each label to have its `wanted` shares.

        Facies need have no order. For two, this is the Kolmogorov-Smirnov distance.
        """
        counts = np.array(
            [
                np.bincount(labels[codes == code] + 1, minlength=len(wanted) + 1)
                for code in self._codes
            ]
        ).T[1:]
        excess = counts - counts.sum(axis=1, keepdims=True) * np.array(wanted)
        return {"histogram": {FACIES: float(np.abs(excess).sum() / 2 / max(counts.sum(), 1))}}

    def _turned_images(self) -> list[Array]:
        """In directions that stand for equal numbers of cells; none if no cell is turned."""
        if not any(region.angle for region in self._regions):
            return []
        ends = np.cumsum([np.sum(region.cells) for region in self._regions])
        chosen = np.searchsorted(
            ends, (np.arange(MOST_DIRECTIONS) + 0.5) / MOST_DIRECTIONS * ends[-1]
        )
        by_angle = {self._regions[at].angle: self._regions[at].images for at in chosen}
        return [image for images in by_angle.values() for image in images]

    def reference(self) -> Reference:
        masks = [self._active[box] for box in self._boxes]
        shape, size = masks[0].shape, size_text(masks[0].shape)
        source, method = f"the training image{'s' * (len(self._images) > 1)}", long_text(shape)
        if not self._images:
            return Reference(source, {}, f"{method} With no training image there is no range.")
        if shape != self._active[bounding_box(self._active)].shape:
            method += f" A model's bodies are measured in boxes of {size} cells, to fit {source}."
        pieces, independent = image_pieces(self._images, masks)
        if self._turned:
            # Turned copies show the same bodies again, so they add no independent pieces.
            pieces, of_turned = image_pieces(self._turned, masks)
            independent = min(independent, of_turned)
            method += " The images are turned by the azimuth."
        found = [
            measures.measure_bodies(piece, self._classes, [np.s_[:, :, :]])
            | self._histogram(piece, self._labels[box], [self._shares] * len(self._wanted))
            for piece, box in zip(pieces, cycle(self._boxes))
        ]
        ranges = ranges_of(found, independent, measures.longer_side(shape))
        if np.abs(np.array(self._wanted) - self._shares).max() > SAME_PROPORTIONS:
            ranges = {key: some for key, some in ranges.items() if key not in BY_PROPORTION}
            method += (
                " The case asks for other proportions than the images have, so the histogram is "
                "held against those, and the share, connectivity and lengths have no range."
            )
        if independent < FEWEST_PIECES:
            shortfall = (
                f"{NO_RANGE} independent pieces of {size} cells, and there is room for "
                f"{int(independent)} in {source}."
            )
            return Reference(source, ranges, method, shortfall)
        method += (
            f" The range is from {len(pieces)} pieces of {source}, of {size} cells with the grid's "
            f"inactive cells left out. They amount to {independent:.0f} independent ones."
        )
        return Reference(source, ranges, method)
