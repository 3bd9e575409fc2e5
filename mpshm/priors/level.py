"""One scale of the smooth prior: a template, its patterns and the image's pseudo-histogram."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.priors.kernel import Kernel
from mpshm.priors.options import SmoothOptions
from mpshm.priors.pattern_tree import PatternTree
from mpshm.priors.patterns import distinct_rows, window_layout, windows

NO_SUPPORT = 1e-12
COARSE_FAMILIARITY = 2.0
"""Dead ends and necks show at the coarse scale, so unfamiliar windows cost more there."""
COARSE_PATTERNS = 1500
"""Block averages make nearly every window distinct, and so many are enough to describe them."""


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
    """Compares fields `(channels, nx, ny, nz)` with images, after averaging both over `block`.

    An image holds indices into `palette` `(symbols, channels)`, or `UNKNOWN`.
    """

    def __init__(
        self,
        images: Sequence[Array],
        palette: Array,
        template: Array,
        block: tuple[int, ...],
        options: SmoothOptions,
    ) -> None:
        self.template, self._palette, self._options = template, palette, options
        self._block = (1, *block)
        widest = np.sum((palette[:, None] - palette) ** 2, axis=2).max()
        self._scale = options.A ** (2 / options.k) / (widest * template.sum())

        costs = [self._costs(self._average(np.moveaxis(palette[i], -1, 0))) for i in images]
        nearest = [
            np.where(image == UNKNOWN, UNKNOWN, cost.argmin(axis=0).reshape(image.shape))
            for image, cost in zip(images, costs, strict=True)
        ]
        patterns, counts = distinct_rows(np.concatenate([windows(i, template) for i in nearest]))
        limit = options.max_patterns or len(counts)
        kept, self._weights = thin(counts, min(limit, COARSE_PATTERNS) if self.coarse else limit)
        self._tree = PatternTree.of(patterns[kept], len(palette))
        self._shares = np.zeros(len(kept))
        for image, cost in zip(images, costs, strict=True):
            kernel, count = self.kernel(image != UNKNOWN)
            if count:
                self._shares += kernel.sums(cost, np.zeros(len(kept), np.float32))[0] / counts.sum()
        # A window drawn from the images gets a support of 1 on average, be it rare or common.
        self._votes = (self._weights * counts[kept] / counts.sum() / self._shares).astype(
            np.float32
        )

    @property
    def coarse(self) -> bool:
        return max(self._block) > 1

    @property
    def patterns(self) -> int:
        return len(self._shares)

    def kernel(self, defined: Array) -> tuple[Kernel, int]:
        """The kernel for the windows within `defined`, and their number."""
        corners, offsets = window_layout(defined, self.template)
        return Kernel(self._tree, corners, offsets, self._options.k, self._options.s), len(corners)

    def _average(self, field: Array) -> Array:
        # An odd box with mirrored edges is a symmetric operator, so it is its own transpose.
        return ndimage.uniform_filter(field, self._block, mode="reflect") if self.coarse else field

    def _costs(self, field: Array) -> Array:
        flat = field.reshape(len(field), -1)
        costs = [np.sum((flat - symbol[:, None]) ** 2, axis=0) for symbol in self._palette]
        return (self._scale * np.array(costs)).astype(np.float32)

    def histogram_misfit(self, field: Array, kernel: Kernel, count: int) -> float:
        histogram = kernel.sums(self._costs(self._average(field)), self._votes)[0]
        return self._chi_square(histogram, count)[0]

    def _chi_square(self, histogram: Array, count: int) -> tuple[float, Array]:
        """`0.5 * sum((H - T)**2 / T)` (thesis eq. 3.5, 3.6), and its slopes in H."""
        target = count * self._shares
        slopes = self._weights * (histogram / target - 1)
        return 0.5 * float(slopes @ (histogram - target)), slopes

    def misfit(self, field: Array, kernel: Kernel, count: int) -> tuple[float, Array]:
        """The chi-square plus `familiarity * sum(log(1 + 1 / support))`, and its gradient."""
        averaged = self._average(field)
        costs = self._costs(averaged)
        histogram, support = kernel.sums(costs, self._votes)
        value, by_count = self._chi_square(histogram, count)
        weight = self._options.familiarity * (COARSE_FAMILIARITY if self.coarse else 1)
        support += NO_SUPPORT
        value += weight * float(np.sum(np.log1p(1 / support)))
        by_cost = kernel.pullback(costs, self._votes, by_count, -weight / (support + support**2))
        flat = averaged.reshape(len(field), -1)
        gradient = 2 * self._scale * (flat * by_cost.sum(axis=0) - self._palette.T @ by_cost)
        return value, self._average(gradient.reshape(field.shape))
