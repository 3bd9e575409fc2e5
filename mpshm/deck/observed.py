"""A deck bound to its observations: what every deck-based forward model starts from."""

from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck.comparison import Simulator, check_staging
from mpshm.deck.deck import deck_from
from mpshm.deck.derived import DerivedData, is_derived
from mpshm.deck.dropping import drop_ignored, drop_keywords
from mpshm.deck.gather import gather
from mpshm.deck.restart_states import read_states
from mpshm.deck.settings import DeckSettings
from mpshm.deck.source import read_source
from mpshm.deck.staging import output_name
from mpshm.deck.summary import NAME_BYTES, Summary
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import InputError, SimulationError
from mpshm.model.observations import Observations

Curves = dict[str, tuple[Array, Array, str]]
MAX_STATE_CELLS = 100_000_000
"""Cells times days. A run holds their states in memory, at 32 bytes each."""


class ObservedDeck:
    """Reads and checks a deck and its observations; stages runs and reads their results.

    `days` are the distinct days observed, held out or not; `report_days` adds the deck's own.
    Unless `strict`, the deck may hold keywords that opm lacks. `parameters` are the context's.

    With `derived`, the observations may hold RFT and breakthrough data, which a `DeckModel` works
    out. `summary_data` and `summary_held_out` are the keys and days that a summary must give.
    """

    def __init__(
        self,
        settings: DeckSettings,
        *,
        strict: bool = True,
        parameters: Mapping[str, float] | None = None,
        derived: bool = False,
    ) -> None:
        source = drop_keywords(read_source(settings.deck.absolute()), settings.drop_keywords)
        source = drop_ignored(source, settings.ignored_options)
        self.deck = deck_from(source, strict, parameters, settings.relative_permeability)
        self.grid = self.deck.grid
        found = gather(settings, self.deck, strict, derived)
        self.observations, self.held_out, self._files = found[:3]
        given = [part for part in (self.observations, self.held_out) if part]
        self.derived: list[DerivedData] = []
        """For the matched data and for any held out; empty if a summary holds them all."""
        if any(is_derived(key) for part in given for key in _columns(part)[0]):
            pairs = zip(given, found.thresholds, strict=False)
            self.derived = [DerivedData(self.deck, *pair) for pair in pairs]
            given = [one.summary_data for one in self.derived]
        self.summary_data, self.summary_held_out = given[0], given[1] if given[1:] else None
        self.state_days: dict[float, float] = {}
        """For each day whose states are wanted, the report day that gives them; 0 is the start."""
        parts = [_columns(part) for part in given]
        self.days: Array = np.unique(np.concatenate([days for _, days in parts]))
        self._add_states([day for one in self.derived for day in one.state_days])
        observed = [key for keys, _ in parts for key in keys]
        self.curve_keys = tuple(dict.fromkeys([*observed, *self._field_keys()]))

    @property
    def last_day(self) -> float:
        """The day that a run must reach for the matched data and the states."""
        return float(max([*_columns(self.summary_data)[1], *self.state_days.values()]))

    def with_states(self, days: Iterable[float]) -> "ObservedDeck":
        """The same, with a report step for the states at each of these days."""
        bound = copy(self)
        bound._add_states(list(days))
        return bound

    def input_files(self) -> list[Path]:
        return [*self.deck.files, *self._files]

    def at(self, inputs: Mapping[str, ArrayLike]) -> tuple["ObservedDeck", dict[str, Array]]:
        """The deck at the parameters among a model's inputs, and the cell properties among them.

        Values at which the deck is invalid, or has other active cells, are a failed run.
        """
        names = self.deck.parameters
        properties = {name: np.asarray(a) for name, a in inputs.items() if name not in names}
        values = ", ".join(f"{n} = {np.asarray(inputs[n]):g}" for n in names if n in inputs)
        bound = copy(self)
        try:
            bound.deck = self.deck.at(inputs)
        except InputError as error:
            raise SimulationError(f"With {values} the deck is invalid. {error}", 0) from None
        if not np.array_equal(bound.deck.grid.active, self.grid.active):
            raise SimulationError(f"With {values} the deck has other active cells.", 0)
        return bound, properties

    def stage(
        self,
        folder: Path,
        properties: Mapping[str, ArrayLike],
        *,
        days: Iterable[float] = (),
        until: float | None = None,
        keys: Iterable[str] = (),
        three_phase: bool = False,
        restarts: bool = False,
    ) -> Path:
        """`Deck.stage`, with the days, keys and restart files that the observations need.

        `properties` may hold values of the deck's parameters too.
        """
        bound, properties = self.at(properties)
        return bound.deck.stage(
            folder,
            properties,
            days=[*self.days, *days],
            until=until,
            keys=[*self.curve_keys, *keys],
            three_phase=three_phase,
            restarts=restarts or list(self.state_days.values()),
        )

    def export(
        self, folder: Path, properties: Mapping[str, ArrayLike], *, three_phase: bool = False
    ) -> Path:
        """What `stage` writes, under the deck's own name and with its own output requests."""
        bound, properties = self.at(properties)
        return bound.deck.stage(
            folder,
            properties,
            days=self.days,
            keys=self.curve_keys,
            three_phase=three_phase,
            keep_output=True,
            name=output_name(self.deck.path),
        )

    def results(
        self, summary: Summary, until: float | None = None
    ) -> tuple[Array, Array | None, Curves]:
        """The values of `summary_data`, the held-out ones, and `{key: (days, values, unit)}`.

        `until` is the day that the run was staged to end at; stopping sooner is an error.
        """
        days = self.deck.report_days_with(self.days, until)
        steps = summary.steps(days)
        curves = {
            key: (days, summary[key][steps], summary.unit(key))
            for key in self.curve_keys
            if key in summary
        }
        values = _simulated(self.summary_data, summary)
        if self.summary_held_out is None or days[-1] < self.days[-1]:
            return values, None, curves
        return values, _simulated(self.summary_held_out, summary), curves

    def states(self, case: Path) -> dict[float, Properties]:
        """The states at `state_days`, from the restart files beside a staged deck that has run."""
        return read_states(self.deck, case, self.state_days)

    def check_staging(
        self, run: Simulator, *, three_phase: bool = False, two_phase_run: Simulator | None = None
    ) -> list[str]:
        """Sentences on how the deck's own rock runs staged and as found.

        `run` takes a .DATA file and returns its summary. If it needs `three_phase`, the deck as
        found goes to `two_phase_run` or, with none, gets the third phase too. A large deck is run
        for its first steps only.
        """
        wells = [name for name, well in self.deck.periods[-1].wells.items() if well.connections]
        keys = list(dict.fromkeys([*self.curve_keys, *(f"WBHP:{name}" for name in wells)]))
        return check_staging(self.deck, run, keys, self.days, three_phase, two_phase_run)

    def notes(self) -> list[str]:
        """Sentences on what in the deck hides the matched properties from the flow."""
        deck = self.deck
        assigned = {*deck.keywords, *(r["field"].upper() for r in deck.records("EQUALS"))}
        notes = []
        if names := [name for name in ("TRANX", "TRANY", "TRANZ") if name in assigned]:
            notes.append(
                f"The deck sets {', '.join(names)} itself; there, permeability has no effect."
            )
        if "PORV" in assigned:
            notes.append("The deck sets PORV itself; there, porosity has no effect.")
        rock = deck.properties
        if count := np.sum((rock["permx"] == 0) & (rock["permy"] + rock["permz"] > 0)):
            notes.append(
                f"PERMX is 0 in {count:,} active cells; there, PERMY and PERMZ do not follow it."
            )
        return notes

    def _add_states(self, days: list[float]) -> None:
        reported = self.deck.snap(days)
        self.state_days = self.state_days | dict(zip(days, reported.tolist(), strict=True))
        if (count := len(self.state_days)) * self.grid.active.size > MAX_STATE_CELLS:
            raise InputError(
                f"The RFT data and surveys need the states of {self.grid.active.size:,} cells at "
                f"{count:,} dates; cells times dates may be {MAX_STATE_CELLS:,} at most. Give a "
                "long series of one cell as BPR or BWSAT, which need no states."
            )
        self.days = np.union1d(self.days, reported[reported > 0])
        self.report_days: Array = self.deck.report_days_with(self.days)

    def _field_keys(self) -> list[str]:
        wells = [well for period in self.deck.periods for well in period.wells.values()]
        injected = {well.phase for well in wells if well.injector}
        return [
            f"F{phase[0].upper()}{way}{kind}"
            for way, phases in (("P", self.deck.phases), ("I", injected & self.deck.phases))
            for phase in ("oil", "water", "gas")
            if phase in phases
            for kind in "RT"
        ]


def _columns(observations: Observations) -> tuple[tuple[str, ...], Array]:
    assert observations.keys is not None and observations.days is not None
    return observations.keys, observations.days


def _simulated(observations: Observations, summary: Summary) -> Array:
    keys, days = _columns(observations)
    if missing := [key for key in dict.fromkeys(keys) if key not in summary]:
        fix = "Remove its observations."
        if len(missing[0].partition(":")[2].encode()) >= NAME_BYTES and missing[0][0] in "WG":
            fix += f" Or, if two names share their first {NAME_BYTES} characters, shorten them."
        raise InputError(f"The simulator does not write the summary key {missing[0]}. {fix}")
    steps = summary.steps(days)
    values = np.array([summary[key][step] for key, step in zip(keys, steps, strict=True)])
    for bad in np.flatnonzero(~np.isfinite(values))[:1]:
        raise SimulationError(f"The run gave {keys[bad]} = {values[bad]} at day {days[bad]:g}.")
    return values
