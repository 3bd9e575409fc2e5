"""How probable a model of pure facies is under the prior (thesis ch. 4)."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import Region, regions_of
from mpshm.priors.gaussian import gaussian_prior
from mpshm.priors.patterns import PatternCounts, default_template, windows

LEAST_SHARE = 1e-3
"""A facies where the trend has none is improbable, but a model with one must still be ranked."""


def template_of(geology: Geology, zone: Zone | None = None) -> Array:
    """That of a zone, or else the case's largest."""
    template = (zone or geology).template
    if template is None:
        return default_template(geology.grid, (zone or geology).images)
    return template


def known_patterns(geology: Geology, codes: Array) -> float | None:
    """The share of the model's windows that occur in the training images, if there are any."""
    return known_shares(geology, codes)[0]


def known_shares(geology: Geology, codes: Array) -> tuple[float | None, float | None]:
    """`known_patterns`, and the same over the windows that hold more than one facies."""
    if not geology.images:
        return None, None
    known, totals = np.zeros(2), np.zeros(2)
    for _, counts, found in _by_region(geology, codes):
        mixed = found[np.any(found != found[:, :1], axis=1)]
        known += counts.count_known(found), counts.count_known(mixed)
        totals += len(found), len(mixed)
    of_all, of_mixed = (known / np.maximum(totals, 1)).tolist()
    return of_all, of_mixed if totals[1] else None


def log_prior(geology: Geology, codes: Array) -> float:
    """The log prior probability, up to a constant that all models of a case share.

    Under a trend, a pattern's probability is scaled by how much the trend favours the facies at
    its middle, over that facies' share of the images.
    """
    if not geology.images:
        return _gaussian_log_prior(geology, codes)
    total = 0.0
    for region, counts, found in _by_region(geology, codes):
        total += counts.log_probability(found, len(geology.facies))
        if geology.trend is not None and region.proportions is not None:
            in_images = geology.counts_in(region.zone.images)
            shares = np.maximum([region.proportions, in_images / in_images.sum()], LEAST_SHARE)
            middles = geology.facies.indices(found[:, _middle_column(counts.template)])
            total += float(np.sum(np.log(shares[0] / shares[1])[middles]))
    return total


@lru_cache(maxsize=2)
def _pattern_counts(geology: Geology) -> dict[tuple[Zone, float], PatternCounts]:
    """By zone and angle."""
    images = {(region.zone, region.angle): region.images for region in regions_of(geology)}
    return {key: PatternCounts(some, template_of(geology, key[0])) for key, some in images.items()}


def _by_region(geology: Geology, codes: Array) -> Iterator[tuple[Region, PatternCounts, Array]]:
    """Each region with its images' patterns and the model's windows, which stay within the zone."""
    for region in regions_of(geology):
        counts = _pattern_counts(geology)[region.zone, region.angle]
        in_zone = np.where(region.zone.cells, codes, UNKNOWN)
        yield region, counts, windows(in_zone, counts.template, region.cells)


def _middle_column(template: Array) -> int:
    distances = np.abs(np.argwhere(template) - np.array(template.shape) // 2).sum(axis=1)
    return int(distances.argmin())


def _gaussian_log_prior(geology: Geology, codes: Array) -> float:
    shares, ranks = geology.proportions(), np.arange(len(geology.facies))
    sd = np.sqrt(shares @ (ranks - shares @ ranks) ** 2) or 1.0
    mean = np.tensordot(ranks, geology.local_proportions, 1)
    scores = np.where(geology.grid.active, (geology.facies.indices(codes) - mean) / sd, 0.0)
    return -gaussian_prior(geology)(scores)[0]
