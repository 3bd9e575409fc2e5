"""One scale of the smooth prior: a template, its patterns and the images' pseudo-histogram."""

from collections.abc import Sequence

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.priors.kernel import Kernel
from mpshm.priors.options import SmoothOptions
from mpshm.priors.pattern_sequence import PatternSequence, similar_in_turn
from mpshm.priors.patterns import group_rows, middle_offset, window_layout, windows
from mpshm.priors.scales import Scale

COARSE_FAMILIARITY = 2.0
"""Dead ends and necks show at the coarse scale, so unfamiliar windows cost more there."""
COARSE_PATTERNS = 1500
"""Block averages make nearly every window distinct, and so many are enough to describe them."""
SINGLE_PRECISION_A = 300.0
"""With a larger A, or other exponents, rounding would show in a window that equals a pattern."""


def thin(counts: Array, limit: int) -> tuple[Array, Array]:
    """At most `limit` patterns, favouring frequent ones, and weights that keep sums unbiased.

    This is priority sampling, with a fixed seed so that the prior stays one function.
    """
    if len(counts) <= limit:
        return np.arange(len(counts)), np.ones(len(counts))
    priority = counts / (1 - np.random.default_rng(0).random(len(counts)))
    order = np.argsort(-priority)
    kept = np.sort(order[:limit])
    return kept, np.maximum(priority[order[limit]] / counts[kept], 1.0)


class Level:
    """The patterns of images at one scale.

    An image holds indices into `palette` `(symbols, channels)`, or `UNKNOWN`. For each pattern,
    `shares` is the images' pseudo-count per window, and `weights` makes up for those left out.
    """

    def __init__(
        self, images: Sequence[Array], palette: Array, scale: Scale, options: SmoothOptions
    ) -> None:
        self.scale, self._images, self._palette = scale, images, palette
        self.familiarity = options.familiarity * (COARSE_FAMILIARITY if scale.coarse else 1)
        shown = palette[[any(np.any(one == n) for one in images) for n in range(len(palette))]]
        widest = np.sum((shown[:, None] - shown) ** 2, axis=2).max() or 1.0
        self.stretch = float(
            np.sqrt(options.A ** (2 / options.k) / (widest * scale.template.sum()))
        )
        usual = options.k == options.s == 2
        self._powers = None if usual else (options.k / 2, float(options.s))
        self._precision = np.float32 if usual and options.A <= SINGLE_PRECISION_A else np.float64

        found = np.concatenate([windows(self._symbols(one), scale.template) for one in images])
        firsts, groups, counts = group_rows(found)
        # Equal windows of an image are measured once. Averages are seldom equal.
        self._first_alike = None if scale.coarse else firsts[groups].astype(np.int32)
        limit = options.max_patterns or len(counts)
        kept, weights = thin(counts, min(limit, COARSE_PATTERNS) if scale.coarse else limit)
        order = similar_in_turn(found[firsts[kept]])
        kept, self.weights = kept[order], weights[order]
        self._sequence = PatternSequence.of(found[firsts[kept]], self.values(palette.T).T)
        self.votes = np.zeros(len(kept), self._precision)
        self.shares = self.weighted_shares()
        # A window drawn from the images gets a support of 1 on average, be it rare or common.
        self.votes[:] = self.weights * counts[kept] / counts.sum() / self.shares

    def values(self, averaged: Array) -> Array:
        """A `(channels, ...)` field as the kernel takes it: flat, centred and times `stretch`."""
        centred = averaged.reshape(len(averaged), -1) - self._palette.mean(axis=0)[:, None]
        return np.ascontiguousarray(self.stretch * centred, self._precision)

    def kernel(self, corners: Array, offsets: Array) -> Kernel:
        """For these windows of a field."""
        return Kernel(self._sequence, self._powers, corners, offsets)

    def weighted_shares(self, weights: Sequence[Array] | None = None) -> Array:
        """`shares`, if each window counts by the weight of the image's cell at its middle."""
        layouts = [self._layout(image != UNKNOWN) for image in self._images]
        counts = [np.ones(len(corners)) for corners, _ in layouts]
        for count, (corners, _), cells in zip(counts, layouts, weights or (), strict=False):
            count *= cells.ravel()[corners + middle_offset(self.scale.template, cells.shape)]
        if self._first_alike is not None:
            merged = np.bincount(self._first_alike, np.concatenate(counts), len(self._first_alike))
            counts = np.split(merged, np.cumsum([len(count) for count in counts])[:-1])
        histogram = np.zeros(len(self.votes))
        for image, (corners, offsets), count in zip(self._images, layouts, counts, strict=True):
            if (used := count > 0).any():
                kernel, values = self.kernel(corners[used], offsets), self._averaged(image)
                histogram += kernel.sums(self.values(values), self.votes, count[used])[0]
        return histogram / sum(count.sum() for count in counts)

    def _layout(self, defined: Array) -> tuple[Array, Array]:
        scale = self.scale
        return scale.layout(defined)[:2] if scale.coarse else window_layout(defined, scale.template)

    def _averaged(self, image: Array) -> Array:
        defined = image != UNKNOWN
        field = np.moveaxis(self._palette[image], -1, 0).astype(float)
        if defined.all() or not self.scale.coarse:
            return self.scale.average(field)
        cover = self.scale.average(defined[None].astype(float))
        return self.scale.average(field * defined) / np.maximum(cover, 1e-6)

    def _symbols(self, image: Array) -> Array:
        if not self.scale.coarse:
            return image
        averaged = self._averaged(image)
        distances = [np.sum((averaged.T - symbol) ** 2, axis=-1).T for symbol in self._palette]
        return np.where(image == UNKNOWN, UNKNOWN, np.argmin(distances, axis=0))
