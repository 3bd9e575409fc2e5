"""The data of a run by series, with what every member gives for them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpshm.formats.reading import BREAKTHROUGH
from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array
from mpshm.model.observations import Observations, total_errors
from mpshm.study import summaries
from mpshm.study.result import Result
from mpshm.study.store import layout
from mpshm.study.store.packing import unpack

_PHASES = {"O": "oil", "W": "water", "G": "gas", "L": "liquid", "V": "reservoir volume"}
_KINDS = {"PR": "production rate", "IR": "injection rate", "PT": "produced", "IT": "injected"}
_QUANTITIES = {
    **{p + k: f"{phase} {kind}" for p, phase in _PHASES.items() for k, kind in _KINDS.items()},
    "BHP": "bottom-hole pressure",
    "THP": "tubing-head pressure",
    "WCT": "water cut",
    "GOR": "gas-oil ratio",
    "PR": "pressure",
}
RFT = "RFT_"
_RFT_KEY = re.compile(rf"({RFT}\w+:.+):(-?[\d.]+(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Data:
    """The n observations of one key in the order of time, or of one RFT survey by depth.

    `places` are those days or depths. `simulated` is `(members, n)` and `misfits` is `(members,)`,
    both by rank. The misfits of a table's series add up to the table's. `errors` include any
    systematic part.
    """

    places: Array
    values: Array
    errors: Array
    simulated: Array
    misfits: Array

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Observed:
    """A key and its data, if it has any. `ensemble` holds the ranks that make the band."""

    key: str
    ensemble: Sequence[int]
    matched: Data | None
    held_out: Data | None

    @property
    def keyword(self) -> str:
        return self.key.partition(":")[0]

    @property
    def well(self) -> str:
        """The well that the key belongs to, or that its connection or segment does."""
        key = self.key.removeprefix(BREAKTHROUGH)
        owner = key.partition(":")[2].partition(" (data ")[0]
        if key.startswith(("C", "S", RFT)):
            return owner.rpartition(":")[0]
        return owner if key.startswith("W") else ""

    @property
    def parts(self) -> list[Data]:
        return [data for data in (self.matched, self.held_out) if data]

    @cached_property
    def misfit_per_datum(self) -> float:
        """The ensemble's median."""
        if not self.matched:
            return 0.0
        return float(np.median(self.matched.misfits[self.ensemble])) / len(self.matched)


@dataclass(frozen=True)
class Series(Observed):
    """A quantity through time. `curves`, and `starts` from before matching, are by rank."""

    curves: Sequence[Curve]
    starts: Sequence[Curve]

    @property
    def quantity(self) -> str:
        """The words for a summary key such as WOPR:P1, if it is a common one."""
        return _QUANTITIES.get(self.keyword[1:], "")

    @cached_property
    def band(self) -> summaries.Forecast | None:
        several = len(self.ensemble) > 1
        return summaries.forecast([self.curves[n] for n in self.ensemble]) if several else None

    @cached_property
    def prior(self) -> summaries.Forecast | None:
        return summaries.forecast(self.starts) if self.starts else None


def values_at(days: Array, curves: Sequence[Curve]) -> Array:
    """`(curves, days)`."""
    return np.array([np.interp(days, curve.days, curve.values) for curve in curves])


def gather(result: Result) -> list[Observed]:
    """Every time series as a `Series`; and the RFT surveys, keyed by day, and breakthroughs."""
    found: dict[str, Observed] = {}
    ranks = {member: rank for rank, member in enumerate(result.ranked)}
    ensemble = [ranks[member] for member in result.ensemble]
    curves, starts = ([getattr(m, name) for m in ranks] for name in ("curves", "start_curves"))
    for term, (matched, held_out) in enumerate(_data_by_key(result)):
        own = result.best.fits[term].curves
        for key in {**own, **matched, **held_out}:
            name = f"{key} (data {term + 1})" if key in found else key
            one = Observed(name, ensemble, matched.get(key), held_out.get(key))
            if (key.startswith(BREAKTHROUGH) or _RFT_KEY.fullmatch(key)) and one.parts:
                found[name] = one
            elif lines := (key in own and _of_all(name, curves)) or _through(one.parts):
                data = (one.matched, one.held_out)
                found[name] = Series(name, ensemble, *data, lines, _of_all(name, starts))
    return list(found.values())


def _of_all(key: str, by_member: Sequence[dict[str, Curve]]) -> list[Curve]:
    complete = all(key in some and len(some[key].days) for some in by_member)
    return [some[key] for some in by_member] if complete else []


def _through(parts: Sequence[Data]) -> list[Curve]:
    """A model that gives no curves is drawn through its values at the observations."""
    if not parts:
        return []
    days = np.concatenate([part.places for part in parts])
    order = np.argsort(days, kind="stable")
    return [Curve(days[order], row[order]) for row in np.hstack([p.simulated for p in parts])]


def _data_by_key(result: Result) -> list[tuple[dict[str, Data], dict[str, Data]]]:
    """For each table, the matched and the held-out data."""
    wanted = {
        (term, name): observations
        for term, one in enumerate(result.data)
        for name, observations in (("values", one.observations), ("held_out_values", one.held_out))
        if observations and observations.keys is not None and observations.days is not None
    }
    rows = defaultdict(list)
    for member in result.ranked if wanted else ():
        fits = unpack(member.folder / layout.FITS)  # `member.fits` would keep seismic cubes too
        for (term, name), observations in wanted.items():
            values = fits[term][name]
            rows[term, name].append(np.nan * observations.values if values is None else values)
    data = {where: _split(wanted[where], np.array(rows[where])) for where in wanted}
    return [
        (data.get((term, "values"), {}), data.get((term, "held_out_values"), {}))
        for term in range(len(result.data))
    ]


def _split(observations: Observations, simulated: Array) -> dict[str, Data]:
    assert observations.keys is not None and observations.days is not None
    keys, places = list(observations.keys), observations.days.copy()
    for row, key in enumerate(keys):
        if survey := _RFT_KEY.fullmatch(key):
            keys[row], places[row] = f"{survey[1]}:{places[row]:.10g}", float(survey[2])
    rows = defaultdict(list)
    for row in np.argsort(places, kind="stable").tolist():
        rows[keys[row]].append(row)
    shares = np.array([0.5 * observations.whitened(values) ** 2 for values in simulated])
    errors = total_errors(observations)
    return {
        key: Data(
            places[some],
            observations.values[some],
            errors[some],
            simulated[:, some],
            shares[:, some].sum(axis=1),
        )
        for key, some in rows.items()
    }
