"""A deck in memory: its description in SI units, and staged copies of it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from mpshm.deck import dropping, staging, tables, wells
from mpshm.deck.calendar import SAME_TIME, Calendar, read_calendar
from mpshm.deck.geometry import Geometry
from mpshm.deck.history_control import keep_injectors
from mpshm.deck.limits import checked_shape
from mpshm.deck.local_grids import move_to_host_cells
from mpshm.deck.operations import with_operations_done
from mpshm.deck.parser import PROBE_KEYWORDS, Record, parse
from mpshm.deck.phases import without_unused_tables
from mpshm.deck.relative_permeability import RelativePermeability
from mpshm.deck.rock import CellProperties
from mpshm.deck.schedule import Entry, read_entries, read_periods
from mpshm.deck.source import Source, read_source
from mpshm.deck.template import Template
from mpshm.deck.third_phase import add_third_phase
from mpshm.deck.units import DAY, SYSTEMS
from mpshm.deck.wells import Connection, Well
from mpshm.model.arrays import Array, Properties, Shape
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

_REGIONS = ("SATNUM", "PVTNUM", "EQLNUM", "FIPNUM")
_LEAST_PORE_VOLUME = 1e-6

# A model and its proxy read the same deck.
_in_use: "WeakValueDictionary[str, Deck]" = WeakValueDictionary()


def read_deck(
    path: str | Path,
    *,
    strict: bool = True,
    parameters: Mapping[str, float] | None = None,
    relative_permeability: Sequence[RelativePermeability] = (),
    drop_keywords: Iterable[str] = (),
) -> "Deck":
    """Read a deck and everything it includes. Unless `strict`, keywords that opm lacks pass.

    `parameters` gives each `<NAME>` in it a value. The other arguments are those of a case.
    """
    source = dropping.drop_keywords(read_source(Path(path).absolute()), drop_keywords)
    return deck_from(source, strict, parameters, relative_permeability)


def deck_from(
    source: Source,
    strict: bool,
    parameters: Mapping[str, float] | None,
    curves: Sequence[RelativePermeability],
) -> "Deck":
    """The rest of `read_deck`, once the text is at hand."""
    template = Template(keep_injectors(without_unused_tables(source)), curves)
    values = dict(parameters or {})
    source = template.fill(values)
    values = {name: values[name] for name in template.places}
    digest = sha256(repr((source.files, strict, template.curves, values)).encode())
    for keyword in template.source.keywords:
        digest.update(keyword.text.encode())
    for content in source.attachments.values():
        digest.update(content)
    key = digest.hexdigest()
    deck = _in_use[key] = _in_use.get(key) or Deck(source, strict, template, values)
    return deck


class Deck:
    """An Eclipse-format deck, from `read_deck`. It pickles, and needs its files no longer.

    Times are days since `start`. `properties` are in mD and fractions, `grid` is in the deck's
    length unit, and everything else is SI. Cell arrays are `(nx, ny, nz)` and zero where inactive.
    """

    def __init__(
        self,
        source: Source,
        strict: bool,
        template: Template | None = None,
        parameters: Mapping[str, float] | None = None,
        as_read: "Deck | None" = None,
    ) -> None:
        self._strict, self._template, self._as_read = strict, template, as_read
        self.parameters = dict(parameters or {})
        """The value of each `<NAME>` in the deck."""
        self.parameter_keywords = template.keywords if template else {}
        """For each of them, the `(section, keyword)` pairs that it changes."""
        self.path, self.files = source.path, source.files
        self._folder = source.path.resolve().parent
        shape = checked_shape(source)
        self._source = with_operations_done(source, shape, strict)
        parsed = parse(self._source, shape, strict)
        move_to_host_cells(parsed)
        self._records: dict[str, list[Record]] = defaultdict(list)
        for name, records in parsed["keywords"]:
            self._records[name] += records
        written = {keyword.name for keyword in source.keywords}
        self.keywords = frozenset(self._records.keys() - (PROBE_KEYWORDS - written))
        names = [name for name, _ in parsed["keywords"]]
        self.schedule_keywords = frozenset(names[names.index("SCHEDULE") + 1 :])
        self.phases = frozenset(p for p in ("oil", "water", "gas") if p.upper() in self.keywords)
        self.units = SYSTEMS[next((u for u in SYSTEMS if u in self.keywords), "METRIC")]

        self._calendar = self._read_calendar(parsed)
        self.start = self._calendar.start
        self.report_days: Array = self._calendar.seconds / DAY
        self.entries: tuple[Entry, ...] = read_entries(parsed["keywords"], self._calendar)
        """The keywords in order, but for those of ACTIONX blocks."""

        self.geometry = Geometry(self._in_metres(parsed["geometry"]), shape)
        least_volume = self._least_pore_volume(parsed, shape)
        active = parsed["arrays"]["PORV"] >= least_volume
        self._arrays = {name: values * active for name, values in parsed["arrays"].items()}
        for name in _REGIONS:
            self._arrays.setdefault(name, active.astype(np.int32))
        if not active.any() or "PERMX" not in self._arrays:
            raise InputError(
                f"{self.path} must give PERMX and pore volume (PORO) to its active cells. "
                "Any value will do for a property that is matched."
            )
        self.periods = read_periods(parsed, self._calendar, self.units, active)
        self.grid = self._make_grid(active)
        self._rock = CellProperties(
            self.grid, parsed["arrays"], least_volume, as_read.properties if as_read else None
        )
        self.properties: Properties = self._rock.own
        self.least_pore_share: Array = self._rock.least_pore_share
        """The share of its own pore volume that keeps each cell active; 0 where it is inactive."""

    def at(self, parameters: Mapping[str, ArrayLike]) -> "Deck":
        """The same deck with other values of its parameters. Other names are passed over.

        Where that changes its own rock by a factor, the properties given to it change alike.
        """
        values = {
            name: float(np.asarray(parameters.get(name, value)))
            for name, value in self.parameters.items()
        }
        if values == self.parameters or self._template is None:
            return self
        return _filled(self._as_read or self, tuple(values.items()))

    def array(self, name: str) -> Array | None:
        """A cell array such as SATNUM or PORV, after every edit; None if the deck lacks it."""
        return self._arrays.get(name)

    def records(self, name: str) -> list[Record]:
        """A keyword's records, by opm's item names; `"defaulted"` lists the items left out."""
        return self._records.get(name, [])

    def where(self, message: str) -> str | None:
        """The user's file and line of the first keyword that `message` names."""
        keyword = self._source.named_in(message)
        return keyword.where if keyword else None

    def tables(self, name: str) -> list[Array]:
        """A table keyword's 2D array for each region; an empty list if the deck lacks it."""
        if name == "DENSITY" and name not in self.keywords:
            return tables.densities(self.tables("GRAVITY"))
        return tables.region_tables(name, self.records(name)) if self.records(name) else []

    def wells_at(self, day: float) -> dict[str, Well]:
        """The wells over the interval that ends at `day`."""
        index = int(np.searchsorted(self.report_days, day - 0.5 * SAME_TIME / DAY))
        return self.periods[min(index, len(self.periods) - 1)].wells

    def complete(self, properties: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """All five properties as a staged deck has them."""
        return self._rock.own | self._rock.changed(properties)

    def pull_back(self, gradients: Properties, given: Iterable[str]) -> dict[str, Array]:
        """The transpose of `complete`: gradients by the five to gradients by those `given`."""
        return self._rock.pull_back(gradients, given)

    def connection_factors(
        self, connections: Sequence[Connection], properties: Mapping[str, ArrayLike]
    ) -> tuple[Array, dict[str, Array]]:
        """`(n,)` factors at `properties`, and their derivatives by each cell's perms and ntg."""
        return wells.connection_factors(
            connections, self.geometry.sizes, self.properties, self.complete(properties)
        )

    def report_days_with(self, days: Iterable[float] = (), until: float | None = None) -> Array:
        """The report days of a deck staged with these arguments."""
        return self._calendar.seconds_with(days, until) / DAY

    def snap(self, days: Iterable[float]) -> Array:
        """Each day as staging would report it: on a whole second, or on a report day nearby."""
        return self._calendar.snap(days) / DAY

    def stage(
        self,
        folder: Path,
        properties: Mapping[str, ArrayLike],
        *,
        days: Iterable[float] = (),
        until: float | None = None,
        keys: Iterable[str] = (),
        three_phase: bool = False,
        restarts: bool | Collection[float] = False,
        keep_output: bool = False,
        name: str = "CASE",
    ) -> Path:
        """Write a self-contained copy with new `properties`, and return its .DATA file.

        `days` become report steps, the schedule ends at day `until`, and the summary gains `keys`.
        `three_phase` gives a two-phase deck an inert third phase. The deck's own restart files
        and printed reports are dropped unless `keep_output`; `restarts` asks for one at the start
        and at each step, or at those of the report days that it lists.
        """
        path = Path(folder) / f"{name}.DATA"
        if path.parent.resolve() == self._folder and self.path.exists():
            raise InputError(f"{folder} holds the deck itself; write its copy to another folder.")
        times = self._calendar.seconds_with(days, until)
        chosen = None if isinstance(restarts, bool) or not restarts else restarts
        written = None if chosen is None else set(self._calendar.snap(chosen).tolist())
        keywords = staging.set_output(
            list(self._source.keywords), keys, bool(restarts), keep_output
        )
        keywords = list(self._calendar.rewrite(keywords, times, written))
        if three_phase:
            keywords = add_third_phase(keywords, self)
        pinch_all = any(r["PINCHOUT_OPTION"].upper() == "ALL" for r in self.records("PINCH"))
        staging.write(keywords, self._rock.staged(properties, pinch_all), self._source, path)
        return path

    def _read_calendar(self, parsed: dict[str, Any]) -> Calendar:
        try:
            calendar = read_calendar(parsed["keywords"], self.units.time)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{self.path}: a date in START or DATES is wrong: {error}.") from None
        if not len(calendar.seconds):
            raise InputError(f"{self.path}: the schedule has no report step; add TSTEP or DATES.")
        return calendar

    def _in_metres(self, geometry: dict[str, Array]) -> dict[str, Array]:
        """GRIDUNIT may give the grid another unit than the deck's, which its keywords ignore."""
        if not self.records("GRIDUNIT") or "GDFILE" in self.keywords:
            return geometry
        unit = self.records("GRIDUNIT")[-1]["LengthUnit"].strip().upper()[:2]
        scale = {"FE": 0.3048, "CM": 0.01}.get(unit, 1.0) / self.units.length
        return {name: a * scale if name.isupper() else a for name, a in geometry.items()}

    def _least_pore_volume(self, parsed: dict[str, Any], shape: Shape) -> Array:
        stated = [r["VALUE"] for name in ("MINPV", "MINPORV") for r in self.records(name)]
        least = parsed["arrays"].get("MINPVV", stated[-1] if stated else _LEAST_PORE_VOLUME)
        return np.broadcast_to(np.maximum(least, 1e-300), shape)

    def _make_grid(self, active: Array) -> Grid:
        cells: dict[str, dict[tuple[int, int, int], None]] = {}
        seen = set()
        for period in self.periods:
            for name, well in period.wells.items():
                if (name, id(well.connections)) not in seen:
                    seen.add((name, id(well.connections)))
                    cells.setdefault(name, {}).update({c.cell: None for c in well.connections})
        sizes, centres = self.geometry.sizes, self.geometry.centres
        typical = np.maximum(np.median(sizes[active], axis=0), 1e-9)
        return Grid(
            active.shape,
            (typical / self.units.length).round(9),
            origin=((centres[0, 0, 0] - sizes[0, 0, 0] / 2) / self.units.length).round(9),
            active=active,
            wells={name: np.array(list(found)) for name, found in cells.items() if found},
            length_unit=self.units.labels["length"],
            corner_points=self.geometry.corner_points(self.units.length),
        )


@lru_cache(maxsize=2)
def _filled(as_read: Deck, items: tuple[tuple[str, float], ...]) -> Deck:
    """A run is staged, differentiated and exported at the same values; parse them once."""
    template, values = as_read._template, dict(items)
    assert template is not None
    return Deck(template.fill(values), as_read._strict, template, values, as_read)
