"""Scores of an ensemble's forecasts and of its geology."""

import numpy as np
from scipy import ndimage
from scipy.stats import ks_2samp

from mpshm.model.arrays import Array

LONG_BODY = 30


def z_scores(members: Array, truth: Array) -> Array:
    """The truth's distance from the mean of the `(members, ...)`, in their standard deviations."""
    return (truth - members.mean(axis=0)) / members.std(axis=0, ddof=1)


def crps(members: Array, truth: Array) -> float:
    """The fair ensemble score of `(members, wells)`, summed over wells, as a share of the total."""
    count = len(members)
    spread = np.abs(members[:, None] - members).sum(axis=(0, 1)) / (2 * count * (count - 1))
    return float(np.sum(np.abs(members - truth).mean(axis=0) - spread) / np.sum(truth))


def layer_likeness(channel: Array, active: Array) -> float:
    """The correlation of the channel indicator between neighbouring layers."""
    both = active[:, :, 1:] & active[:, :, :-1]
    return float(np.corrcoef(channel[:, :, 1:][both], channel[:, :, :-1][both])[0, 1])


def long_share(channel: Array, active: Array) -> float:
    """The share of channel cells in 8-connected bodies of a layer that span `LONG_BODY` cells."""
    in_long = 0
    for layer in np.moveaxis(channel & active, 2, 0):
        labels, _ = ndimage.label(layer, np.ones((3, 3)))
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            if max(side.stop - side.start for side in box) >= LONG_BODY:
                in_long += int(np.sum(labels[box] == number))
    return in_long / int(np.sum(channel & active))


def histogram_distance(values: Array, prior: Array) -> float:
    """The Kolmogorov-Smirnov distance of two samples."""
    return float(ks_2samp(values.ravel(), prior.ravel(), method="asymp").statistic)
