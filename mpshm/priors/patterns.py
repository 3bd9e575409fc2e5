"""Templates, and the patterns they find in an image."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import UNKNOWN, Array, as_3d, size_text
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

MAX_TEMPLATE_CELLS = 1000
DISCOUNT = 0.1
"""The count that each known pattern gives up to the unknown ones (gamma in thesis eq. 4.5)."""


def as_template(template: ArrayLike) -> Array:
    """A 3D boolean mask from a box's two or three sizes, or from a 2D or 3D mask."""
    try:
        given = np.asarray(template, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A template is a list of sizes, or a mask with equal rows.") from None
    is_box = given.ndim < 2
    if is_box and (given.size not in (2, 3) or (given < 1).any() or (given % 1).any()):
        raise InputError(f"A template's sizes are two or three counts, not {given.tolist()}.")
    cells = given.prod() if is_box else np.count_nonzero(given)
    if not 2 <= cells <= MAX_TEMPLATE_CELLS:
        raise InputError(f"The template has {cells:.0f} cells; use 2 to {MAX_TEMPLATE_CELLS}.")
    mask = as_3d(np.ones(given.astype(int), bool) if is_box else given != 0, "template")
    inside = np.argwhere(mask)
    return mask[tuple(map(slice, inside.min(axis=0), inside.max(axis=0) + 1))]


def default_template(grid: Grid, images: Sequence[Array]) -> Array:
    """6x6 in a plane, 5x5x3 in a volume; at most half of the grid and of each image."""
    room = np.min([grid.shape, *(image.shape for image in images)], axis=0)
    sizes = (5, 5, 3) if (room > 1).all() else (6, 6, 6)
    return as_template(np.minimum(sizes, np.minimum(room, np.maximum(room // 2, 2))))


def check_template(template: Array, shape: tuple[int, ...], what: str) -> None:
    if any(size > room for size, room in zip(template.shape, shape, strict=True)):
        raise InputError(
            f"The template ({size_text(template.shape)}) is larger than the {what} "
            f"({size_text(shape)}); use a smaller template."
        )


def window_layout(defined: Array, template: Array) -> tuple[Array, Array]:
    """Flat indices: the corner of each window that covers `defined` cells only, and the offsets
    from a corner to the template's cells."""
    cells = np.argwhere(template)
    span = np.maximum(np.subtract(defined.shape, template.shape) + 1, 0)
    whole = np.ones(span, bool)
    for cell in cells:
        whole &= defined[tuple(map(slice, cell, cell + span))]
    strides = np.array([defined.shape[1] * defined.shape[2], defined.shape[2], 1])
    return np.argwhere(whole) @ strides, cells @ strides


def fits_in(images: Sequence[Array], template: Array) -> bool:
    """Whether any of these codes hold a window with no `UNKNOWN` cell."""
    return any(len(window_layout(image != UNKNOWN, template)[0]) for image in images)


def middle_offset(template: Array, shape: tuple[int, ...]) -> int:
    """The flat offset from a window's corner to its middle, in an array of that shape."""
    i, j, k = np.array(template.shape) // 2
    return int((i * shape[1] + j) * shape[2] + k)


def windows(codes: Array, template: Array, middles: Array | None = None) -> Array:
    """`(windows, template cells)`: the codes in each window that has no `UNKNOWN` cell, and whose
    middle lies in the mask `middles`."""
    corners, offsets = window_layout(codes != UNKNOWN, template)
    if middles is not None:
        corners = corners[middles.ravel()[corners + middle_offset(template, codes.shape)]]
    flat = codes.ravel().astype(np.min_scalar_type(-int(codes.max()) - 2))
    return np.stack([flat[corners + offset] for offset in offsets], axis=1)


def _keys(rows: Array) -> Array:
    """One sortable value a row, which is far quicker to compare than the rows."""
    rows = np.ascontiguousarray(rows)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def group_rows(rows: Array) -> tuple[Array, Array, Array]:
    """Of the distinct rows of codes: where each first occurs, which one each row is, and how
    often each occurs."""
    # Rows of few bits sort sooner, and in the same order.
    keys = _keys(np.packbits(rows, axis=1) if rows.max(initial=0) < 2 else rows)
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows and how often each occurs."""
    firsts, _, counts = group_rows(rows)
    return rows[firsts], counts


class PatternCounts:
    """The distinct `patterns` of training images, and their `counts`."""

    def __init__(self, images: Sequence[Array], template: Array) -> None:
        for image in images:
            check_template(template, image.shape, "training image")
        self.template = template
        found = np.concatenate([windows(image, template) for image in images])
        if not len(found):
            raise InputError("The template fits nowhere among the training image's defined cells.")
        self.patterns, self.counts = distinct_rows(found)

    def _compare(self, found: Array) -> tuple[Array, Array]:
        """How often each distinct pattern of some windows occurs among them, and in the images."""
        patterns, counts = distinct_rows(found)
        _, group = np.unique(_keys(np.concatenate([self.patterns, patterns])), return_inverse=True)
        in_images = np.zeros(len(group))
        in_images[group[: len(self.patterns)]] = self.counts
        return counts, in_images[group[len(self.patterns) :]]

    def known_share(self, codes: Array) -> float:
        """The share of a model's windows that occur in the images."""
        found = windows(codes, self.template)
        return self.count_known(found) / max(len(found), 1)

    def count_known(self, found: Array) -> int:
        """How many of these `(windows, template cells)` occur in the images."""
        counts, in_images = self._compare(found)
        return int(counts[in_images > 0].sum())

    def log_probability(self, found: Array, categories: int) -> float:
        """`sum H log(N p / H)` over the patterns of `(windows, template cells)` (thesis eq. 4.9),
        with p from eq. 4.5."""
        counts, in_images = self._compare(found)
        if not len(counts):
            return 0.0
        log_p = self.log_shares(in_images, categories)
        return float(counts @ (np.log(counts.sum() / counts) + log_p))

    def log_shares(self, in_images: Array, categories: int) -> Array:
        """`log p` of patterns that occur so often in the images."""
        known = len(self.counts)
        # The number of possible patterns overflows, so it stays a logarithm.
        log_possible = self.patterns.shape[1] * np.log(categories)
        unknown_share = -np.expm1(np.log(known) - log_possible)
        if unknown_share < 1e-9:
            return np.log(np.maximum(in_images, DISCOUNT) / self.counts.sum())
        log_unknown = np.log(DISCOUNT * known / unknown_share) - log_possible
        log_known = np.log(np.maximum(in_images, 1) - DISCOUNT)
        return np.where(in_images > 0, log_known, log_unknown) - np.log(self.counts.sum())
