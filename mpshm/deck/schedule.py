"""Follows the wells through the schedule.

opm supplies each well's status and connections. Its Python interface lacks the controls and what
was defaulted, so those are read from the keywords here, by Flow's rules.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from math import nan, prod
from typing import Any, NamedTuple

from mpshm.deck.calendar import Calendar
from mpshm.deck.parser import Record
from mpshm.deck.source import SECTIONS
from mpshm.deck.units import ATMOSPHERE, DAY, Units
from mpshm.deck.well_paths import WellPaths
from mpshm.deck.wells import Connection, Period, Well
from mpshm.model.arrays import Array

_RATES = ("ORAT", "WRAT", "GRAT")
_PHASES = {"WAT": "water", "GAS": "gas"}
_INJECTOR_LIMIT = 6895e5
_HISTORY_INJECTOR_LIMIT = 6891.2e5


class Entry(NamedTuple):
    """One occurrence of a keyword, and the `day` from which it holds."""

    section: str
    day: float
    name: str
    records: list[Record]


def read_entries(keywords: list[Any], calendar: Calendar) -> tuple[Entry, ...]:
    entries = []
    section, seconds = "", 0.0
    ends = iter(calendar.keyword_seconds)
    for name, records in _outside_actions(keywords):
        section = name if name in SECTIONS else section
        entries.append(Entry(section, seconds / DAY, name, records))
        if name in ("TSTEP", "DATES"):
            seconds = max([seconds, *next(ends)])
    return tuple(entries)


def read_periods(
    parsed: dict[str, Any], calendar: Calendar, units: Units, active: Array
) -> tuple[Period, ...]:
    paths = WellPaths(parsed["geometry"], active.shape, units.length)
    wells = _Wells(units, active, paths)
    periods = []
    step, start = 0, 0.0
    ends = iter(calendar.keyword_seconds)
    for name, records in _outside_actions(parsed["keywords"]):
        if name in ("TSTEP", "DATES"):
            now = wells.snapshot(parsed["wells"].get(step, {}))
            for end in next(ends):
                if end > start:
                    periods.append(Period(start / DAY, end / DAY, now))
                step, start = step + 1, end
        elif name in wells.handlers:
            for record in records:
                wells.handlers[name](record)
    return tuple(periods)


def _outside_actions(keywords: list[Any]) -> Iterator[tuple[str, list[Record]]]:
    inside = False
    for name, records in keywords:
        inside = name == "ACTIONX" or (inside and name != "ENDACTIO")
        if not inside:
            yield name, records


def _number(value: Any) -> float:
    return nan if isinstance(value, str) else float(value or 0.0)


def _given(record: Record, *items: str) -> dict[str, float]:
    return {item: _number(record[item]) for item in items if item not in record["defaulted"]}


def _phase(word: str | None) -> str:
    return _PHASES.get((word or "").strip().upper()[:3], "oil")


def _mode(record: Record, item: str = "CMODE") -> str:
    return (record[item] or "").strip().upper()


class _Wells:
    """The state that the schedule's keywords change."""

    def __init__(self, units: Units, active: Array, paths: WellPaths) -> None:
        self.units, self.active, self.paths = units, active, paths
        self.wells: dict[str, Well] = {}
        self.last: dict[str, Well] = {}
        self.completions: dict[tuple[str, tuple[int, int, int]], dict[str, Any]] = {}
        self.lists: dict[str, list[str]] = {}
        self.parents: dict[str, str] = {}
        self.well_efficiency: dict[str, float] = {}
        self.group_efficiency: list[tuple[str, float]] = []
        self.history_control = "NONE"
        self.producer_limit = ATMOSPHERE
        self.injector_limit: float | None = None
        self.handlers: dict[str, Callable[[Record], None]] = {
            "WELSPECS": self._specify,
            "COMPDAT": self._each(self._complete),
            "WELTRAJ": partial(self._collect, paths.points),
            "COMPTRAJ": partial(self._collect, paths.intervals),
            "WCONPROD": self._each(self._produce),
            "WCONHIST": self._each(self._produce_history),
            "WCONINJE": self._each(self._inject),
            "WCONINJH": self._each(self._inject_history),
            "WELTARG": self._each(self._retarget),
            "WTMULT": self._each(self._multiply_target),
            "WEFAC": self._set_efficiency,
            "GEFAC": lambda r: self.group_efficiency.append((r["GROUP"], r["EFFICIENCY_FACTOR"])),
            "GRUPTREE": lambda r: self.parents.update({r["CHILD_GROUP"]: r["PARENT_GROUP"]}),
            "WLIST": self._list,
            "WHISTCTL": self._set_history_control,
            "FBHPDEF": self._set_default_limits,
        }

    def snapshot(self, found: dict[str, dict[str, Any]]) -> dict[str, Well]:
        """The wells now, given what opm `found`. What has not changed stays the same object."""
        for name, facts in found.items():
            well = self.wells.get(name, Well(name))
            if "connections" in facts:
                connections = tuple(
                    Connection(*row, **self._completion(name, row[0]))
                    for row in facts["connections"]
                    if self.active[row[0]]
                )
                same = connections == well.connections
                facts = facts | {"connections": well.connections if same else connections}
            status = facts["status"] if facts["status"] in ("OPEN", "STOP") else "SHUT"
            groups = self._groups(facts["group"])
            efficiency = self.well_efficiency.get(name, 1.0) * prod(f for _, f in groups)
            well = replace(
                replace(well, **facts), status=status, groups=groups, efficiency=efficiency
            )
            self.wells[name] = self.last[name] if well == self.last.get(name) else well
        if found:
            self.last = dict(self.wells)
        return self.last

    def _completion(self, name: str, cell: tuple[int, int, int]) -> dict[str, Any]:
        if (name, cell) in self.completions or not (crossing := self.paths.crossing(name, cell)):
            return self.completions.get((name, cell), {})
        record, spans = crossing
        given = _number(record["CONNECTION_TRANSMISSIBILITY_FACTOR"]) > 0
        return {"skin": record["SKIN"], "factor_given": given, "spans": spans}

    def _collect(self, by_well: dict[str, list[Record]], record: Record) -> None:
        for name in self._named(record["WELL"]):
            by_well[name].append(record)

    def _groups(self, group: str) -> tuple[tuple[str, float], ...]:
        chain: dict[str, float] = {}
        while group not in chain:
            factors = (f for name, f in reversed(self.group_efficiency) if fnmatchcase(group, name))
            chain[group] = next(factors, 1.0)
            group = self.parents.get(group, "FIELD")
        return tuple(chain.items())

    def _named(self, pattern: str) -> list[str]:
        pattern = pattern.strip()
        if pattern in self.wells:
            return [pattern]
        if pattern.startswith("*") and len(pattern) > 1:
            lists = (names for name, names in self.lists.items() if fnmatchcase(name, pattern))
            return list(dict.fromkeys(name for names in lists for name in names))
        return [name for name in self.wells if fnmatchcase(name, pattern.lstrip("\\"))]

    def _each(self, change: Callable[[Well, Record], Well]) -> Callable[[Record], None]:
        def apply(record: Record) -> None:
            for name in self._named(record["WELL"]):
                self.wells[name] = change(self.wells[name], record)

        return apply

    def _specify(self, record: Record) -> None:
        for name in self._named(record["WELL"]) or [record["WELL"].strip()]:
            well = self.wells.get(name, Well(name))
            i, j = record["HEAD_I"], record["HEAD_J"]
            self.wells[name] = replace(
                well,
                head=(i - 1 if i else well.head[0], j - 1 if j else well.head[1]),
                phase=well.phase if well.injector else _phase(record["PHASE"]),
                crossflow=_mode(record, "CROSSFLOW") != "NO",
            )

    def _complete(self, well: Well, record: Record) -> Well:
        i, j = ((record[item] or well.head[n] + 1) - 1 for n, item in enumerate("IJ"))
        for k in range(record["K1"] - 1, record["K2"]):
            self.completions[well.name, (i, j, k)] = {
                "skin": record["SKIN"],
                "factor_given": _number(record["CONNECTION_TRANSMISSIBILITY_FACTOR"]) > 0,
                "kh": record["Kh"] if _number(record["Kh"]) > 0 else None,
                "r0": record["PR"] if _number(record["PR"]) > 0 else None,
            }
        return well

    def _produce(self, well: Well, record: Record) -> Well:
        given = _given(record, *_RATES, "LRAT", "RESV", "BHP", "THP")
        if not given.get("THP"):
            given.pop("THP", None)
        return replace(
            well,
            injector=False,
            history=False,
            control=_mode(record) or well.control,
            limits={"BHP": self.producer_limit} | given,
            observed={},
        )

    def _produce_history(self, well: Well, record: Record) -> Well:
        observed = dict.fromkeys(_RATES, 0.0) | _given(record, *_RATES)
        observed |= {item: p for item, p in _given(record, "BHP", "THP").items() if p > 0}
        control = _mode(record) if self.history_control == "NONE" else self.history_control
        keeps_limit = well.history and not well.injector and well.control != "BHP"
        limit = well.limits["BHP"] if keeps_limit else self.producer_limit
        return replace(
            well,
            injector=False,
            history=True,
            control=control,
            limits=_history_limits(control, observed, limit),
            observed=observed,
        )

    def _inject(self, well: Well, record: Record) -> Well:
        phase = _phase(record["TYPE"])
        limits = {"BHP": self.injector_limit or _INJECTOR_LIMIT}
        limits |= _given(record, "RATE", "RESV", "BHP", "THP")
        if "RATE" in limits:
            limits["RATE"] *= self._unit("RATE", phase)
        return replace(
            well,
            injector=True,
            phase=phase,
            history=False,
            control=_mode(record),
            limits=limits,
            observed={},
        )

    def _inject_history(self, well: Well, record: Record) -> Well:
        phase = _phase(record["TYPE"])
        observed = {item: p for item, p in _given(record, "BHP", "THP").items() if p > 0}
        observed["RATE"] = (
            well.limits.get("RATE", 0.0)
            if "RATE" in record["defaulted"]
            else _number(record["RATE"]) * self._unit("RATE", phase)
        )
        control = "BHP" if _mode(record) == "BHP" else "RATE"
        keeps_limit = well.history and well.injector and well.control != "BHP"
        limit = well.limits["BHP"] if keeps_limit else self.injector_limit
        return replace(
            well,
            injector=True,
            phase=phase,
            history=True,
            control=control,
            limits=_history_limits(control, observed, limit or _HISTORY_INJECTOR_LIMIT),
            observed=observed,
        )

    def _retarget(self, well: Well, record: Record) -> Well:
        mode = _limit_name(well, _mode(record))
        if mode not in (*_RATES, "RATE", "LRAT", "RESV", "BHP", "THP"):
            return well
        value = _number(record["NEW_VALUE"]) * self._unit(mode, well.phase)
        return replace(well, limits=well.limits | {mode: value})

    def _multiply_target(self, well: Well, record: Record) -> Well:
        mode = _limit_name(well, _mode(record, "CONTROL"))
        if mode not in well.limits:
            return well
        value = well.limits[mode] * _number(record["FACTOR"])
        return replace(well, limits=well.limits | {mode: value})

    def _unit(self, mode: str, phase: str) -> float:
        if mode in ("BHP", "THP"):
            return self.units.pressure
        gas = mode == "GRAT" or (mode == "RATE" and phase == "gas")
        return self.units.factor("WVPR" if mode == "RESV" else "WGPR" if gas else "WLPR")

    def _set_efficiency(self, record: Record) -> None:
        names = self._named(record["WELLNAME"])
        self.well_efficiency |= dict.fromkeys(names, float(record["EFFICIENCY_FACTOR"]))

    def _list(self, record: Record) -> None:
        patterns = record["WELLS"] or []
        patterns = [patterns] if isinstance(patterns, str) else patterns
        names = [name for pattern in patterns for name in self._named(pattern)]
        target, action = record["NAME"], _mode(record, "ACTION")
        for other, members in self.lists.items():
            if action == "MOV" or (action == "DEL" and other == target):
                self.lists[other] = [name for name in members if name not in names]
        if action != "DEL":
            self.lists[target] = ([] if action == "NEW" else self.lists.get(target, [])) + names

    def _set_history_control(self, record: Record) -> None:
        self.history_control = _mode(record)

    def _set_default_limits(self, record: Record) -> None:
        self.producer_limit, self.injector_limit = record["TARGET_BHP"], record["LIMIT_BHP"]


def _limit_name(well: Well, mode: str) -> str:
    return "RATE" if well.injector and mode in _RATES else mode


def _history_limits(control: str, observed: dict[str, float], bhp: float) -> dict[str, float]:
    targets = observed | {"LRAT": observed.get("ORAT", 0.0) + observed.get("WRAT", 0.0)}
    return {"BHP": bhp} | ({control: targets[control]} if control in targets else {})
