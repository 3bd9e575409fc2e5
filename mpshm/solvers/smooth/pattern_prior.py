"""A case's smooth prior of patterns, on the fields of a mixture."""

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.priors.options import SmoothOptions
from mpshm.priors.probability import template_of
from mpshm.priors.smooth import SmoothPrior
from mpshm.solvers.smooth.mixture import Mixture

PAIRS_PER_CALL = 3e7
"""Windows times patterns. Larger problems compare with a sample of the patterns."""
FEWEST_PATTERNS = 600


class PatternPrior:
    """`places` are the facies' values in the fields, if not 0, 1, ... `histogram_weight` scales
    the histogram's term and leaves that of familiarity as it is."""

    def __init__(
        self,
        mixture: Mixture,
        options: SmoothOptions,
        places: Array | None = None,
        histogram_weight: float = 1.0,
    ) -> None:
        geology, self.histogram_weight = mixture.geology, histogram_weight
        grid, template = geology.grid, template_of(geology)
        indices = [geology.facies.indices(image) for image in geology.images]
        places = np.arange(mixture.count) if places is None else places
        padded = np.prod(np.add(grid.shape, template.shape) - 1) * grid.active.mean()
        # A larger template shares fewer parts among its patterns, so each of them costs more.
        affordable = int(PAIRS_PER_CALL / padded / max(template.sum() / 36, 1))
        chosen = {
            "max_patterns": options.max_patterns or max(affordable, FEWEST_PATTERNS),
            "familiarity": options.familiarity / histogram_weight,
        }
        self._prior = SmoothPrior(
            [np.where(index == UNKNOWN, np.nan, places[index]) for index in indices],
            template,
            ordered=mixture.ordered,
            active=grid.active,
            **dict(options.model_copy(update=chosen)),
        )

    def __call__(self, field: Array) -> tuple[float, Array]:
        value, gradient = self._prior(_as_model(field))
        return self.histogram_weight * value, self.histogram_weight * gradient.reshape(field.shape)

    def histogram_misfit(self, field: Array) -> float:
        """The thesis's f, unweighted."""
        return self._prior.histogram_misfit(_as_model(field))


def _as_model(field: Array) -> Array:
    return field[0] if len(field) == 1 else field
