"""Geological bodies of random shape. Lengths are in cells, and directions turn from i towards j."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.spatial import KDTree

from mpshm.model.arrays import Array, Shape
from mpshm.model.settings import Settings

Body: TypeAlias = Callable[[Array], Array]
"""Map positions `(n, 2)` -> the body's relative thickness there: 0 outside, 1 at its thickest."""

SIZE_SPREAD = 0.2
DIRECTION_SPREAD = np.radians(6.0)
# Any narrower, and a diagonal reach would touch at cell corners only.
SMALLEST_HALF_WIDTH = 0.8


class BodyKind(Settings):
    """Mean sizes of a family of bodies. Those left out follow from the grid."""

    width: float | None = Field(default=None, ge=1)
    thickness: float | None = Field(default=None, ge=1)
    direction: float = 0.0

    @abstractmethod
    def through(self, point: Array, shape: Shape, rng: np.random.Generator) -> Body:
        """A random body that covers the map position `point`."""

    @abstractmethod
    def anywhere(self, shape: Shape, rng: np.random.Generator) -> Body:
        """A random body, as likely to cover an edge of the grid as its middle."""

    def layers(self, shape: Shape, rng: np.random.Generator) -> int:
        """The greatest thickness of one body."""
        if shape[2] == 1:
            return 1
        return max(round(_varied(self.thickness or max(shape[2] / 5, 2.0), rng)), 1)

    def _heading(self, rng: np.random.Generator) -> float:
        return float(np.radians(self.direction) + DIRECTION_SPREAD * rng.standard_normal())


class Channel(BodyKind):
    """A meandering ribbon across the grid. `sinuosity` is its length over the straight one."""

    sinuosity: float = Field(default=1.2, ge=1, le=2.5)
    wavelength: PositiveFloat | None = None

    def through(self, point: Array, shape: Shape, rng: np.random.Generator) -> Body:
        half = max(_varied(self._width(shape), rng) / 2, SMALLEST_HALF_WIDTH)
        line = self._centre_line(shape, half, rng)
        tree = KDTree(line + point + rng.uniform(-0.65, 0.65, 2) * half, balanced_tree=False)

        def body(positions: Array) -> Array:
            distance = tree.query(positions, distance_upper_bound=half)[0]
            return np.sqrt(np.maximum(1 - (distance / half) ** 2, 0))

        return body

    def anywhere(self, shape: Shape, rng: np.random.Generator) -> Body:
        angle = np.radians(self.direction)
        across = np.array([-np.sin(angle), np.cos(angle)])
        size = np.array(shape[:2])
        reach = (np.abs(across) @ size + self._wavelength(shape)) / 2 + 0.1 * size.max()
        return self.through((size - 1) / 2 + rng.uniform(-reach, reach) * across, shape, rng)

    def _width(self, shape: Shape) -> float:
        return self.width or max(np.sqrt(shape[0] * shape[1]) / 16, 3.0)

    def _wavelength(self, shape: Shape) -> float:
        return self.wavelength or 10 * self._width(shape)

    def _centre_line(self, shape: Shape, half_width: float, rng: np.random.Generator) -> Array:
        """Points of a curve through the origin whose heading swings as narrow-band noise.

        A Gaussian heading of variance v gives a sinuosity of `exp(v / 2)`.
        """
        step = half_width / 3
        count = int(1.2 * self.sinuosity * np.hypot(*shape[:2]) / step) + 2
        along = step * np.arange(-count, count + 1)
        waves = 6
        lengths = self._wavelength(shape) * self.sinuosity * rng.lognormal(0, 0.3, waves)
        phases = rng.uniform(0, 2 * np.pi, waves)
        swing = np.cos(2 * np.pi * along[:, None] / lengths + phases).sum(axis=1)
        heading = self._heading(rng) + swing / swing.std() * np.sqrt(2 * np.log(self.sinuosity))
        line = step * np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
        return line - line[count]


class Lobe(BodyKind):
    """A teardrop that widens in its direction."""

    length: float | None = Field(default=None, ge=1)

    def through(self, point: Array, shape: Shape, rng: np.random.Generator) -> Body:
        width, length = (_varied(size, rng) for size in self._sizes(shape))
        angle = self._heading(rng)
        to_unit = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        to_unit /= (length / 2, width / 2)
        inside = rng.uniform(-1, 1, 2)
        while not _teardrop(inside):
            inside = rng.uniform(-1, 1, 2)
        return lambda positions: _teardrop((positions - point) @ to_unit + inside)

    def anywhere(self, shape: Shape, rng: np.random.Generator) -> Body:
        margin = max(self._sizes(shape))
        return self.through(rng.uniform(-margin, np.add(shape[:2], margin)), shape, rng)

    def _sizes(self, shape: Shape) -> tuple[float, float]:
        default = self.length / 2 if self.length else max(np.sqrt(shape[0] * shape[1]) / 8, 3.0)
        width = self.width or default
        return width, self.length or 2 * width


def body_columns(profile: Array, layers: int, top: int | Array, depth: int) -> Array:
    """The `(..., depth)` cells of a body with a flat `top` and this relative thickness."""
    below_top = np.arange(depth) - top
    return (below_top >= 0) & (below_top < layers * profile[..., None])


def _teardrop(unit: Array) -> Array:
    """Relative thickness of an egg that fills the square from -1 to 1, blunt end forwards."""
    along, across = unit[..., 0], unit[..., 1]
    flare = 0.9 * (1 + 0.55 * np.clip(along, -1, 1))
    return np.sqrt(np.maximum(1 - along**2 - (across / flare) ** 2, 0))


def _varied(size: float, rng: np.random.Generator) -> float:
    return size * rng.uniform(1 - SIZE_SPREAD, 1 + SIZE_SPREAD)
