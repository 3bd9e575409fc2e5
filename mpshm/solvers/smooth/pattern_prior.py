"""A case's smooth prior of patterns, on the fields of a mixture."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np

from mpshm.model.arrays import Array, bounding_box
from mpshm.model.geology import Geology, Zone
from mpshm.model.grid import Grid
from mpshm.model.regions import regions_of
from mpshm.priors.comparison import Comparison, Target
from mpshm.priors.level import Level
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import template_of
from mpshm.priors.proportions import ProportionTerm
from mpshm.priors.scales import Scale, scales_of
from mpshm.solvers.smooth.mixture import Mixture

PAIRS_PER_CALL = 3e6
"""Windows times patterns. Larger problems compare with a sample of the patterns."""
PUBLISHED_PAIRS = 3e7
FEWEST_PATTERNS = 1000
SLACK_POWER = 0.5
"""A small region's histogram varies more than its zone's; held as tightly, it breeds lone cells."""


class PatternPrior:
    """The sum over the zones, in each of which every region has a histogram of its own.

    A trend or a stated proportion shifts the histograms, and adds a `ProportionTerm`.

    `places` are the facies' values in the fields, if not 0, 1, ... `histogram_weight` scales the
    histogram's term and leaves that of familiarity as it is. `as_published` counts every window,
    and keeps the images' proportions whatever the case states.
    """

    def __init__(
        self,
        mixture: Mixture,
        options: SmoothOptions,
        places: Array | None = None,
        histogram_weight: float = 1.0,
        *,
        as_published: bool = False,
    ) -> None:
        geology, self.histogram_weight = mixture.geology, histogram_weight
        places = np.arange(mixture.count) if places is None else places
        options = options.model_copy(update={"familiarity": options.familiarity / histogram_weight})
        on_axis = tuple(places.tolist()) if mixture.ordered else None
        stated = regions_of(geology)[0].proportions is not None and not as_published
        self._proportions = ProportionTerm(geology, _palette(geology, on_axis)) if stated else None
        self._zones = []
        for zone, targets in _targets(geology, options, on_axis, as_published):
            box, margins = bounding_box(zone.cells), np.array(template_of(geology, zone).shape) // 2
            comparison = Comparison(zone.cells[box], margins * options.pad, targets)
            self._zones.append(((slice(None), *box), comparison))

    def __call__(self, field: Array) -> tuple[float, Array]:
        """The misfit of a `(channels, nx, ny, nz)` field, and its gradient."""
        value, gradient = 0.0, np.zeros(field.shape)
        if self._proportions:
            value, gradient = self._proportions(field)
        for box, comparison in self._zones:
            in_zone, slopes = comparison(field[box])
            value += in_zone
            gradient[box] += slopes
        return self.histogram_weight * value, self.histogram_weight * gradient

    def histogram_misfit(self, field: Array) -> float:
        """The thesis's f, unweighted, and against the images whatever `aim_at` was given."""
        return sum(comparison.histogram_misfit(field[box]) for box, comparison in self._zones)

    def aim_at(self, field: Array, share: float = 1.0) -> None:
        """From now on, aim `share` of the way from the images' histograms to this field's own."""
        for box, comparison in self._zones:
            comparison.aim_at(field[box], share)
        if self._proportions:
            self._proportions.aim_at(field, share)


def _palette(geology: Geology, places: tuple[float, ...] | None) -> Array:
    """`(facies, channels)`: the facies' values in a field. Unordered ones have no `places`."""
    return np.eye(len(geology.facies)) if places is None else np.array(places, float)[:, None]


@lru_cache(maxsize=2)
def _targets(
    geology: Geology, options: SmoothOptions, places: tuple[float, ...] | None, as_published: bool
) -> list[tuple[Zone, list[Target]]]:
    """Kept, since the members of a case share them."""
    palette = _palette(geology, places)
    return [
        (zone, list(_zone_targets(geology, zone, palette, options, as_published)))
        for zone in geology.all_zones
    ]


def _zone_targets(
    geology: Geology, zone: Zone, palette: Array, options: SmoothOptions, as_published: bool
) -> Iterator[Target]:
    template, box = template_of(geology, zone), bounding_box(zone.cells)
    pairs = PUBLISHED_PAIRS if as_published else PAIRS_PER_CALL
    own = (region for region in regions_of(geology) if region.zone is zone)
    for _, group in groupby(own, key=lambda region: region.angle):
        regions = list(group)
        images = [geology.facies.indices(image).astype(np.int8) for image in regions[0].images]
        scales = list(scales_of(template, images, options.levels, sparse=not as_published))
        limit = options.max_patterns or _affordable_patterns(geology.grid, scales[0], pairs)
        limited = options.model_copy(update={"max_patterns": limit})
        levels = [Level(images, palette, scale, limited) for scale in scales]
        for region in regions:
            weights = None if as_published else region.image_weights()
            slack = (zone.cells.sum() / region.cells.sum()) ** SLACK_POWER
            for level in levels:
                shares = level.shares if weights is None else level.weighted_shares(weights)
                yield Target(level, shares, region.cells[box], slack)


def _affordable_patterns(grid: Grid, scale: Scale, pairs: float) -> int:
    windows = np.prod(np.add(grid.shape, scale.template.shape) - 1) * grid.active.mean()
    # The patterns of a larger template differ in more cells, so each of them costs more.
    cost = windows / scale.every * max(scale.template.sum() / 36, 1)
    return max(int(pairs / cost), FEWEST_PATTERNS)
