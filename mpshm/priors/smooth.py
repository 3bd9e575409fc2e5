"""The smooth multiple-point prior (thesis ch. 3)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import UNKNOWN, Array, as_3d, size_text
from mpshm.model.errors import InputError
from mpshm.priors.comparison import Comparison, Target
from mpshm.priors.level import Level
from mpshm.priors.options import SmoothOptions
from mpshm.priors.patterns import as_template, check_template
from mpshm.priors.scales import scales_of

MAX_FACIES = 32


class SmoothPrior:
    """How far a continuous model's patterns are from those of a training image.

        f = 0.5 * sum_j (H_j - T_j)**2 / T_j,    H_j = sum_i (1 + A * t_ij**k)**-s

    `t_ij` is the distance from window i to the image's distinct pattern j, over the largest
    possible one; T is the image's H, scaled to the model's number of windows.

    image:        an array of codes, 2D or 3D, or a list of them. -1 marks undefined cells.
    template:     a box's sizes, or a mask.
    levels:       each level past the first compares block averages at three times the scale.
                  Under a flat template they also compare neighbouring layers of a 3D image.
    pad:          extend the model past its edges and into inactive cells, by its nearest active
                  cell, so that every cell lies in many windows. Otherwise only windows of active
                  cells count.
    familiarity:  adds `familiarity * sum_i log(1 + 1 / S_i)`. S_i sums window i's similarities to
                  the patterns, scaled to be about 1 for the image's own windows. The histogram
                  alone hardly minds a window that is like no pattern at all.
    ordered:      if false, every facies is equally far from every other, and a model may also be
                  `(facies, nx, ny, nz)`, one indicator a facies.
    active:       the model's active cells; by default all.
    max_patterns: compare with a weighted sample of the patterns; by default with all.
    """

    def __init__(
        self,
        image: ArrayLike | Sequence[ArrayLike],
        template: ArrayLike = (6, 6, 1),
        *,
        A: float = 100.0,
        k: float = 2.0,
        s: float = 2.0,
        levels: int = 2,
        pad: bool = True,
        familiarity: float = 0.0,
        ordered: bool = True,
        active: ArrayLike | None = None,
        max_patterns: int | None = None,
    ) -> None:
        table = {"A": A, "k": k, "s": s, "levels": levels, "pad": pad, "max_patterns": max_patterns}
        options = SmoothOptions.from_table({**table, "familiarity": familiarity}, "SmoothPrior")
        self._template = as_template(template)
        self._pad, self._ordered = pad, ordered
        self._active = None if active is None else as_3d(active, "active mask") != 0
        self._codes, images = _indexed(image)
        for one in images:
            check_template(self._template, one.shape, "training image")
        palette = self._codes[:, None] if ordered else np.eye(len(self._codes))
        self._levels = [
            Level(images, palette, scale, options)
            for scale in scales_of(self._template, images, levels)
        ]
        self._comparisons: dict[tuple[int, ...], Comparison] = {}

    def __call__(self, model: ArrayLike) -> tuple[float, Array]:
        """The misfit and its gradient, which has the model's shape."""
        given = np.asarray(model, dtype=float)
        field, slopes = self._channels(given)
        value, gradient = self._comparison(field.shape[1:])(field)
        if slopes is not None:
            gradient = np.sum(gradient * slopes, axis=0)
        return value, gradient.reshape(given.shape)

    def histogram_misfit(self, model: ArrayLike) -> float:
        """f alone, without the familiarity term or the gradient."""
        field = self._channels(np.asarray(model, dtype=float))[0]
        return self._comparison(field.shape[1:]).histogram_misfit(field)

    def _channels(self, model: Array) -> tuple[Array, Array | None]:
        """The model as `(channels, nx, ny, nz)`, and the channels' slopes if they are not 1."""
        if self._ordered:
            return as_3d(model, "model")[None], None
        if model.ndim < 4:
            return _indicators(as_3d(model, "model"), self._codes)
        if len(model) != len(self._codes):
            raise InputError(f"{len(model)} indicators were given for {len(self._codes)} facies.")
        return model, None

    def _comparison(self, shape: tuple[int, ...]) -> Comparison:
        if shape not in self._comparisons:
            check_template(self._template, shape, "model")
            active = np.ones(shape, bool) if self._active is None else self._active
            if active.shape != shape:
                raise InputError(
                    f"The model is {size_text(shape)}, its active mask {size_text(active.shape)}."
                )
            margins = np.array(self._template.shape) // 2 * self._pad
            targets = [Target(level, level.shares, np.ones(shape, bool)) for level in self._levels]
            self._comparisons[shape] = Comparison(active, margins, targets)
        return self._comparisons[shape]


def _indexed(image: ArrayLike | Sequence[ArrayLike]) -> tuple[Array, list[Array]]:
    """The images' codes, and each image as positions among them."""
    several = isinstance(image, list | tuple) and len(image) > 0 and np.ndim(image[0]) >= 2
    given = image if several and isinstance(image, list | tuple) else [image]
    arrays = [as_3d(np.asarray(one, dtype=float), "training image") for one in given]
    defined = [np.isfinite(one) & (one != UNKNOWN) for one in arrays]
    codes = np.unique(np.concatenate([a[d] for a, d in zip(arrays, defined, strict=True)]))
    if not 2 <= len(codes) <= MAX_FACIES:
        raise InputError(
            f"The training image has {len(codes)} distinct values; it needs 2 to {MAX_FACIES} "
            "facies codes. Turn a continuous image into codes with thresholds."
        )
    indexed = [
        np.where(mask, np.searchsorted(codes, one), UNKNOWN)
        for one, mask in zip(arrays, defined, strict=True)
    ]
    return codes, indexed


def _indicators(values: Array, codes: Array) -> tuple[Array, Array]:
    """A model on the scale of the codes as shares of its two nearest facies, and their slopes."""
    lower = np.clip(np.searchsorted(codes, values) - 1, 0, len(codes) - 2)
    gap = codes[lower + 1] - codes[lower]
    facies = np.arange(len(codes)).reshape(-1, 1, 1, 1)
    slopes = ((facies == lower + 1).astype(float) - (facies == lower)) / gap
    return (facies == lower) + slopes * (values - codes[lower]), slopes
