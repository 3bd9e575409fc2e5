"""Rock-physics laws: cell properties in, `(vp, vs, density)` out, in m/s and kg/m3.

Each is a table of settings with its formula. The formulas take arrays and duals alike.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

import mpshm

from . import moduli
from .fluids import Phase
from .pores import PORES, Pores

Cells: TypeAlias = Mapping[str, Any]
Elastic: TypeAlias = tuple[Any, Any, Any]
NO_SHEAR = np.nan
"""The `vs` of a law that gives none."""
GPA = 1e9


class Fluid(mpshm.Settings):
    bulk: float = Field(gt=0, lt=1000)
    density: float = Field(gt=10)


class Mineral(Fluid):
    shear: float = Field(gt=0, lt=1000)


QUARTZ = Mineral(bulk=36.6, shear=45.0, density=2650.0)


class Law(mpshm.Settings):
    """`share` names the property that says how much of a cell follows this law."""

    share: str | None = None
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()

    def reads(self, shear: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The properties that it needs, and those that it takes if they are given."""
        return self.needs, self.takes

    def elastic(self, cells: Cells) -> Elastic:
        raise NotImplementedError


class Table(Law):
    """Each facies gives its elastic properties itself."""

    def reads(self, shear: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return ("vp", "vs", "density") if shear else ("vp", "density"), ()

    def elastic(self, cells: Cells) -> Elastic:
        return cells["vp"], cells.get("vs", NO_SHEAR), cells["density"]


class Wyllie(Law):
    """The time average: `1 / vp = poro / fluid_vp + (1 - poro) / matrix_vp`."""

    needs = ("poro", "matrix_vp", "matrix_density")
    fluid_vp: float = Field(default=1500.0, gt=100)
    fluid_density: float = Field(default=900.0, gt=10)

    def reads(self, shear: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        if shear:
            raise mpshm.InputError(
                "Rock physics 'wyllie' gives no shear velocity, which stacks at an angle need. "
                'Choose another law, or set reflectivity = "normal".'
            )
        return self.needs, ()

    def elastic(self, cells: Cells) -> Elastic:
        poro = cells["poro"]
        solid = 1 - poro
        slowness = poro * (1 / self.fluid_vp) + solid / cells["matrix_vp"]
        return 1 / slowness, NO_SHEAR, poro * self.fluid_density + solid * cells["matrix_density"]


class Mixture(Law):
    """Grains and clay, with water and a hydrocarbon in the pores."""

    needs: ClassVar[tuple[str, ...]] = ("poro",)
    takes = ("clay", "sw")
    grain: Mineral = QUARTZ
    clay: Mineral = Mineral(bulk=21.0, shear=7.0, density=2580.0)
    water: Fluid = Fluid(bulk=2.6, density=1030.0)
    hydrocarbon: Fluid = Fluid(bulk=0.9, density=750.0)

    def pores(self, cells: Cells) -> Pores:
        """The simulator's, or else those of `sw` and the law's own fluids."""
        if PORES in cells:
            return cells[PORES]
        sw = cells.get("sw", 1.0)
        phases = [Phase(one.bulk, one.density) for one in (self.water, self.hydrocarbon)]
        return Pores((sw, 1 - sw), phases)

    def density(self, cells: Cells, pores: Pores) -> Any:
        solid = moduli.voigt(self.grain.density, self.clay.density, cells.get("clay", 0.0))
        return moduli.voigt(solid, pores.density(), cells["poro"])


class Gardner(Mixture):
    """`density = factor * (vp in km/s)**exponent`; vs is on Greenberg and Castagna's shale line."""

    factor: float = Field(default=1750.0, gt=100)
    exponent: PositiveFloat = 0.265

    def elastic(self, cells: Cells) -> Elastic:
        # Shale keeps its water, whatever the simulator's cells hold.
        density = self.density(cells, self.pores({} if PORES in cells else cells))
        vp = 1000 * (density / self.factor) ** (1 / self.exponent)
        return vp, 0.76969 * vp - 867.35, density


class Frame(Mixture):
    """A dry frame of Voigt-Reuss-Hill minerals, filled by Gassmann's law.

    Its moduli hold at the effective `pressure`, in MPa, and follow that to a power.
    """

    pressure: float = Field(default=20.0, gt=0, lt=1000)
    pressure_exponent: float = Field(default=0.0, ge=0, le=1)

    def dry(self, cells: Cells, mineral: moduli.Pair, poro: Any, stiffening: Any) -> moduli.Pair:
        raise NotImplementedError

    def elastic(self, cells: Cells) -> Elastic:
        poro = np.maximum(cells["poro"], 1e-6)  # Gassmann's law is 0 / 0 with no pores
        clay, pores = cells.get("clay", 0.0), self.pores(cells)
        mineral_bulk = moduli.hill(self.grain.bulk, self.clay.bulk, clay)
        mineral_shear = moduli.hill(self.grain.shear, self.clay.shear, clay)
        stiffening = pores.stiffening(self.pressure, self.pressure_exponent)
        dry = self.dry(cells, (mineral_bulk, mineral_shear), poro, stiffening)
        density = self.density(cells, pores)
        scale = GPA / density
        compression = pores.saturated(dry, mineral_bulk, poro)
        return np.sqrt(compression * scale), np.sqrt(dry[1] * scale), density


class Gassmann(Frame):
    """Fluid substitution: `vp`, `vs` and `density` are those of the rock filled with `water`."""

    needs = ("vp", "vs", "density", "poro")

    def density(self, cells: Cells, pores: Pores) -> Any:
        return cells["density"] + cells["poro"] * (pores.density() - self.water.density)

    def dry(self, cells: Cells, mineral: moduli.Pair, poro: Any, stiffening: Any) -> moduli.Pair:
        compression, shear = (cells["density"] * cells[name] ** 2 / GPA for name in ("vp", "vs"))
        bulk = moduli.drained(compression - 4 / 3 * shear, mineral[0], self.water.bulk, poro)
        return bulk * stiffening, shear * stiffening


class Granular(Frame):
    """A bound between the mineral and a pack of grains, which alone responds to pressure."""

    critical_porosity: float = Field(default=0.4, gt=0, lt=1)
    coordination: PositiveFloat = 9.0


class SoftSand(Granular):
    """The lower bound from a Hertz-Mindlin pack to the mineral."""

    pressure_exponent: float = Field(default=1 / 3, ge=0, le=1)
    stiff: ClassVar[bool] = False

    def dry(self, cells: Cells, mineral: moduli.Pair, poro: Any, stiffening: Any) -> moduli.Pair:
        contacts = self.coordination * (1 - self.critical_porosity)
        bulk, shear = moduli.hertz_mindlin(mineral, contacts, self.pressure / 1000)
        pack = bulk * stiffening, shear * stiffening
        shell = mineral if self.stiff else pack
        return moduli.hashin_shtrikman(mineral, pack, poro / self.critical_porosity, shell)


class StiffSand(SoftSand):
    """The upper bound between the same ends."""

    stiff = True


class ConstantCement(Granular):
    """The lower bound to the mineral from a pack whose grains are coated with cement."""

    cement: Mineral = QUARTZ
    cement_fraction: PositiveFloat = 0.02

    @model_validator(mode="after")
    def _leaves_pores(self) -> Self:
        if self.cement_fraction >= self.critical_porosity:
            raise ValueError("cement_fraction fills all pores; keep it below critical_porosity.")
        return self

    def dry(self, cells: Cells, mineral: moduli.Pair, poro: Any, stiffening: Any) -> moduli.Pair:
        solid = 1 - self.critical_porosity
        radius = (2 * self.cement_fraction / (3 * solid)) ** 0.5
        cement = (self.cement.bulk, self.cement.shear)
        bulk, shear = moduli.contact_cement(mineral, cement, self.coordination * solid, radius)
        pack = bulk * stiffening, shear * stiffening
        pack_poro = self.critical_porosity - self.cement_fraction
        return moduli.hashin_shtrikman(mineral, pack, poro / pack_poro, pack)


LAWS: dict[str, type[Law]] = {
    "table": Table,
    "wyllie": Wyllie,
    "soft_sand": SoftSand,
    "stiff_sand": StiffSand,
    "constant_cement": ConstantCement,
    "gardner": Gardner,
    "gassmann": Gassmann,
}
