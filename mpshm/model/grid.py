"""The model grid."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array, Shape, as_3d, size_text
from mpshm.model.corner_points import CornerPoints, MapAxes
from mpshm.model.errors import InputError
from mpshm.model.lengths import METRES

MAX_CELLS = 50_000_000


class Grid:
    """A logically Cartesian grid.

    `cell_size` and `origin` (the outer corner of cell `[0, 0, 0]`, z downwards) are in
    `length_unit`; for an irregular grid the cell size is the typical one. `wells` maps a name to
    the zero-based `(n, 3)` cells that the well is open to. A deck's grid also has
    `corner_points`, its cells' real corners; without them all cells are of one size.
    """

    def __init__(
        self,
        shape: Sequence[int],
        cell_size: Sequence[float] = (1.0, 1.0, 1.0),
        *,
        origin: Sequence[float] = (0.0, 0.0, 0.0),
        active: ArrayLike | None = None,
        wells: dict[str, Array] | None = None,
        length_unit: str = "m",
        corner_points: CornerPoints | None = None,
    ) -> None:
        if len(shape) not in (2, 3) or min(shape) < 1:
            raise InputError(f"A grid's shape is two or three positive counts, not {list(shape)}.")
        if np.prod(shape, dtype=float) > MAX_CELLS:
            raise InputError(
                f"A {size_text(tuple(shape))} grid is past the {MAX_CELLS:,} cells allowed."
            )
        if len(cell_size) not in (2, 3) or not all(size > 0 for size in cell_size):
            raise InputError(
                f"A cell size is two or three positive lengths, not {list(cell_size)}."
            )
        nx, ny, nz = (*shape, 1)[:3]
        self.shape: Shape = (int(nx), int(ny), int(nz))
        self.cell_size = tuple(float(size) for size in (*cell_size, 1.0)[:3])
        self.origin = tuple(float(place) for place in (*origin, 0.0)[:3])
        self.active: Array = (
            np.ones(self.shape, bool) if active is None else self.field(active, "active mask") != 0
        )
        self.wells = wells or {}
        self.length_unit = length_unit
        self.corner_points = corner_points

    @property
    def metres_per_unit(self) -> float:
        """The size of `length_unit`."""
        if self.length_unit.lower() not in METRES:
            raise InputError(f"The grid's length_unit is '{self.length_unit}'; use m or ft.")
        return METRES[self.length_unit.lower()]

    def cell_geometry(self) -> CornerPoints:
        """The cells' corners, real or those of a box, in `length_unit`."""
        return self.corner_points or CornerPoints.box(self.shape, self.cell_size, self.origin)

    def placed_on_map(self, corner: Sequence[float], rotation: float) -> "Grid":
        """The grid as a box with its outer corner there, and i at `rotation` degrees from x."""
        turn = np.exp(1j * np.radians(rotation))
        origin = complex(*corner) - turn * complex(*self.origin[:2])
        points = origin + 1000 * turn * np.array([1j, 0, 1])
        box = CornerPoints.box(self.shape, self.cell_size, self.origin)
        placed = copy(self)
        placed.corner_points = replace(box, map_axes=MapAxes(tuple(points.view(float).tolist())))
        return placed

    def field(self, values: ArrayLike, what: str = "property") -> Array:
        """`values` as a float array with the grid's shape; a single number fills the grid."""
        array = np.asarray(values, dtype=float)
        array = np.full(self.shape, array) if array.ndim == 0 else as_3d(array, what)
        if array.shape != self.shape:
            raise InputError(
                f"The {what} is {size_text(array.shape)}, but the grid is {size_text(self.shape)}."
            )
        return array

    def __repr__(self) -> str:
        return f"Grid({self.shape}, {int(self.active.sum())} active cells)"
