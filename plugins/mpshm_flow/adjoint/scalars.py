"""The deck's parameters: each is a difference between two parsed decks, with no simulation."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mpshm import InputError, SimulationError
from mpshm.numerics import Array
from mpshm_flow import coverage
from mpshm_flow.adjoint import placeholders
from mpshm_flow.adjoint.placeholders import among
from mpshm_flow.adjoint.starts import Starts
from mpshm_flow.physics.reservoir import Reservoir, Variation

STEP = 3e-4
"""Of the value. Flow's output has seven digits, and tables have kinks."""
LEAST_CHANGE = 1e-5
"""A step that moves none of Flow's output by this share is lost in rounding, and is widened."""
WIDENING = 100
CONTACT_STEP = 0.005
"""Of a cell's thickness."""
JUMP = 0.01
"""A saturation that changes by more over that step has jumped."""

Elasticities = dict[str, tuple[Array, Array]]
"""For multipliers, by name: faces' codes, and their elasticities. These hold for any rock."""


@dataclass(frozen=True)
class Scalar:
    """A parameter's `variation`, and the slopes by it of log transmissibility and pore volume."""

    variation: Variation
    faces: Array
    volumes: Array


class Differencing:
    """Finds each parameter's `Scalar` for the run of these `inputs`, which had reservoir `own`."""

    def __init__(
        self, own: Reservoir, inputs: Mapping[str, Array], starts: Starts, known: Elasticities
    ) -> None:
        self._own, self._inputs, self._starts, self._known = own, inputs, starts, known
        self._deck = own.deck

    def scalars(self) -> dict[str, Scalar]:
        """Parameters that the equations may not feel are left out."""
        names = [name for name in self._inputs if name in self._deck.parameters]
        found = {name: self._recalled(name) or self._differenced(name) for name in names}
        return {name: scalar for name, scalar in found.items() if scalar}

    def _recalled(self, name: str) -> Scalar | None:
        network, value = self._own.network, self._deck.parameters[name]
        codes, elasticities = self._known.get(name, (np.zeros(0), np.zeros(0)))
        if not value or not len(codes) or not np.isin(network.codes, codes).all():
            return None
        faces = elasticities[np.searchsorted(codes, network.codes)] / value
        return Scalar(Variation(self._own, self._own, 1.0), faces, np.zeros(len(network)))

    def _differenced(self, name: str) -> Scalar | None:
        if not placeholders.is_differenced(self._deck, name):
            return None
        # Downwards first: a value is more often at its upper bound, such as an end point of 1.
        for sign in (-1, 1):
            with suppress(SimulationError, InputError):
                if placeholders.is_contact(self._deck, name):
                    return self._contact(name, sign)
                return self._smooth(name, sign)
        return None

    def _smooth(self, name: str, sign: int) -> Scalar | None:
        value, median = self._deck.parameters[name], self._starts.bound.deck.parameters[name]
        step = sign * STEP * (abs(value) or abs(median) or 1.0)
        scalar = self._between(name, 0.0, step)
        only_start = scalar and not scalar.variation.changes_cells
        if scalar and only_start and 0 <= _largest_change(scalar.variation) < LEAST_CHANGE:
            scalar = self._between(name, 0.0, step * WIDENING)
        if scalar is None or not self._is_felt(scalar.variation):
            return None
        keywords = [keyword for _, keyword in self._deck.parameter_keywords[name]]
        elasticities = scalar.faces * value
        whole = np.abs(elasticities - elasticities.round()).max() < 0.01
        if value and whole and all(among(keywords, placeholders.MULTIPLIERS)):
            self._known[name] = (self._own.network.codes, elasticities.round().astype(np.int8))
            return self._recalled(name)
        return scalar

    def _contact(self, name: str, sign: int) -> Scalar | None:
        """Without a transition zone, cells flip one by one. The slope is then that over a cell."""
        deck = self._deck
        thickness = np.median(deck.geometry.sizes[deck.grid.active][:, 2]) / deck.units.length
        curves = self._own.cells.saturation_functions.curves
        if any(np.ptp(t[:, 1]) for n in curves.keys() & {"pcw", "pcg"} for t in curves[n].tables):
            scalar = self._between(name, 0.0, sign * CONTACT_STEP * thickness)
            if scalar is None:
                return None
            one, other = scalar.variation.behind.start, scalar.variation.ahead.start
            change = np.abs([one.state.water - other.state.water, one.state.gas - other.state.gas])
            if 0 < change.max() < JUMP:
                return scalar
        scalar = self._between(name, -thickness / 2, thickness / 2)
        return scalar if scalar and self._is_felt(scalar.variation) else None

    def _between(self, name: str, *offsets: float) -> Scalar | None:
        own, ends = self._own, []
        for offset in offsets:
            end = self._moved(name, offset) if offset else (own, set())
            if end is None:
                return None
            ends.append(end)
        (behind, _), (ahead, keywords) = ends
        span = offsets[1] - offsets[0]
        maxima = [np.array(end.start.capillary_maxima) for end in (behind, ahead)]
        refitted = not np.array_equal(maxima[0], maxima[1])
        follows_rock = own.cells.saturation_functions.leverett is not None
        changes_cells = refitted or follows_rock or any(among(keywords, placeholders.CELLS))
        changes_fluids = any(among(keywords, placeholders.FLUIDS))
        if changes_cells and coverage.lacks_cell_physics(self._deck):
            return None
        variation = Variation(behind, ahead, span, changes_cells, changes_fluids)
        faces = variation.slope(lambda one: own.network.growth(one.network))
        volumes = variation.slope(lambda one: one.network.volumes) / own.network.volumes
        return Scalar(variation, faces, volumes)

    def _moved(self, name: str, offset: float) -> tuple[Reservoir, set[str]] | None:
        """The reservoir at another value, and the keywords that differ; None if out of reach."""
        own = self._own
        inputs = {**self._inputs, name: np.array(self._deck.parameters[name] + offset)}
        other = self._starts.reservoir(inputs, own.start)
        keywords = placeholders.changed_keywords(self._deck, other.deck, name)
        if not all(among(keywords, f"{placeholders.BEFORE_SCHEDULE} {placeholders.IN_SCHEDULE}")):
            return None
        same_start = all(among(keywords, placeholders.NO_START))
        if not (same_start and placeholders.same_capillarity(own, other)):
            other = self._starts.reservoir(inputs)
        comparable = (
            np.array_equal(other.network.depths, own.network.depths)
            and other.cells.phases == own.cells.phases
            # A face that is sealed here has no flux by which to scale its change.
            and (self._deck.parameters[name] or len(other.network.faces) == len(own.network.faces))
        )
        return (other, keywords) if comparable else None

    def _is_felt(self, variation: Variation) -> bool:
        """Whether anything differs that the equations read."""
        one, other = variation.behind.deck, variation.ahead.deck
        aquifers = placeholders.AQUIFERS.split()
        return (
            variation.changes_cells
            or _largest_change(variation) > 0
            or any(repr(one.records(name)) != repr(other.records(name)) for name in aquifers)
            or one.periods != other.periods
        )


def _largest_change(variation: Variation) -> float:
    """Of Flow's single-precision set-up, as a share; -1 if Flow was not started again."""
    one, other = variation.behind.start, variation.ahead.start
    if one is other:
        return -1.0
    pairs = [
        (one.network.volumes, other.network.volumes),
        (one.state.pressure, other.state.pressure),
        (1 + one.state.water, 1 + other.state.water),
        (1 + one.state.gas, 1 + other.state.gas),
        *zip(one.state.ratios.values(), other.state.ratios.values(), strict=True),
        (one.capillary_maxima, other.capillary_maxima),
        (one.thresholds, other.thresholds),
    ]
    shares = [(b - a) / (np.abs(a) + 1e-30) for a, b in pairs if a is not None and b is not None]
    return float(np.abs(np.concatenate([*shares, one.network.growth(other.network)])).max())
