"""The chi-square distance between a model's pattern counts and the images' (thesis App. D).

    chi2 = sum (a * image_count - model_count / a)**2 / (image_count + model_count)

with `a**2` the ratio of the model's windows to the images'. A pattern of no image adds in
proportion to its count, so all such patterns share one bin (eq. 8).
"""

from typing import NamedTuple

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.priors.patterns import default_template, window_layout
from mpshm.priors.probability import log_prior


class Change(NamedTuple):
    """What new codes would do to a histogram."""

    codes: Array
    rise: float
    windows: Array
    keys: Array
    bins: Array
    counts: Array


class PatternHistogram:
    """Follows a model as it changes, at a cost in proportion to the cells that change.

    A pattern's key is a sum of random 64-bit numbers, one for each template cell and facies, so a
    changed cell changes the key of each window over it by one difference.
    """

    def __init__(self, geology: Geology, template: Array, codes: Array) -> None:
        self._facies = geology.facies
        size = (int(template.sum()), len(geology.facies))
        self._terms = np.random.default_rng(0).integers(2**64, size=size, dtype=np.uint64)
        found = np.concatenate([self._keys(image, template) for image in geology.images])
        self._known, counts = np.unique(found, return_counts=True)
        self._image_counts = np.append(counts, 0)

        corners, self._offsets = window_layout(codes != UNKNOWN, template)
        self._window_at = np.full(codes.size, -1)
        self._window_at[corners] = np.arange(len(corners))
        self._codes = codes
        self._window_keys = self._keys(codes, template)
        self._counts = np.bincount(self._bins(self._window_keys), minlength=len(counts) + 1)
        self._ratio = np.sqrt(max(len(corners), 1) / max(len(found), 1))

    def _keys(self, codes: Array, template: Array) -> Array:
        corners, offsets = window_layout(codes != UNKNOWN, template)
        indices = self._facies.indices(codes).ravel()
        keys = np.zeros(len(corners), np.uint64)
        for terms, offset in zip(self._terms, offsets, strict=True):
            keys += terms[indices[corners + offset]]
        return keys

    def _bins(self, keys: Array) -> Array:
        places = np.searchsorted(self._known, keys)
        known = self._known[np.minimum(places, len(self._known) - 1)] == keys
        return np.where(known, places, len(self._known))

    def _sum(self, image_counts: Array, counts: Array) -> float:
        differences = self._ratio * image_counts - counts / self._ratio
        return float(np.sum(differences**2 / np.maximum(image_counts + counts, 1)))

    def distance(self) -> float:
        return self._sum(self._image_counts, self._counts)

    def weigh(self, codes: Array) -> Change:
        """The change to `codes`, with the `rise` of the distance. Nothing is changed yet."""
        cells = np.flatnonzero(codes != self._codes)
        new, old = (self._facies.indices(model.flat[cells]) for model in (codes, self._codes))
        steps = self._terms[:, new] - self._terms[:, old]
        corners = cells - self._offsets[:, None]
        over = np.where(corners >= 0, self._window_at[np.maximum(corners, 0)], -1)
        windows, which = np.unique(over[over >= 0], return_inverse=True)
        keys = self._window_keys[windows]
        left = self._bins(keys)
        np.add.at(keys, which, steps[over >= 0])
        bins, which = np.unique(np.concatenate([left, self._bins(keys)]), return_inverse=True)
        before = self._counts[bins]
        after = before.copy()
        np.add.at(after, which, np.repeat([-1, 1], len(windows)))
        in_images = self._image_counts[bins]
        rise = self._sum(in_images, after) - self._sum(in_images, before)
        return Change(codes, rise, windows, keys, bins, after)

    def apply(self, change: Change) -> None:
        self._codes = change.codes
        self._window_keys[change.windows] = change.keys
        self._counts[change.bins] = change.counts


def template_of(geology: Geology, level: int = 0) -> Array:
    """The case's template, with its cells `2**level` apart."""
    template = geology.template
    if template is None:
        template = default_template(geology.grid, geology.images)
    stride = 2**level
    spread = np.zeros((np.array(template.shape) - 1) * stride + 1, bool)
    spread[::stride, ::stride, ::stride] = template
    return spread


def prior_misfit(geology: Geology, codes: Array) -> float:
    """The chi-square distance; with no one histogram to compare with, minus the log prior."""
    if not geology.images or geology.keys_in_use():
        return -log_prior(geology, codes)
    return PatternHistogram(geology, template_of(geology), codes).distance()
