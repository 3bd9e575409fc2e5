"""The fluids in a deck's cells, and their state at the start."""

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Fluids, SaturationFunctions
from mpshm.numerics import Array, Dual
from mpshm_streamline.equilibrium import Column, contacts_by_cell, equilibrate, oil_potential
from mpshm_streamline.liquids import Liquids
from mpshm_streamline.mesh import Mesh
from mpshm_streamline.tables import tabulate

_TRACE = 1e-6


class FluidsInPlace:
    """Pressures are kept as the oil's potential; `head` turns that into the cell's pressure.

    `lift` is what water's potential lies below the oil's, with capillary pressure as at the start.
    `saturation`, `potential`, `entry` and `dissolved_gas` are by cell, at the start.
    """

    def __init__(self, mesh: Mesh) -> None:
        deck, self._mesh = mesh.deck, mesh
        self._fluids, self._regions = Fluids(deck), mesh.regions("PVTNUM")
        self._contacts = contacts_by_cell(mesh) if "EQUIL" in deck.keywords else {}
        functions = SaturationFunctions(deck, mesh.places)
        pressure = self._contacts.get("DATUM_PRESSURE")
        pressure = mesh.cells(deck.array("PRESSURE")) if pressure is None else pressure
        oil, gas_contact = mesh.own_volume, pressure
        # The datum may lie far from the oil, so the first pass only finds the oil's mean pressure.
        for _ in range(2):
            self.dissolved_gas = self._dissolved_gas(pressure, gas_contact)
            means = (float(np.average(x, weights=oil)) for x in (pressure, self.dissolved_gas))
            self.liquids = liquids = Liquids(self._fluids, np.unique(self._regions), *means)
            if self._contacts:
                column = equilibrate(mesh, self._contacts, functions, liquids)
                gas_contact = oil_potential(self._contacts, liquids)
                gas_contact += liquids.oil_gradient * self._contacts["GOC"]
            else:
                column = self._enumerated(functions)
            self.saturation, self.potential, capillary, self.entry = column
            self.head = liquids.oil_gradient * mesh.depth + self.entry
            pressure = self.potential + self.head
            oil = mesh.own_volume * np.maximum(1 - self.saturation, 1e-12)
        self.lift = liquids.buoyancy * mesh.depth + capillary
        if "gas" in deck.phases:
            self._check_for_free_gas(functions)
        self.tables = tabulate(mesh, functions, liquids)
        self.has_capillarity = any(np.ptp(t[:, 1]) > 0 for t in functions.curves["pcw"].tables)
        rock = [table[0, 1] for table in deck.tables("ROCK")] or [0.0]
        self.rock_compressibility = np.take(rock, self._regions, mode="clip")

    def at_bubble_point(self, potential: Array) -> Array:
        """Whether each cell began with oil that has reached its bubble point at this potential."""
        most = self._saturated_ratio(potential + self.head)
        holds_gas = (self.saturation < 1 - _TRACE) & (self.dissolved_gas > 0)
        return holds_gas & (self.dissolved_gas >= most * (1 - _TRACE))

    def _enumerated(self, functions: SaturationFunctions) -> Column:
        mesh = self._mesh
        saturation, pressure = (mesh.cells(mesh.deck.array(n)) for n in ("SWAT", "PRESSURE"))
        potential = pressure - self.liquids.oil_gradient * mesh.depth
        capillary = functions.curves["pcw"].at(saturation)
        return Column(saturation.clip(0, 1), potential, capillary, np.zeros(mesh.size))

    def _saturated_ratio(self, pressure: Array) -> Array:
        if "oil" not in self._fluids.live:
            return np.zeros(len(pressure))
        oil = self._fluids.live["oil"]
        return oil.saturated_ratio(self._regions, Dual.constant(pressure)).value.clip(0)

    def _dissolved_gas(self, pressure: Array, gas_contact: Array) -> Array:
        """Rs by cell, given each one's pressure and that at its region's gas-oil contact."""
        mesh, deck, most = self._mesh, self._mesh.deck, self._saturated_ratio(pressure)
        if not most.any():
            return most
        if not self._contacts:
            if deck.array("RS") is None:
                raise UnsupportedError("its live oil starts from neither EQUIL nor RS")
            return np.minimum(mesh.cells(deck.array("RS")), most)
        tabulated, region = np.zeros(mesh.size), mesh.regions("EQLNUM")
        for number, table in enumerate(deck.tables("RSVD") or deck.tables("PBVD")):
            tabulated[region == number] = np.interp(mesh.depth[region == number], *table.T)
        if not deck.tables("RSVD"):
            tabulated = self._saturated_ratio(tabulated)
        by_depth = self._contacts["BLACK_OIL_INIT"] > 0
        return np.minimum(np.where(by_depth, tabulated, self._saturated_ratio(gas_contact)), most)

    def _check_for_free_gas(self, functions: SaturationFunctions) -> None:
        mesh, contacts = self._mesh, self._contacts
        free = functions.curves["pcg"].points[0] > _TRACE
        if contacts:
            reach = contacts["GOC"] + contacts["PC_GOC"] / self.liquids.oil_gradient
            free |= mesh.depth < reach
        elif (stated := mesh.deck.array("SGAS")) is not None:
            free |= mesh.cells(stated) > _TRACE
        if free.any():
            raise UnsupportedError(f"it starts with free gas in {free.sum():,} cells")
        if contacts and (contacts["DATUM_DEPTH"] < contacts["GOC"]).any():
            raise UnsupportedError("the datum of its EQUIL lies in the gas zone")
        if count := self.at_bubble_point(self.potential).sum():
            raise UnsupportedError(f"its oil starts at its bubble point in {count:,} cells")
