"""Scores of an ensemble's forecasts and of its geology."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.priors.morphology import measures

LONG_BODY = 30


def z_scores(members: Array, truth: Array) -> Array:
    """The truth's distance from the mean of the `(members, ...)`, in their standard deviations."""
    return (truth - members.mean(axis=0)) / members.std(axis=0, ddof=1)


def crps(members: Array, truth: Array) -> float:
    """The fair ensemble score of `(members, wells)`, summed over wells, as a share of the total."""
    count = len(members)
    spread = np.abs(members[:, None] - members).sum(axis=(0, 1)) / (2 * count * (count - 1))
    return float(np.sum(np.abs(members - truth).mean(axis=0) - spread) / np.sum(truth))


def long_share(channel: Array, active: Array) -> float:
    """The share of channel cells in 8-connected bodies of a layer that span `LONG_BODY` cells."""
    return measures.long_share(*measures.plane_bodies(channel & active), LONG_BODY)
