"""SNESIM (Strebelle, 2002) and direct sampling (Mariethoz et al., 2010)."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from mpshm.geostats import tau
from mpshm.geostats.contract import Simulator
from mpshm.geostats.image_index import NO_FACIES
from mpshm.geostats.image_path import ScanOptions, find_flaws, simulate_path
from mpshm.geostats.image_search import MAX_NEIGHBOURS
from mpshm.geostats.zone_images import ZoneImages
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.model.settings import Settings

MAX_WORDS = 4096
"""One cell searches at most this many words, of 64 places each, so large images cost no more."""
REPAIR_REACH = 36
"""A cell is redrawn if no image holds it together with this many of the nearest cells."""


class ImageSettings(Settings):
    servo: float = Field(default=15.0, ge=0, le=200)
    repairs: int = Field(default=2, ge=0, le=100)


class SnesimSettings(ImageSettings):
    neighbours: int = Field(default=60, ge=1, le=MAX_NEIGHBOURS)
    grids: int = Field(default=4, ge=1, le=8)
    min_replicates: int = Field(default=1, ge=1)
    tau: float = Field(default=1.0, gt=0, le=10)


class DirectSamplingSettings(ImageSettings):
    neighbours: int = Field(default=40, ge=1, le=MAX_NEIGHBOURS)
    grids: int = Field(default=1, ge=1, le=8)
    threshold: float = Field(default=0.0, ge=0, lt=1)
    scan: float = Field(default=1.0, gt=0, le=1)


class ImageSimulator(Simulator):
    """Visits the unknown cells from coarse grids to fine, then redraws those that fit no image.

    Zones are drawn one by one. Within a zone, each cell is drawn from its own region's images.
    """

    follows_zones = True

    def __init__(self, settings: Any, geology: Geology) -> None:
        super().__init__(settings, geology)
        facies = geology.facies
        if not any(np.any(image != UNKNOWN) for image in geology.images):
            raise InputError(f"The simulator '{self.name}' needs a training image in [prior].")
        if len(facies) >= NO_FACIES:
            raise InputError(
                f"There are {len(facies)} facies; at most {NO_FACIES - 1} are allowed."
            )
        if geology.soft is not None and not self.takes_soft_data:
            raise InputError(f"The simulator '{self.name}' takes no soft data; use 'snesim'.")
        for one in facies:
            if one.proportion and not any(np.any(image == one.code) for image in geology.images):
                raise InputError(
                    f"[facies.{one.name}] has a proportion, but its code {one.code} is in no "
                    "training image; remove the proportion, or use an image that holds it."
                )
        self._zones = [ZoneImages(geology, zone) for zone in geology.all_zones]

    @abstractmethod
    def _scan_options(self, words: int) -> ScanOptions:
        """How to search images that are `words` long."""

    def _evidence(self, soft: Array, marginal: Array) -> Array:
        return tau.evidence(soft, marginal)

    def fill(self, known: Array, rng: np.random.Generator, soft: Array | None) -> Array:
        facies = self.geology.facies
        indices = facies.indices(known)
        for zone in self._zones:
            model = np.ascontiguousarray(np.where(zone.cells, indices, UNKNOWN), dtype=np.int16)
            self._fill_zone(model, zone, rng, soft)
            indices = np.where(zone.cells, model, indices)
        return np.where(indices == UNKNOWN, UNKNOWN, facies.codes[indices])

    def _fill_zone(
        self, model: Array, zone: ZoneImages, rng: np.random.Generator, soft: Array | None
    ) -> None:
        path = self._path(np.argwhere(zone.cells & (model == UNKNOWN)), rng)
        if soft is None:
            targets, evidence = zone.proportions[None], np.tile(zone.allowed, (len(path), 1))
        else:
            targets = zone.sums(soft) / zone.sums(soft).sum(axis=1, keepdims=True)
            evidence = self._evidence(soft[:, *path.T] * zone.allowed[:, None], zone.marginal).T
        regions, steps = zone.regions[*path.T], np.arange(len(path))
        for repair in range(self.settings.repairs + 1):
            # Drawn for every cell, so that a small change of `soft` changes few cells.
            uniforms = rng.random((len(path), 3))
            if repair:
                flawed = np.zeros(len(path), bool)
                for index, _, some in zone.in_turn(steps, regions):
                    flawed[some] = find_flaws(model, path[some], index, REPAIR_REACH)
                steps = steps[flawed[steps]]
                steps = steps[np.argsort(uniforms[steps, 2])]
                model[*path[steps].T] = UNKNOWN
            totals = zone.counts(model)
            for index, group, some in zone.in_turn(steps, regions):
                simulate_path(
                    model,
                    path[some],
                    uniforms[some, :2],
                    np.ascontiguousarray(evidence[some], dtype=float),
                    totals[group],
                    targets[group],
                    self.settings.servo,
                    index,
                    self._scan_options(index.last - index.first),
                )

    def _path(self, cells: Array, rng: np.random.Generator) -> Array:
        """The cells in random order within each of the nested grids, the coarsest first."""
        coarsest = 2 ** (self.settings.grids - 1)
        # The grids pass through a random cell, so that no place is special.
        origin = rng.integers(self.geology.grid.shape)
        lags = np.bitwise_or.reduce(cells - origin, axis=1) | coarsest
        spacing = lags & -lags
        return cells[np.argsort(rng.random(len(cells)) - spacing)]


class Snesim(ImageSimulator):
    """Draws each cell from the facies at the exact replicates of its neighbours."""

    name = "snesim"
    Settings = SnesimSettings
    takes_soft_data = True

    def _scan_options(self, words: int) -> ScanOptions:
        settings = self.settings
        return ScanOptions(
            True, settings.neighbours, min(words, MAX_WORDS), float(settings.min_replicates)
        )

    def _evidence(self, soft: Array, marginal: Array) -> Array:
        return tau.evidence(soft, marginal, self.settings.tau)


class DirectSampling(ImageSimulator):
    """Copies each cell from a place in the image whose neighbours are nearly the same."""

    name = "direct_sampling"
    Settings = DirectSamplingSettings

    def _scan_options(self, words: int) -> ScanOptions:
        settings = self.settings
        scanned = min(int(np.ceil(settings.scan * words)), MAX_WORDS)
        return ScanOptions(False, settings.neighbours, scanned, threshold=settings.threshold)
