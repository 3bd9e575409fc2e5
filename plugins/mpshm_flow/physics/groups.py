"""The schedule's group targets and guide rates: GCONPROD, GCONINJE, WGRUPCON and GUIDERAT."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from mpshm.deck import Deck, Record, Timeline

PRODUCTION_LIMITS = {
    "ORAT": "OIL_TARGET",
    "WRAT": "WATER_TARGET",
    "GRAT": "GAS_TARGET",
    "LRAT": "LIQUID_TARGET",
    "RESV": "RESERVOIR_FLUID_TARGET",
}
INJECTION_LIMITS = {
    "RATE": "SURFACE_TARGET",
    "RESV": "RESV_TARGET",
    "REIN": "REINJ_TARGET",
    "VREP": "VOIDAGE_TARGET",
}
PHASES = {"O": "oil", "W": "water", "G": "gas"}


@dataclass(frozen=True)
class Guide:
    """A guide rate in the deck's units, and its phase as the deck spells it, such as OIL."""

    rate: float
    phase: str


@dataclass(frozen=True)
class GroupControl:
    """A group's `limits` by mode, in SI. `sources` name the groups that REIN and VREP replace."""

    limits: dict[str, float]
    guide: Guide | None
    sources: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class GroupSettings:
    """`controls` are by group and injected phase, which is "" for production.

    `guides` are the wells' own, and `formula` is the record of GUIDERAT.
    """

    controls: dict[tuple[str, str], GroupControl] = field(default_factory=dict)
    guides: dict[str, Guide | None] = field(default_factory=dict)
    formula: Record | None = None


def read_groups(deck: Deck) -> Timeline[GroupSettings]:
    """The settings in force on each day."""
    wells = deck.periods[-1].wells
    groups = {name for p in deck.periods for w in p.wells.values() for name, _ in w.groups}

    def update(settings: GroupSettings, keyword: str, records: list[Record]) -> GroupSettings:
        if keyword == "GUIDERAT":
            return replace(settings, formula=records[0])
        controls, guides = dict(settings.controls), dict(settings.guides)
        for record in records:
            if keyword == "WGRUPCON":
                guides |= dict.fromkeys(_named(wells, record["WELL"]), _guide(record, "PHASE"))
                continue
            phase = PHASES[record["PHASE"].upper()[0]] if keyword == "GCONINJE" else ""
            for group in _named(groups, record["GROUP"]):
                controls[group, phase] = _control(deck, record, group, phase)
        return replace(settings, controls=controls, guides=guides)

    return Timeline(deck, {"GCONPROD", "GCONINJE", "WGRUPCON", "GUIDERAT"}, GroupSettings(), update)


def _named(names: Iterable[str], pattern: str) -> list[str]:
    return [name for name in names if fnmatchcase(name, pattern.strip())]


def _control(deck: Deck, record: Record, group: str, phase: str) -> GroupControl:
    items = INJECTION_LIMITS if phase else PRODUCTION_LIMITS
    limits = {mode: record[item] for mode, item in items.items() if isinstance(record[item], float)}
    if "RATE" in limits:
        limits["RATE"] *= deck.units.factor(f"W{phase[0].upper()}IR")
    named = {"REIN": record.get("REINJECT_GROUP"), "VREP": record.get("VOIDAGE_GROUP")}
    sources = {mode: (name or group).strip() for mode, name in named.items()}
    return GroupControl(limits, _guide(record, "GUIDE_RATE_DEF"), sources)


def _guide(record: Record, item: str) -> Guide | None:
    rate = record["GUIDE_RATE"]
    given = isinstance(rate, float) and rate > 0
    return Guide(rate, (record[item] or "").strip().upper()) if given else None
