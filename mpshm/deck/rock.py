"""The cell properties that can be matched, and how the others follow them."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck.units import MILLIDARCY
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid

PROPERTIES = ("permx", "permy", "permz", "poro", "ntg")
_FOLLOWERS = ("permy", "permz")
_FRACTIONS = ("poro", "ntg")


class CellProperties:
    """The deck's `own` properties at the end of GRID. Pore volumes are in cubic metres.

    `arrays` are as opm gives them, also in the cells that are inactive by their pore volume alone.
    Where parameters have moved `own` away from the rock `as_read`, given values move with it.
    """

    def __init__(
        self,
        grid: Grid,
        arrays: Mapping[str, Array],
        least_volume: Array,
        as_read: Properties | None = None,
    ) -> None:
        self._grid, self._volume = grid, arrays["PORV"]
        self.least_pore_share = np.divide(
            least_volume, self._volume, out=np.zeros(grid.shape), where=grid.active
        )
        self._stated: dict[str, Array] = {}
        self._too_long = set()  # arrays whose digits opm would not read back to the same bits
        for name in PROPERTIES:
            unit = 1.0 if name in _FRACTIONS else MILLIDARCY
            absent = np.ones(grid.shape) if name in _FRACTIONS else arrays["PERMX"]
            exact = arrays.get(name.upper(), absent)
            short = _tidy(exact / unit)
            self._stated[name] = exact if name in _FRACTIONS else short
            if not np.array_equal(short * unit, exact):
                self._too_long.add(name)
        self.own = {name: values * grid.active for name, values in self._stated.items()}
        self._ratios = {name: self._ratio(name) for name in _FOLLOWERS}
        self._factors = {
            name: np.divide(self.own[name], values, out=np.ones(grid.shape), where=values > 0)
            for name, values in (as_read or {}).items()
        }

    def changed(self, properties: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The arrays that a staged deck must set: those given, checked, and those that follow."""
        changed = {
            name: self._checked(name, values) * self._factors.get(name, 1.0)
            for name, values in properties.items()
        }
        if "permx" in changed:
            for name in _FOLLOWERS:
                followed = changed["permx"] * self._ratios[name]
                changed.setdefault(name, np.where(self._unrelated(name), self.own[name], followed))
        self._check_active_cells(changed)
        return {name: changed[name] for name in PROPERTIES if name in changed}

    def staged(self, properties: Mapping[str, ArrayLike], pinch_all: bool) -> dict[str, Array]:
        """As `changed`, but inactive cells keep what the deck gives them; NaN where opm hides it.

        PINCH bridges cells with little pore volume but not those with none, and under its option
        ALL the PERMZ of every cell that it bridges counts.

        The deck's own values are kept to the last bit, if need be by leaving an array out. A change
        in the 13th digit can alter Flow's time steps, and so its rates by tenths of a percent.
        """
        staged = self.changed(properties)
        for name, values in list(staged.items()):
            if np.allclose(values * self._grid.active, self.own[name], rtol=1e-11, atol=0):
                staged[name] = self._stated[name]
                if name in self._too_long:
                    del staged[name]
        kept = {name: self._stated[name] for name in _FRACTIONS}
        if pinch_all:
            kept["permz"] = np.where(self._volume > 0, self._stated["permz"], np.nan)
        for name in kept.keys() & staged.keys():
            staged[name] = np.where(self._grid.active, staged[name], kept[name])
        return staged

    def pull_back(self, gradients: Properties, given: Iterable[str]) -> dict[str, Array]:
        names = list(given)
        zero = np.zeros_like(next(iter(gradients.values())))
        result = {name: gradients.get(name, zero) for name in names}
        for name in _FOLLOWERS:
            if "permx" in names and name not in names and name in gradients:
                result["permx"] = result["permx"] + gradients[name] * self._ratios[name]
        return {
            name: gradient * (self._grid.active * self._factors.get(name, 1.0))
            for name, gradient in result.items()
        }

    def _ratio(self, name: str) -> Array:
        """Cells with no permeability at all take the typical ratio."""
        known = self._grid.active & (self.own["permx"] > 0)
        ratios = _tidy(self.own[name][known] / self.own["permx"][known])
        full = np.full(self._grid.shape, np.median(ratios) if len(ratios) else 1.0)
        full[known] = ratios
        return full * ~self._unrelated(name)

    def _unrelated(self, name: str) -> Array:
        """Cells that have this permeability but no PERMX, and so keep it."""
        return (self.own["permx"] == 0) & (self.own[name] > 0)

    def _checked(self, name: str, values: ArrayLike) -> Array:
        if name not in PROPERTIES:
            raise InputError(f"A deck has no property '{name}'. {suggestion(name, PROPERTIES)}")
        array = self._grid.field(values, name)
        valid = np.isfinite(array) & (array >= 0)
        if (bad := self._grid.active & ~valid).any():
            raise InputError(
                f"{name} is {array[bad][0]:g} in cell {_first_cell(bad)}; "
                "give a finite value of zero or more."
            )
        # Pore volume in an inactive cell could bring it to life.
        return np.where(self._grid.active if name in _FRACTIONS else valid, array, 0.0)

    def _check_active_cells(self, changed: Properties) -> None:
        names = [name for name in _FRACTIONS if name in changed]
        share = np.ones(self._grid.shape)
        for name in names:
            own = self.own[name]
            share *= np.divide(changed[name], own, out=np.ones_like(own), where=own > 0)
        if names and (lost := share < self.least_pore_share).any():
            raise InputError(
                f"This {' and '.join(names)} would make {lost.sum()} active cells inactive, "
                f"such as {_first_cell(lost)}: their pore volume is zero or under MINPV. "
                "Give a larger value, or lower MINPV."
            )


def _first_cell(mask: Array) -> str:
    return ",".join(str(index + 1) for index in np.argwhere(mask)[0])


def _tidy(values: Array) -> Array:
    """Round off what a change of units leaves in the last digits."""
    scale = 10.0 ** np.clip(12 - np.floor(np.log10(np.abs(values) + 1e-300)), 0, 22)
    return np.round(values * scale) / scale
