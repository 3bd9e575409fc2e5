"""Analytic aquifers: Carter-Tracy (AQUCT), Fetkovich (AQUFETP) and constant flux (AQUFLUX).

Over a step, each supplies a connection with a surface volume that is linear in the cell's water
pressure, and in all that the aquifer supplied before.
"""

from dataclasses import dataclass

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.parser import Record
from mpshm.deck.physics.aquifer_connections import AquiferConnections
from mpshm.deck.physics.fluids import Fluids
from mpshm.deck.physics.influence import influence_functions
from mpshm.deck.physics.timeline import Timeline
from mpshm.deck.units import DAY
from mpshm.numerics import Array, Dual

TWO_PI = 6.283
"""As decks round it."""


@dataclass(frozen=True)
class Supply:
    """By connection: `volume = fixed - by_pressure * water pressure - by_past * past influx`."""

    fixed: Array
    by_pressure: Array
    by_past: Array

    def volumes(self, pressures: Array, past: Array) -> Array:
        """What enters each connection's cell."""
        return self.fixed - self.by_pressure * pressures - self.by_past * past


class Aquifers:
    """For the n cells at `(n, 3)` `places`, with their initial water pressures and densities.

    `numbers` are the connected aquifers'. By connection, `cells` index the places, and `owners`
    the numbers.
    """

    def __init__(
        self, deck: Deck, places: Array, water_pressures: Array, water_densities: Array
    ) -> None:
        self._connections, gravity = AquiferConnections.of(deck, places), Fluids(deck).gravity
        numbers, self.owners = np.unique(self._connections.aquifers, return_inverse=True)
        self.numbers: list[int] = numbers.tolist()
        self.cells = self._connections.cells
        weights = self._connections.weights
        self._shares = weights / np.maximum(np.bincount(self.owners, weights), 1e-30)[self.owners]
        self._influence = influence_functions(deck)
        self._fluxes: Timeline[dict[int, float]] = Timeline(deck, {"AQUFLUX"}, {}, _with_fluxes)
        self._records = {
            record["AQUIFER_ID"]: record
            for name in ("AQUCT", "AQUFETP")
            for record in deck.records(name)
            if record["AQUIFER_ID"] in self.numbers
        }
        self._pressures, self._viscosities = np.zeros(len(self.cells)), {}
        for number, record in self._records.items():
            own = self._connections.aquifers == number
            cells = self.cells[own]
            heads = gravity * (deck.geometry.centres[*places[cells].T, 2] - record["DAT_DEPTH"])
            pressure = record.get("P_INI", record.get("P0"))
            if pressure is None:
                at_datum = water_pressures[cells] - water_densities[cells] * heads
                pressure = self._shares[own] @ at_datum
            density, self._viscosities[number] = _water(deck, record, pressure)
            self._pressures[own] = pressure + density * heads

    def supply(self, day: float, seconds: float) -> Supply:
        """Over the step that begins on `day`."""
        rates = np.zeros((2, len(self.numbers)))
        for number, record in self._records.items():
            model = self._carter_tracy if "RAD" in record else _fetkovich
            rates[:, self.numbers.index(number)] = model(record, day * DAY, seconds)
        by_pressure, by_past = rates[:, self.owners] * self._shares * seconds
        fluxes = np.array([self._fluxes.at(day).get(number, 0.0) for number in self.numbers])
        constant = fluxes[self.owners] * self._connections.areas * seconds
        return Supply(by_pressure * self._pressures + constant, by_pressure, by_past)

    def _carter_tracy(self, record: Record, start: float, seconds: float) -> tuple[float, float]:
        storage = record["PORO_AQ"] * record["C_T"] * record["RAD"] ** 2
        time_constant = self._viscosities[record["AQUIFER_ID"]] * storage / record["PERM_AQ"]
        influx = TWO_PI * record["THICKNESS_AQ"] * record["INFLUENCE_ANGLE"] / 360 * storage
        end = Dual.variable(np.array([(start + seconds) / time_constant]), 0, 1)
        (influence,) = self._influence(np.array([record["TABLE_NUM_INFLUENCE_FN"] - 1]), end)
        value, slope = influence.data[:, 0]
        resistance = time_constant * value - start * slope
        return influx / resistance, slope / resistance


def _fetkovich(record: Record, start: float, seconds: float) -> tuple[float, float]:
    storage = record["C_T"] * record["V0"]
    by_past = -np.expm1(-seconds * record["PI"] / storage) / seconds
    return by_past * storage, by_past


def _water(deck: Deck, record: Record, pressure: float) -> tuple[float, float]:
    """The aquifer's density and viscosity, which Flow takes to first order in pressure."""
    table = record["TABLE_NUM_WATER_PRESS"] - 1
    reference, volume, compressibility, viscosity, viscosibility = deck.tables("PVTW")[table][0]
    excess = pressure - reference
    density = deck.tables("DENSITY")[table][0, 1] / (volume * (1 - compressibility * excess))
    return density, viscosity * (1 + viscosibility * excess)


def _with_fluxes(fluxes: dict[int, float], _: str, records: list[Record]) -> dict[int, float]:
    return fluxes | {record["AQUIFER_ID"]: record["FLUX"] for record in records}
