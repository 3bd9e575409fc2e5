"""How probable a model of pure facies is under the prior (thesis ch. 4)."""

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.priors.gaussian import gaussian_prior
from mpshm.priors.patterns import PatternCounts, default_template


def template_of(geology: Geology) -> Array:
    if geology.template is None:
        return default_template(geology.grid, geology.images)
    return geology.template


def _active_codes(geology: Geology, codes: Array) -> Array:
    return np.where(geology.grid.active, codes, UNKNOWN)


def known_patterns(geology: Geology, codes: Array) -> float | None:
    """The share of the model's windows that occur in the training images, if there are any."""
    return known_shares(geology, codes)[0]


def known_shares(geology: Geology, codes: Array) -> tuple[float | None, float | None]:
    """`known_patterns`, and the same over the windows that hold more than one facies."""
    if not geology.images:
        return None, None
    counts = PatternCounts(geology.images, template_of(geology))
    codes = _active_codes(geology, codes)
    return counts.known_share(codes), counts.known_mixed_share(codes)


def log_prior(geology: Geology, codes: Array) -> float:
    """The log prior probability, up to a constant that all models of a case share."""
    if geology.images:
        counts = PatternCounts(geology.images, template_of(geology))
        return counts.log_probability(_active_codes(geology, codes), len(geology.facies))
    shares, ranks = geology.proportions(), np.arange(len(geology.facies))
    mean = shares @ ranks
    sd = np.sqrt(shares @ (ranks - mean) ** 2) or 1.0
    scores = np.where(geology.grid.active, (geology.facies.indices(codes) - mean) / sd, 0.0)
    return -gaussian_prior(geology)(scores)[0]
