"""The variogram that a case file gives."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mpshm.model.settings import Settings


class Variogram(Settings):
    """A variogram of unit sill.

    `ranges` are practical ranges, in cells, along the major, minor and vertical axes. `angle`
    turns the major axis from i towards j, in degrees. `nugget` is a share of the sill.
    """

    model: Literal["spherical", "exponential", "gaussian", "cubic"] = "spherical"
    ranges: tuple[PositiveFloat, ...] = Field(min_length=1, max_length=3)
    angle: float = 0.0
    nugget: float = Field(default=0.0, ge=0, lt=1)

    def to_gstools(self) -> Any:
        """The same model as a 3D `gstools.CovModel`, on cell indices."""
        import gstools  # slow to import, and most cases never need it

        kind, practical_range = {
            "spherical": (gstools.Spherical, 1.0),
            "cubic": (gstools.Cubic, 1.0),
            "exponential": (gstools.Exponential, 3.0),
            "gaussian": (gstools.Gaussian, np.sqrt(3.0)),
        }[self.model]
        major, minor = self.ranges[0], self.ranges[min(1, len(self.ranges) - 1)]
        vertical = self.ranges[2] if len(self.ranges) == 3 else 1.0
        return kind(
            dim=3,
            var=1 - self.nugget,
            nugget=self.nugget,
            len_scale=[major, minor, vertical],
            rescale=practical_range,
            angles=[np.radians(self.angle), 0.0, 0.0],
        )
