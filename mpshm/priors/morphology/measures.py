"""Connectivity, lengths, lone cells, vertical continuity and histograms of one model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import nan

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import UNKNOWN, Array

Measures = dict[str, dict[str, float]]
"""By measure, then by facies or property. One that is undefined for a model is left out."""
Box = tuple[slice, ...]


def layer_correlation(body: Array, active: Array) -> float:
    """The correlation of an `(nx, ny, nz)` indicator between neighbouring layers, or NaN."""
    both = active[:, :, 1:] & active[:, :, :-1]
    lower, upper = body[:, :, 1:][both], body[:, :, :-1][both]
    if not all(side.any() and not side.all() for side in (lower, upper)):
        return nan
    return float(np.corrcoef(lower, upper)[0, 1])


def connectivity(body: Array) -> float:
    """The chance that two cells of a mask, drawn at random, are joined through cell faces."""
    sizes = _sizes(ndimage.label(body)[0])
    return float(np.sum((sizes / sizes.sum()) ** 2))


def plane_bodies(body: Array, normal: int = 2) -> tuple[Array, Array]:
    """The cell count and the length of each 8-connected body in the planes across `normal`.

    A length is the longer side, in cells, of the box around the body.
    """
    labels = _plane_labels(body, normal)
    lengths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    return _sizes(labels), np.array(lengths, int)


def long_share(sizes: Array, lengths: Array, least: int) -> float:
    """The share of the cells that lie in bodies of length `least` or more."""
    return float(sizes[lengths >= least].sum() / sizes.sum())


def histogram_distance(values: Array, others: Array) -> float:
    """The Kolmogorov-Smirnov distance of two samples."""
    from scipy.stats import ks_2samp  # slow to import

    return float(ks_2samp(values.ravel(), others.ravel(), method="asymp").statistic)


def plane_normal(shape: Sequence[int]) -> int:
    """The axis across the planes of the bodies: k, unless the shape is a vertical section."""
    return shape.index(1) if shape[2] > 1 and 1 in shape else 2


def longer_side(shape: Sequence[int]) -> int:
    """Of a plane, in cells: the greatest length that a body can have."""
    return int(np.delete(shape, plane_normal(shape)).max())


def long_length(shape: Sequence[int]) -> int:
    """The least length of a long body."""
    return (longer_side(shape) + 1) // 2


def measure_bodies(codes: Array, classes: Mapping[str, int], boxes: Sequence[Box]) -> Measures:
    """Of `(nx, ny, nz)` codes, `UNKNOWN` where there is no rock. `classes` names the codes.

    Bodies are cut off by the `boxes`, whose figures are weighted by their cells of the class.
    The first of two classes has no `share` or `layers`: they follow from the second's.
    """
    found: Measures = defaultdict(dict)
    active = codes != UNKNOWN
    for name, code in list(classes.items())[len(classes) == 2 :]:
        found["share"][name] = float(np.mean(codes[active] == code))
        if np.isfinite(correlation := layer_correlation(codes == code, active)):
            found["layers"][name] = correlation
    by_box = [_measure_box(codes[box], classes) for box in boxes]
    for name in classes:
        if present := [box[name] for box in by_box if name in box]:
            cells, figures = zip(*present, strict=True)
            for key in figures[0]:
                mean = np.average([one[key] for one in figures], weights=cells)
                # Rounding errors must not take a figure past its limit.
                found[key][name] = round(float(mean), 12)
    return dict(found)


def _measure_box(
    codes: Array, classes: Mapping[str, int]
) -> dict[str, tuple[int, dict[str, float]]]:
    """The cell count and the figures of each class that occurs."""
    normal, least = plane_normal(codes.shape), long_length(codes.shape)
    # A cell with no active neighbour is alone whatever the geology.
    islands = _plane_labels(codes != UNKNOWN, normal)
    cut_off = np.append(False, _sizes(islands) == 1)[islands]
    found = {}
    for name, code in classes.items():
        body = codes == code
        if cells := int(body.sum()):
            sizes, lengths = plane_bodies(body, normal)
            figures = {
                "connectivity": connectivity(body),
                "length": float(sizes @ lengths / cells),
                "long": long_share(sizes, lengths, least),
                "lone": float((np.sum(sizes == 1) - np.sum(body & cut_off)) / cells),
            }
            found[name] = cells, figures
    return found


def _plane_labels(body: Array, normal: int) -> Array:
    neighbours = np.zeros((3, 3, 3), bool)
    np.moveaxis(neighbours, normal, 0)[1] = True
    return ndimage.label(body, neighbours)[0]


def _sizes(labels: Array) -> Array:
    return np.bincount(labels.ravel())[1:]
