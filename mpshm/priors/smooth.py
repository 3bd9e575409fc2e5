"""The smooth multiple-point prior (thesis ch. 3)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mpshm.model.arrays import UNKNOWN, Array, as_3d, size_text
from mpshm.model.errors import InputError
from mpshm.priors.level import Level
from mpshm.priors.options import SmoothOptions
from mpshm.priors.patterns import as_template, check_template, window_layout

MAX_FACIES = 32
COARSE_CELLS = 4
"""A coarse template's cells along each axis."""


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
            Level(images, palette, mask, block, options)
            for mask, block in _scales(self._template, images, levels)
        ]
        self._layouts: dict[tuple[int, ...], _Layout] = {}

    def __call__(self, model: ArrayLike) -> tuple[float, Array]:
        """The misfit and its gradient, which has the model's shape."""
        given = np.asarray(model, dtype=float)
        field, slopes = self._channels(given)
        value, gradient = self._misfit(field)
        if slopes is not None:
            gradient = np.sum(gradient * slopes, axis=0)
        return value, gradient.reshape(given.shape)

    def histogram_misfit(self, model: ArrayLike) -> float:
        """f alone, without the familiarity term or the gradient."""
        layout, extended = self._extend(self._channels(np.asarray(model, dtype=float))[0])
        return sum(level.histogram_misfit(extended, k, n) for level, k, n in layout.kernels)

    def _channels(self, model: Array) -> tuple[Array, Array | None]:
        """The model as `(channels, nx, ny, nz)`, and the channels' slopes if they are not 1."""
        if self._ordered:
            return as_3d(model, "model")[None], None
        if model.ndim < 4:
            return _indicators(as_3d(model, "model"), self._codes)
        if len(model) != len(self._codes):
            raise InputError(f"{len(model)} indicators were given for {len(self._codes)} facies.")
        return model, None

    def _extend(self, field: Array) -> tuple["_Layout", Array]:
        layout = self._layout(field.shape[1:])
        extended = field.reshape(len(field), -1)[:, layout.source]
        if not np.isfinite(extended).all():
            raise InputError("The model has active cells that are not finite.")
        return layout, extended

    def _misfit(self, field: Array) -> tuple[float, Array]:
        layout, extended = self._extend(field)
        value, gradient = 0.0, np.zeros(extended.shape)
        for level, kernel, count in layout.kernels:
            level_value, level_gradient = level.misfit(extended, kernel, count)
            value += level_value
            gradient += level_gradient
        gathered = [np.bincount(layout.source.ravel(), g.ravel(), field[0].size) for g in gradient]
        return value, np.reshape(gathered, field.shape)

    def _layout(self, shape: tuple[int, ...]) -> "_Layout":
        if shape not in self._layouts:
            check_template(self._template, shape, "model")
            active = np.ones(shape, bool) if self._active is None else self._active
            if active.shape != shape:
                raise InputError(
                    f"The model is {size_text(shape)}, its active mask {size_text(active.shape)}."
                )
            margins = np.array(self._template.shape) // 2 * self._pad
            self._layouts[shape] = _Layout(active, margins, self._levels)
        return self._layouts[shape]


class _Layout:
    """For one grid: the model cell behind each padded cell, and each level's windows."""

    def __init__(self, active: Array, margins: Array, levels: list[Level]) -> None:
        widths = [(margin, margin) for margin in margins]
        padded = np.pad(active, widths)
        # A layer is filled from itself where it can be.
        nearest = ndimage.distance_transform_edt(
            ~padded, sampling=(1, 1, 4), return_distances=False, return_indices=True
        )
        self.source = np.pad(np.arange(active.size).reshape(active.shape), widths)[tuple(nearest)]
        defined = ndimage.maximum_filter(padded, 2 * margins + 1, mode="constant")
        kernels = [(level, *level.kernel(defined)) for level in levels]
        self.kernels = [entry for entry in kernels if entry[2]]
        if not kernels[0][2]:
            raise InputError("The template fits nowhere among the active cells; use a smaller one.")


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


def _scales(template: Array, images: list[Array], levels: int) -> Iterator[tuple[Array, tuple]]:
    """Each level's template and averaging block, for as long as they fit in an image."""

    def fits(mask: Array) -> bool:
        return any(len(window_layout(image != UNKNOWN, mask)[0]) for image in images)

    if not fits(template):
        raise InputError("The template fits nowhere among the training image's defined cells.")
    yield template, (1, 1, 1)
    sizes = np.array(template.shape)
    coarsened = (sizes >= COARSE_CELLS) | (sizes == sizes.max())
    scales = [(np.minimum(sizes, COARSE_CELLS), 3**level) for level in range(1, levels)]
    if levels > 1 and sizes[2] == 1:
        # A flat template alone would let each layer go its own way.
        scales.append((np.array([*np.minimum(sizes[:2], 3), 2]), 3))
    for counts, stride in scales:
        strides = np.where(coarsened, stride, 1)
        mask = np.zeros((counts - 1) * strides + 1, bool)
        mask[:: strides[0], :: strides[1], :: strides[2]] = True
        if fits(mask):
            yield mask, tuple(strides)


def _indicators(values: Array, codes: Array) -> tuple[Array, Array]:
    """A model on the scale of the codes as shares of its two nearest facies, and their slopes."""
    lower = np.clip(np.searchsorted(codes, values) - 1, 0, len(codes) - 2)
    gap = codes[lower + 1] - codes[lower]
    facies = np.arange(len(codes)).reshape(-1, 1, 1, 1)
    slopes = ((facies == lower + 1).astype(float) - (facies == lower)) / gap
    return (facies == lower) + slopes * (values - codes[lower]), slopes
