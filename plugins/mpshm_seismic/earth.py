"""The elastic layers under each trace: the cells, between an overburden and an underburden."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

import mpshm

from .filling import Filling
from .rays import Rays
from .reflection import DENSITY, VP, VS
from .rock import RockPhysics
from .settings import SeismicSettings
from .structure import fixed_properties
from .subtables import Burden

Columns: TypeAlias = Mapping[str, Any]
"""Cell properties along n rays, as `(n, m)` arrays or as single numbers."""
Rows: TypeAlias = slice | np.ndarray
"""Some of the rays."""


def some(cells: Columns, rows: Rows) -> Columns:
    """The properties along some of their rays."""
    return {name: values[rows] if np.ndim(values) else values for name, values in cells.items()}


class Earth:
    """Layers are `(n, 3, m + 2)`: vp, vs and density, from the overburden down.

    With no burden, the outermost cell goes on, and nothing reflects there. If `dated`, the pores
    hold the simulator's fluids.
    """

    def __init__(
        self,
        settings: SeismicSettings,
        context: mpshm.Context,
        rays: Rays,
        shear: bool,
        dated: bool,
    ) -> None:
        grid, facies, offer = context.grid, context.facies, context.states
        assert grid is not None
        self.rays, self.shear = rays, shear
        self.filling = Filling(settings, offer, grid, rays) if offer and dated else None
        fill = None if self.filling is None else self.filling.filled
        self.rock = RockPhysics(settings.rock_physics, shear, fill)
        of_deck = offer.properties if offer else {}
        self.fixed = {
            name: of_deck[name]
            for name in (self.rock.names if dated else self.rock.needs)
            if name in of_deck
        } | fixed_properties(settings, grid, self.rock.names)
        self.names = self.rock.names
        if context.properties or facies is not None:
            given = (*context.properties, *self.fixed)
            where = "in every [facies.NAME] table" if facies else "among the matched properties"
            self.rock.require(given, f"Give it {where}, or in this table's `properties`.")
            self.names = tuple(name for name in self.names if name in given)
        self.metres = rays.thickness * grid.metres_per_unit
        self.above = None
        if settings.contact is not None:
            self._require_saturation()
            share = rays.above(settings.contact) / np.maximum(rays.thickness, 1e-12)
            self.above = np.where(rays.thickness > 0, share, rays.middles() <= settings.contact)
        self.typical = {name: np.median(values[grid.active]) for name, values in self.fixed.items()}
        self.rocks = {
            one.name: self._of_facies(one.name, values)
            for one in facies or ()
            if set(self.names) <= set(values := self.typical | dict(one.values))
        }
        self.over = self._burden("overburden", settings.overburden)
        self.under = self._burden("underburden", settings.underburden)
        if dated and self.under is None:
            self.under = self.over
        self.filler = next(iter(self.rocks.values()), None) if self.over is None else self.over
        inactive = ~rays.take(grid.active) | (rays.gaps & (self.filler is not None))
        self.inactive = inactive if inactive.any() else None
        if self.inactive is not None and self.filler is None:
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
        cells |= self.filling.typical() if self.filling else {}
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
        """Those of the rays `rows`, along which `cells` lie."""
        count, pieces = self.metres[rows].shape
        layers = np.empty((count, 3, pieces + 2))
        inner = layers[:, :, 1:-1]
        vp, vs, density = self.rock.elastic(cells, None if self.above is None else self.above[rows])
        inner[:, VP], inner[:, VS], inner[:, DENSITY] = vp, vs if self.shear else 1.0, density
        if self.inactive is not None and self.filler is not None:
            np.copyto(inner, self.filler[:, None], where=self.inactive[rows, None])
        layers[:, :, 0] = inner[:, :, 0] if self.over is None else self.over
        layers[:, :, -1] = inner[:, :, -1] if self.under is None else self.under
        if not (layers.min() > 0 and layers.max() < np.inf):
            trace, quantity, k = np.argwhere(~(np.isfinite(inner) & (inner > 0)))[0]
            values = (
                f"{name} = {one[trace, k]:.4g}" for name, one in cells.items() if np.ndim(one)
            )
            raise mpshm.SimulationError(
                f"The rock physics gives {('vp', 'vs', 'density')[quantity]} = "
                f"{inner[trace, quantity, k]:.4g} for {', '.join(values)}."
            )
        return layers

    def slopes(self, cells: Columns, rows: Rows, names: Sequence[str]) -> np.ndarray:
        """`(len(names), n, 3, m)`: the derivatives of the cells' layers."""
        count, pieces = self.metres[rows].shape
        slopes = np.zeros((len(names), count, 3, pieces))
        found = self.rock.slopes(cells, None if self.above is None else self.above[rows], names)
        for quantity, values in enumerate(found):
            if values is not None and (self.shear or quantity != VS):
                slopes[:, :, quantity] = values
        if self.inactive is not None:
            np.copyto(slopes, 0.0, where=self.inactive[rows, None])
        return slopes

    def by_cells(self, weights: np.ndarray) -> np.ndarray:
        """Weights of the layers as `(n, 3, m)` weights of the cells' alone, in the same memory."""
        inner = weights[:, :, 1:-1]
        if self.over is None:
            inner[:, :, 0] += weights[:, :, 0]
        if self.under is None:
            inner[:, :, -1] += weights[:, :, -1]
        return inner
