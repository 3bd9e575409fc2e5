"""The elastic layers under each trace: the cells, between an overburden and an underburden."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

import mpshm

from .reflection import DENSITY, VP, VS
from .rock import RockPhysics
from .settings import Burden, SeismicSettings
from .structure import above_contact, fixed_properties, thicknesses
from .survey import Survey

Columns: TypeAlias = Mapping[str, np.ndarray]
"""Cell properties as `(n, nz)` arrays."""
Rows: TypeAlias = slice | np.ndarray
"""Which n traces of the survey those columns stand under."""


class Earth:
    """Layers are `(n, 3, nz + 2)`: vp, vs and density, from the overburden down.

    With no burden, the outermost cell goes on, and nothing reflects there.
    """

    def __init__(
        self, settings: SeismicSettings, context: mpshm.Context, survey: Survey, shear: bool
    ) -> None:
        grid, facies, columns = context.grid, context.facies, survey.columns
        assert grid is not None
        self.rock = RockPhysics(settings.rock_physics, shear)
        self.shear = shear
        self.fixed = fixed_properties(settings, grid, self.rock.names)
        self.names = self.rock.names
        if context.properties or facies is not None:
            given = (*context.properties, *self.fixed)
            where = "in every [facies.NAME] table" if facies else "among the matched properties"
            self.rock.require(given, f"Give it {where}, or in this table's `properties`.")
            self.names = tuple(name for name in self.names if name in given)
        thickness = thicknesses(settings, grid, columns)
        self.metres = thickness * grid.metres_per_unit
        self.above = None
        if settings.contact is not None:
            self._require_saturation()
            self.above = above_contact(settings.contact, survey.top_depths, thickness)
        self.typical = {name: np.median(values[grid.active]) for name, values in self.fixed.items()}
        self.rocks = {
            one.name: self._of_facies(one.name, values)
            for one in facies or ()
            if set(self.names) <= set(values := self.typical | dict(one.values))
        }
        self.over = self._burden("overburden", settings.overburden)
        self.under = self._burden("underburden", settings.underburden)
        self.inactive = None if grid.active.all() else ~grid.active[tuple(columns.T)]
        self.filler = next(iter(self.rocks.values()), None) if self.over is None else self.over
        if self.inactive is not None and self.inactive.any() and self.filler is None:
            raise mpshm.InputError(
                "The grid has inactive cells; give the overburden to fill them, as in "
                "overburden = {vp = 2700, vs = 1200, density = 2300}."
            )

    def _require_saturation(self) -> None:
        if "sw" not in self.names:
            raise mpshm.InputError(
                "A contact needs sw, the water saturation above it, from the facies or from this "
                "table's `properties`; and a rock_physics that reads sw, such as soft_sand."
            )
        self.rock.needs += ("sw",)

    def _of_facies(self, facies: str, values: Mapping[str, float]) -> np.ndarray:
        """Its vp, vs and density. Wrong units show here, before any long work."""
        cells = {name: np.array([values[name]], float) for name in self.names}
        vp, vs, density = (float(np.squeeze(one)) for one in self.rock.elastic(cells))
        vs = vs if self.shear else vp / 2
        densities = [density, values.get("matrix_density", density)]
        if not (100 < vp < 10_000 and 10 < vs < vp and all(10 < d < 10_000 for d in densities)):
            raise mpshm.InputError(
                f"[facies.{facies}] gives vp = {vp:.4g}, {f'vs = {vs:.4g}, ' * self.shear}"
                f"density = {min(densities):.4g}, which no rock has. Give velocities in m/s and "
                "densities in kg/m3, and check its values against the range of the rock_physics."
            )
        return np.array([vp, vs, density])

    def _burden(self, key: str, given: Burden | str | None) -> np.ndarray | None:
        if isinstance(given, str) and given not in self.rocks:
            named = f"one of {list(self.rocks)}, or " if self.rocks else ""
            raise mpshm.InputError(
                f"{key} = '{given}' names no facies. Give {named}a table of vp, vs and density."
            )
        if not isinstance(given, Burden):
            return None if given is None else self.rocks[given]
        if self.shear and given.vs is None:
            raise mpshm.InputError(f"{key} lacks vs, which stacks at an angle need; add it.")
        return np.array([given.vp, given.vs or given.vp / 2, given.density])

    def layers(self, cells: Columns, rows: Rows) -> np.ndarray:
        count, nz = next(iter(cells.values())).shape
        layers = np.empty((count, 3, nz + 2))
        inner = layers[:, :, 1:-1]
        vp, vs, density = self.rock.elastic(cells, None if self.above is None else self.above[rows])
        inner[:, VP], inner[:, VS], inner[:, DENSITY] = vp, vs if self.shear else 1.0, density
        if self.inactive is not None and self.filler is not None:
            np.copyto(inner, self.filler[:, None], where=self.inactive[rows, None])
        layers[:, :, 0] = inner[:, :, 0] if self.over is None else self.over
        layers[:, :, -1] = inner[:, :, -1] if self.under is None else self.under
        if not (layers.min() > 0 and layers.max() < np.inf):
            trace, quantity, k = np.argwhere(~(np.isfinite(inner) & (inner > 0)))[0]
            values = ", ".join(f"{name} = {one[trace, k]:.4g}" for name, one in cells.items())
            raise mpshm.SimulationError(
                f"The rock physics gives {('vp', 'vs', 'density')[quantity]} = "
                f"{inner[trace, quantity, k]:.4g} for {values}."
            )
        return layers

    def pullback(
        self, cells: Columns, rows: Rows, weights: np.ndarray, names: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """`d(weights . layers) / d property`, for `names`. It overwrites `weights`."""
        inner = weights[:, :, 1:-1]
        if self.over is None:
            inner[:, :, 0] += weights[:, :, 0]
        if self.under is None:
            inner[:, :, -1] += weights[:, :, -1]
        by_quantity = (inner[:, VP], inner[:, VS] if self.shear else None, inner[:, DENSITY])
        above = None if self.above is None else self.above[rows]
        gradient = self.rock.pullback(cells, above, by_quantity, names)
        if self.inactive is None:
            return gradient
        return {name: np.where(self.inactive[rows], 0.0, one) for name, one in gradient.items()}
