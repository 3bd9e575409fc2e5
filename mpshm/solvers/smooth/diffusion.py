"""Pattern diffusion: draws a model from the images' patches, while data steer it.

Noise is taken out of a random model step by step. At each step the patches give every cell's
facies probabilities, and a guide fits those to the data. The data's pull on each cell is summed
into a `tilt` of its log odds, which the patches then have to follow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.solvers.smooth.denoiser import FIRST_LEVEL, ZoneDenoiser, denoisers_of, patch_sides
from mpshm.solvers.smooth.patches import as_points, as_shares, correlated
from mpshm.solvers.smooth.tuning import DiffusionTuning

Guide = Callable[[Array, Array], tuple[Array, Array]]
"""Fits `(facies, nx, ny, nz)` probabilities, whose errors are correlated over `(3,)` cells.
Gives the new ones, and the data's pull on their logarithms."""
LEAST_SHARE = 0.01
"""Of a facies in soft data, so that its log odds stay finite."""
HARD_PULL = 2.0
"""Multiplies what the patches miss of the facies at wells."""


@dataclass(frozen=True)
class NoisyModel:
    """For each zone: its noisy `points`, and the `shifts` of the member's own proportions.
    `tilt` is `(facies, nx, ny, nz)`."""

    points: list[Array]
    shifts: list[Array]
    tilt: Array


class Diffusion:
    """`start` holds positions in the facies set to begin from, or is None."""

    def __init__(self, geology: Geology, tuning: DiffusionTuning, start: Array | None) -> None:
        self._tuning, self._start, self._zones = tuning, start, denoisers_of(geology)
        self._expected = geology.expected_shares()
        self._lengths = np.mean([zone.run_lengths for zone in self._zones], axis=0)
        self._known = geology.hard != UNKNOWN
        self._hard = geology.hard == geology.facies.codes.reshape(-1, 1, 1, 1)
        body = np.minimum(self._lengths, geology.grid.shape)
        # The tilts in a well add up over the layers of a body.
        self._most_tilt = tuning.most_tilt / np.sqrt(body[2])
        # Soft data count once for each body, and not for each of its cells.
        ratios = (self._expected + LEAST_SHARE) / (geology.local_proportions + LEAST_SHARE)
        self._soft_tilt = np.log(ratios) / np.prod(np.maximum(body / 3, 1))

    def levels(self, steps: int) -> Array:
        """Before and after each step."""
        first = FIRST_LEVEL if self._start is None else self._tuning.start_level
        return np.linspace(first, self._tuning.last_level, steps + 1)

    def reach(self, level: float) -> Array:
        """`(3,)`: the cells over which the doubt that is left is correlated."""
        return self._tuning.reach * patch_sides(level) * self._lengths

    def begin(self, rng: np.random.Generator) -> NoisyModel:
        """Noise about the member's own proportions, or about its start."""
        points, shifts = [], []
        for zone in self._zones:
            mean = self._expected[:, *zone.box]
            if self._start is None:
                shift = self._tuning.own_proportions * zone.proportion_shift(rng)
                mean = mean + shift[:, None, None, None]
            else:
                start = as_shares(self._start[zone.box], len(mean))
                shift = (start - mean)[:, zone.cells].mean(axis=1)
                mean = np.where(zone.cells, start, mean)
            centre, noise = as_points(mean), zone.noise(self.levels(1)[0])
            points.append(centre + noise * rng.standard_normal(centre.shape))
            shifts.append(shift[:, None, None, None])
        return NoisyModel(points, shifts, np.zeros(self._expected.shape))

    def step(
        self, model: NoisyModel, levels: Array, guide: Guide | None, rng: np.random.Generator
    ) -> tuple[NoisyModel, Array, Array]:
        """From one of two `levels` to the other. Also gives the probabilities by the patches, and
        those that the guide has made of them."""
        zones, shares = list(zip(self._zones, model.points, strict=True)), self._expected.copy()
        tilt = model.tilt + self._soft_tilt
        estimates = [zone(noisy, tilt, levels[0], rng) for zone, noisy in zones]
        for zone, estimate in zip(self._zones, estimates, strict=True):
            np.copyto(shares[:, *zone.box], estimate, where=zone.cells)
        missed = self._known * (self._hard - shares)
        reach, shares = self.reach(levels[0]), shares + missed
        fitted, pull = guide(shares, reach) if guide else (shares, 0.0)
        towards_wells = self._towards_wells(missed, reach)
        points = []
        for (zone, noisy), estimate, shift in zip(zones, estimates, model.shifts, strict=True):
            centre = np.where(zone.cells, (fitted + towards_wells)[:, *zone.box], estimate)
            lack = self._expected[:, *zone.box] + shift - estimate
            points.append(self._less_noisy(zone, noisy, centre, lack, levels, rng))
        tilt = self._tuning.tilt_kept * model.tilt + pull + HARD_PULL * missed
        tilt = np.clip(tilt, -self._most_tilt, self._most_tilt)
        return NoisyModel(points, model.shifts, tilt), shares, fitted

    def _towards_wells(self, missed: Array, reach: Array) -> Array | float:
        """What is `missed` of the facies at wells, carried to their neighbours."""
        if not self._known.any():
            return 0.0
        sums = correlated(np.concatenate([missed, self._known[None]], dtype=np.float32), reach)
        return HARD_PULL * sums[:-1] / np.maximum(sums[-1], 1)

    def _less_noisy(
        self,
        zone: ZoneDenoiser,
        noisy: Array,
        centre: Array,
        lack: Array,
        levels: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Shrink the noise about the probabilities in `centre`, and exchange some of it for new.

        Means of patches lose contrast, and the rarer facies most of all where it is sparse. So some
        of its `lack` is made up, in each region as a whole and around each cell.
        """
        tuning, (noise, less) = self._tuning, map(zone.noise, levels)
        strength = min((tuning.last_level - levels[0]) / tuning.settling, 1.0)
        kept = (less / noise) ** (strength * tuning.mixing)
        fresh = less * np.sqrt(1 - kept**2) * rng.standard_normal(noisy.shape)
        sums = np.concatenate([lack * zone.cells, zone.cells[None]], dtype=np.float32)
        sums = correlated(sums, np.array(tuning.proportion_reach) * zone.run_lengths)
        whole, around = tuning.proportion_gains
        whole *= tuning.firm_sd / max(zone.proportion_sd, tuning.firm_sd)
        made_up = as_points(whole * zone.region_means(lack) + around * sums[:-1] / sums[-1])
        points = as_points(centre - strength * tuning.contrast_gain * lack)
        return points + kept * less / noise * (noisy - points) + fresh + strength * made_up
