"""The rock within the facies, as examples show it. What the case states has precedence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.facies import LOGARITHMIC, NORMAL_SCORES, Facies, FaciesSet, Histogram
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.model.variogram import Variogram
from mpshm.study.inputs.facies_examples import Example

FEWEST_CELLS = 30
"""Of a facies, for a histogram."""
MOST_CELLS = 2_000_000
"""Further examples add nothing to the statistics."""
LAGS = (1, 2, 4, 8)
DIRECTIONS = ((1, 0, 0), (0, 1, 0), (1, 1, 0), (1, -1, 0), (0, 0, 1))
LONGEST_RANGE = 100.0


@dataclass(frozen=True)
class ExampleRock:
    """`variogram` is None if nothing varies. `correlations` are those with porosity."""

    facies: FaciesSet
    variogram: Variogram | None
    correlations: dict[str, float]


def rock_from(examples: Sequence[Example], stated: FaciesSet, grid: Grid) -> ExampleRock:
    """Each facies gets a mean, a spread and a histogram of each of the examples' properties."""
    examples = examples[: max(MOST_CELLS // examples[0].codes.size, 1)]
    members = list(stated)
    for name in examples[0].properties:
        members = [_with_property(one, name, examples, grid) for one in members]
    facies = FaciesSet(members, ordered=stated.ordered)
    scores = [scores_of(one, facies) for one in examples]
    for name in scores[0]:
        parts = (
            f"{one.name} {one.values[name]:.3g}, sd {one.spreads.get(name, 0):.2g}"
            for one in facies
        )
        note(
            f"{name} varies within the facies as in the prior's own values ({'; '.join(parts)}). "
            f"{name} = {{mean = ..., sd = 0}} keeps it constant."
        )
    if not scores[0]:
        return ExampleRock(facies, None, {})
    joined = {name: np.concatenate([one[name].ravel() for one in scores]) for name in scores[0]}
    correlations = {
        name: round(float(np.corrcoef(values, joined["poro"])[0, 1]), 3)
        for name, values in joined.items()
        if name != "poro" and "poro" in joined
    }
    name = "permx" if "permx" in joined else next(iter(joined))
    variogram = _variogram([one.codes for one in examples], [one[name] for one in scores])
    return ExampleRock(facies, variogram, correlations)


def scores_of(example: Example, facies: FaciesSet) -> dict[str, Array]:
    """The normal scores that give an example's varying properties back; 0 where there is none."""
    scores: dict[str, Array] = {}
    for one in facies:
        for name in one.histograms:
            own = scores.setdefault(name, np.zeros(example.codes.shape, np.float32))
            found = one.scores_of(name, example.properties[name])
            np.copyto(own, found, "same_kind", example.codes == one.code)
    return scores


def _with_property(facies: Facies, name: str, examples: Sequence[Example], grid: Grid) -> Facies:
    masks = [one.codes == facies.code for one in examples]
    found = [one.properties[name][mask] for one, mask in zip(examples, masks, strict=True)]
    values = np.concatenate(found).astype(float)
    logarithmic = name in LOGARITHMIC
    if np.count_nonzero(values > 0 if logarithmic else np.isfinite(values)) < FEWEST_CELLS:
        if name in facies.values:
            return facies
        raise InputError(
            f"The prior has under {FEWEST_CELLS} cells of facies '{facies.name}' with a {name}"
            f"{' above zero' * logarithmic}. Give its {name} in [facies.{facies.name}]."
        )
    values = np.maximum(values, values[values > 0].min()) if logarithmic else values
    scaled = np.log(values) if logarithmic else values
    mean = facies.values.get(name, float(np.exp(scaled.mean()) if logarithmic else scaled.mean()))
    varies = values.min() < values.max()
    spread = facies.spreads.get(name, float(scaled.std()) * varies)
    facies = replace(
        facies,
        values={
            **facies.values,
            name: mean if varies else facies.values.get(name, float(values[0])),
        },
    )
    if not (spread and varies):
        return facies
    departures = (scaled - scaled.mean()) / scaled.std()
    # A stated spread may be wider than the examples', and an uncertain mean may lie elsewhere.
    alike = spread <= 1.5 * scaled.std() and name not in facies.parameters
    inside = alike and np.quantile(values, 0.1) <= mean <= np.quantile(values, 0.9)
    limits = (float(values.min()), float(values.max())) if inside else (-np.inf, np.inf)
    histogram = Histogram(np.quantile(departures, ndtr(NORMAL_SCORES)), limits=limits)
    if grid.shape[2] > 1 and all(mask.shape[2] == grid.shape[2] for mask in masks):
        layers = np.concatenate([np.nonzero(mask)[2] for mask in masks])
        sums = np.bincount(layers, histogram.scores_of(departures), grid.shape[2])
        # A layer with few cells of the facies keeps to the mean of all.
        means = sums / (np.bincount(layers, minlength=grid.shape[2]) + FEWEST_CELLS)
        histogram = replace(histogram, layers=means)
    spreads, histograms = {**facies.spreads, name: spread}, {**facies.histograms, name: histogram}
    return replace(facies, spreads=spreads, histograms=histograms)


def _variogram(codes: Sequence[Array], scores: Sequence[Array]) -> Variogram:
    """The exponential one that fits the correlations of pairs of cells of the same facies."""
    offsets = np.array([np.multiply(lag, one) for one in DIRECTIONS for lag in LAGS])
    sums = np.sum(
        [[_products(c, s, o) for o in offsets] for c, s in zip(codes, scores, strict=True)], axis=0
    )
    products, squares, pairs = sums.T
    found = products / np.maximum(squares, 1e-30)
    weights = np.sqrt(pairs / max(pairs.max(), 1) / np.linalg.norm(offsets, axis=1))

    def misses(unknowns: Array) -> Array:
        (di, dj, dk), turn = offsets.T, unknowns[3]
        axes = di * np.cos(turn) + dj * np.sin(turn), dj * np.cos(turn) - di * np.sin(turn), dk
        distances = np.linalg.norm(np.transpose(axes) / np.exp(unknowns[:3]), axis=1)
        return weights * (np.exp(-3 * distances) - found)

    bounds = ([np.log(0.5)] * 3 + [-np.pi], [np.log(LONGEST_RANGE)] * 3 + [np.pi])
    fits = (least_squares(misses, [2, 1, 1, turn], bounds=bounds) for turn in (0.1, 1.7))
    *logs, turn = min(fits, key=lambda fit: fit.cost).x
    first, second, vertical = np.exp(logs).round(1).tolist()
    angle = (np.degrees(turn) + 90 * (second > first) + 90) % 180 - 90
    ranges = max(first, second), min(first, second), vertical
    return Variogram(model="exponential", ranges=ranges, angle=round(angle))


def _products(codes: Array, scores: Array, offset: Array) -> tuple[float, float, int]:
    """Over the pairs at an offset: the sum of their products, that of their mean squares, and
    their number."""
    here, there = (
        tuple(
            slice(max(step, 0), max(n + min(step, 0), 0))
            for step, n in zip(way, codes.shape, strict=True)
        )
        for way in (offset, -offset)
    )
    alike = (codes[here] == codes[there]) & (codes[here] != UNKNOWN)
    first, second = scores[here][alike], scores[there][alike]
    return float(first @ second), float(first @ first + second @ second) / 2, int(alike.sum())
