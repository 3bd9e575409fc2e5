"""How far chains can be trusted, and what they say together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array

SHORTEST_CHAIN = 8


def _halves(chains: Sequence[Array]) -> Array | None:
    """The chains' ends, cut to one length and split in two, so that a trend shows too."""
    half = min((len(chain) for chain in chains), default=0) // 2
    if 2 * half < SHORTEST_CHAIN:
        return None
    halves = np.array([chain[-2 * half :] for chain in chains], dtype=float).reshape(-1, half)
    return halves if np.ptp(halves, axis=1).any() else None


def _variances(halves: Array) -> tuple[float, float]:
    """The mean variance within a chain, and the estimate of the variance over all."""
    within = float(halves.var(axis=1, ddof=1).mean())
    return within, float(halves.var(axis=1).mean() + halves.mean(axis=1).var(ddof=1))


def r_hat(chains: Sequence[Array]) -> float | None:
    """Split R-hat: near 1 where the chains agree. None for chains too short, or that never move."""
    if (halves := _halves(chains)) is None:
        return None
    within, overall = _variances(halves)
    return float(np.sqrt(overall / within))


def effective_sample_size(chains: Sequence[Array]) -> float | None:
    """How many independent draws the chains are worth, by Geyer's initial monotone sequence."""
    if (halves := _halves(chains)) is None:
        return None
    length = halves.shape[1]
    spectra = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectra) ** 2)[:, :length].mean(axis=0) / length
    within, overall = _variances(halves)
    correlations = 1 - (within - covariances) / overall
    correlations[0] = 1.0
    pairs = correlations[: length - length % 2].reshape(-1, 2).sum(axis=1)
    duration = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(halves.size / max(duration, 1.0))


def mds_coordinates(models: Sequence[Array] | Array) -> Array:
    """`(n, 2)` points whose distances best match the share of cells in which two models differ."""
    flat = np.array([np.ravel(model) for model in models])
    flat = flat[:, (flat != UNKNOWN).all(axis=0)]
    squares = np.array([np.mean(flat != row, axis=1) for row in flat]) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    return np.pad(points, [(0, 0), (0, 2 - points.shape[1])])


def confusion_matrix(reference: Array, codes: Array, facies_codes: Iterable[int]) -> Array:
    """Row r: the shares of each facies in `codes`, one model or a stack, where the reference has r.

    The row of a facies that the reference lacks is NaN.
    """
    facies = list(facies_codes)
    counts = np.array([[np.sum((reference == r) & (codes == c)) for c in facies] for r in facies])
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Pooled:
    """The chains of a run together. Means and variances of permeability are of its log10."""

    acceptance_rate: float
    r_hat: float | None
    effective_sample_size: float | None
    probability: Array
    means: dict[str, Array]
    variances: dict[str, Array]
    snapshots: Array
    chain_of_snapshot: Array


def pool(members: Sequence[tuple[Mapping[str, Any], Mapping[str, Array]]]) -> Pooled | None:
    """Join the `(statistics, arrays)` of the members that are samplers; None if there are none."""
    numbers = [n for n, (stats, _) in enumerate(members) if stats.get("kind") == "sampler"]
    if not numbers:
        return None
    statistics, arrays = zip(*(members[n] for n in numbers), strict=True)
    states = [one["states"] for one in statistics]

    def mean(maps: Iterable[Array]) -> Array:
        return np.average(list(maps), axis=0, weights=states)

    names = [key.removeprefix("mean_") for key in arrays[0] if key.startswith("mean_")]
    means = {name: mean(one[f"mean_{name}"] for one in arrays) for name in names}
    independent = statistics[0].get("independent", False)
    chains = [a["trace"][s["burn_in"] :] for s, a in zip(statistics, arrays, strict=True)]
    return Pooled(
        acceptance_rate=float(np.mean([one["acceptance_rate"] for one in statistics])),
        r_hat=None if independent else r_hat(chains),
        effective_sample_size=float(sum(states)) if independent else effective_sample_size(chains),
        probability=mean(one["probability"] for one in arrays),
        means=means,
        variances={
            name: mean(
                one[f"variance_{name}"] + (one[f"mean_{name}"] - means[name]) ** 2 for one in arrays
            )
            for name in names
        },
        snapshots=np.array([codes for one in arrays for codes in one["snapshots"]]),
        chain_of_snapshot=np.repeat(numbers, [len(one["snapshots"]) for one in arrays]),
    )
