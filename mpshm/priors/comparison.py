"""The windows of one grid, compared with the patterns of images level by level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.priors.level import Level
from mpshm.priors.patterns import middle_offset

NO_SUPPORT = 1e-12


@dataclass(frozen=True, eq=False)
class Target:
    """The windows whose middle lies in the mask `cells` should have these `shares` of a level's
    patterns. `slack` multiplies the variance that their histogram is allowed."""

    level: Level
    shares: Array
    cells: Array
    slack: float = 1.0


class _Term:
    """Some windows and the histogram that they should have. Each stands for `weight` windows."""

    def __init__(self, target: Target, corners: Array, offsets: Array, weight: float) -> None:
        self._level, self._slack, self._weight = target.level, target.slack, weight
        self._kernel = target.level.kernel(corners, offsets)
        self._of_images = self._aim = len(corners) * target.shares
        # A pattern that a trend makes rare must not be shunned more than in the images.
        self._least = self._variance = len(corners) * np.maximum(target.shares, target.level.shares)

    def _histogram(self, values: Array) -> Array:
        return self._kernel.sums(values, self._level.votes)[0]

    def aim_at(self, values: Array, share: float) -> None:
        self._aim = share * self._histogram(values) + (1 - share) * self._of_images
        self._variance = np.maximum(self._aim, self._least)

    def histogram_misfit(self, values: Array) -> float:
        squares = (self._histogram(values) - self._of_images) ** 2
        return 0.5 * self._weight * float(self._level.weights @ (squares / self._least))

    def misfit(self, values: Array, gradient: Array) -> float:
        """`0.5 * sum((H - T)**2 / T)` (thesis eq. 3.5, 3.6) plus `familiarity * sum(log(1 + 1 /
        support))`. Its gradient in the averaged field is added to `gradient`."""
        level = self._level
        histogram, support = self._kernel.sums(values, level.votes)
        by_count = level.weights * (histogram - self._aim) / (self._slack * self._variance)
        support += NO_SUPPORT
        value = 0.5 * by_count @ (histogram - self._aim)
        value += level.familiarity * np.sum(np.log1p(1 / support))
        by_support, factor = (
            -level.familiarity / (support + support**2),
            self._weight * level.stretch,
        )
        self._kernel.add_pullback(
            gradient, values, level.votes, factor * by_count, factor * by_support
        )
        return self._weight * float(value)


class Comparison:
    """Of `(channels, nx, ny, nz)` fields with the `targets`, whose levels have one palette.

    A field is extended by `margins` cells around the `active` ones, by its nearest active cell.
    """

    def __init__(self, active: Array, margins: Array, targets: Sequence[Target]) -> None:
        widths = [(margin, margin) for margin in margins]
        padded = np.pad(active, widths)
        # A layer is filled from itself where it can be.
        nearest = ndimage.distance_transform_edt(
            ~padded, sampling=(1, 1, 4), return_distances=False, return_indices=True
        )
        self._source = np.pad(np.arange(active.size).reshape(active.shape), widths)[tuple(nearest)]
        defined = ndimage.maximum_filter(padded, 2 * margins + 1, mode="constant")
        alike: dict[tuple, list[Target]] = {}
        for target in targets:
            scale = target.level.scale
            alike.setdefault((scale.block, scale.template.shape), []).append(target)
        self._scales = [
            (some[0].level, list(self._terms(some, defined))) for some in alike.values()
        ]
        if not self._scales[0][1]:
            raise InputError("The template fits nowhere among the active cells; use a smaller one.")

    def _terms(self, targets: Sequence[Target], defined: Array) -> Iterator[_Term]:
        scale = targets[0].level.scale
        corners, offsets, weight = scale.layout(defined)
        middles = self._source.ravel()[corners + middle_offset(scale.template, defined.shape)]
        for target in targets:
            if len(own := corners[target.cells.ravel()[middles]]):
                yield _Term(target, own, offsets, weight)

    def _values(self, field: Array) -> Iterator[tuple[Level, list[_Term], Array]]:
        extended = np.take(field.reshape(len(field), -1), self._source, axis=1)
        if not np.isfinite(extended).all():
            raise InputError("The model has active cells that are not finite.")
        for level, terms in self._scales:
            yield level, terms, level.values(level.scale.average(extended))

    def __call__(self, field: Array) -> tuple[float, Array]:
        """The misfit, and its gradient in the field."""
        value, gradient = 0.0, np.zeros((len(field), *self._source.shape))
        for level, terms, values in self._values(field):
            in_averages = np.zeros(values.shape)
            value += sum(term.misfit(values, in_averages) for term in terms)
            gradient += level.scale.average(in_averages.reshape(gradient.shape))
        gathered = [np.bincount(self._source.ravel(), g.ravel(), field[0].size) for g in gradient]
        return value, np.reshape(gathered, field.shape)

    def histogram_misfit(self, field: Array) -> float:
        """The chi-square alone, against the targets as they were given."""
        found = self._values(field)
        return sum(term.histogram_misfit(values) for _, terms, values in found for term in terms)

    def aim_at(self, field: Array, share: float) -> None:
        """Move each histogram's target by `share` of the way to this field's own."""
        for _, terms, values in self._values(field):
            for term in terms:
                term.aim_at(values, share)
