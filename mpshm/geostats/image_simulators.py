"""SNESIM (Strebelle, 2002) and direct sampling (Mariethoz et al., 2010)."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from mpshm.geostats import tau
from mpshm.geostats.contract import Simulator
from mpshm.geostats.image_index import NO_FACIES, index_images
from mpshm.geostats.image_path import ScanOptions, find_flaws, simulate_path
from mpshm.geostats.image_search import MAX_NEIGHBOURS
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
    """Visits the unknown cells from coarse grids to fine, then redraws those that fit no image."""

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
        images = [facies.indices(image) for image in geology.images]
        self._index = index_images(images, len(facies), geology.grid.shape)
        self._proportions = geology.proportions()

    @abstractmethod
    def _scan_options(self, words: int) -> ScanOptions:
        """How to search images that are `words` long."""

    def _evidence(self, soft: Array) -> Array:
        return tau.evidence(soft, self._proportions)

    def fill(self, known: Array, rng: np.random.Generator, soft: Array | None) -> Array:
        facies, active = self.geology.facies, self.geology.grid.active
        model = np.ascontiguousarray(facies.indices(known), dtype=np.int16)
        path = self._path(np.argwhere(active & (known == UNKNOWN)), rng)
        if soft is None:
            target, evidence = self._proportions, np.ones((len(path), len(facies)))
        else:
            target, evidence = soft[:, active].mean(axis=1), self._evidence(soft[:, *path.T]).T
        search = self._scan_options(self._index.last - self._index.first)
        steps = np.arange(len(path))
        for repair in range(self.settings.repairs + 1):
            # Drawn for every cell, so that a small change of `soft` changes few cells.
            uniforms = rng.random((len(path), 3))
            if repair:
                steps = steps[find_flaws(model, path[steps], self._index, REPAIR_REACH)]
                steps = steps[np.argsort(uniforms[steps, 2])]
                model[*path[steps].T] = UNKNOWN
            totals = np.bincount(model.ravel() + 1, minlength=len(facies) + 1)[1:]
            simulate_path(
                model,
                path[steps],
                uniforms[steps, :2],
                np.ascontiguousarray(evidence[steps], dtype=float),
                totals,
                target.astype(float),
                self.settings.servo,
                self._index,
                search,
            )
        return np.where(model == UNKNOWN, UNKNOWN, facies.codes[model])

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

    def _evidence(self, soft: Array) -> Array:
        return tau.evidence(soft, self._proportions, self.settings.tau)


class DirectSampling(ImageSimulator):
    """Copies each cell from a place in the image whose neighbours are nearly the same."""

    name = "direct_sampling"
    Settings = DirectSamplingSettings

    def _scan_options(self, words: int) -> ScanOptions:
        settings = self.settings
        scanned = min(int(np.ceil(settings.scan * words)), MAX_WORDS)
        return ScanOptions(False, settings.neighbours, scanned, threshold=settings.threshold)
