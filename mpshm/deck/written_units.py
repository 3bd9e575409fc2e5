"""Units as people write them beside observations, and their conversion to a deck's."""

import re
from dataclasses import dataclass
from math import isclose

from mpshm.deck.units import ATMOSPHERE, DAY, SYSTEMS, Units, quantity
from mpshm.formats.cells import split_multiplier
from mpshm.formats.observations_times import DAYS_IN

_FIELD = SYSTEMS["FIELD"]
_LIQUID, _GAS, _RESERVOIR = "liquid_volume", "gas_volume", "reservoir_volume"
_PRESSURES = {
    **dict.fromkeys(("bar", "bars"), 1e5),
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), 98066.5),
    **{"psi": _FIELD.pressure, "pa": 1.0, "kpa": 1e3, "mpa": 1e6, "atm": ATMOSPHERE},
}
_FRACTIONS = {"%": 0.01, "percent": 0.01, "pct": 0.01} | dict.fromkeys(
    ("fraction", "frac", "ratio", "v/v", "dimensionless"), 1.0
)
_REMARKS = ("measured", "observed", "allocated", "history", "historical", "actual", "obs")
_FRACTION_KEY = re.compile(r"(?:RFT_|.)(?:WCTH?|[OWG]SAT|S(?:OIL|WAT|GAS))(?::.*)?")
# BOPD, Mscfd and the like.
_PER_DAY = re.compile(r"(m{0,2}|k)(?:b[owlf]?pd|(stb|bbl|s?cf|s?m3)[og]?p?d)")


def _volumes() -> dict[str, tuple[float, tuple[str, ...]]]:
    """Each name's cubic metres, and the kinds of volume that it can measure."""
    barrel, cubic_foot = _FIELD.liquid_volume, _FIELD.length**3
    surface, any_kind = (_LIQUID, _GAS), (_LIQUID, _GAS, _RESERVOIR)
    # M is a thousand in field units. Before a metric one it is a million to some, and is refused.
    metric, oilfield = {"": 1, "k": 1e3, "mm": 1e6}, {"": 1, "k": 1e3, "m": 1e3, "mm": 1e6}
    families = (
        ("m3", 1.0, any_kind, metric),
        ("sm3 scm", 1.0, surface, metric),
        ("rm3", 1.0, (_RESERVOIR,), metric),
        ("cc cm3", 1e-6, any_kind, {"": 1}),
        ("scc", 1e-6, surface, {"": 1}),
        ("rcc", 1e-6, (_RESERVOIR,), {"": 1}),
        ("stb", barrel, (_LIQUID,), oilfield),
        ("b bbl bbls barrel barrels", barrel, (_LIQUID, _RESERVOIR), oilfield),
        ("rb", barrel, (_RESERVOIR,), oilfield),
        ("scf cf ft3", cubic_foot, (_GAS,), oilfield | {"b": 1e9}),
    )
    return {
        prefix + name: (size * scale, kinds)
        for names, size, kinds, prefixes in families
        for name in names.split()
        for prefix, scale in prefixes.items()
    }


_VOLUMES = _volumes()


@dataclass(frozen=True)
class Conversion:
    """A value becomes `scale * value + offset`, and its error `scale * error`.

    Unless `checked`, the key's own unit is not known, and the written one only looks like it.
    """

    scale: float = 1.0
    offset: float = 0.0
    checked: bool = True


def conversion(written: str, key: str, units: Units) -> Conversion:
    """From a unit as written to the deck's unit of a summary key. Raises `ValueError`."""
    scale, unit = split_multiplier(written.strip())
    unit = _spelled(unit)
    top, bottom = quantity(key)
    offset = 0.0
    if not unit or unit in _REMARKS:
        size: float | None = units.factor(key)
    elif top == "pressure":
        size, offset = _pressure(unit)
    elif top:
        size = _ratio(unit, top, bottom)
    elif _FRACTION_KEY.fullmatch(key):
        size = _FRACTIONS.get(unit) or _ratio(unit, _LIQUID, _LIQUID)
    elif all(_fits_system(part, units) for part in unit.split("/")):
        return Conversion(scale, checked=False)
    else:
        raise ValueError(f"Convert it to the deck's {units.name} units.")
    if size is None:
        if re.match("m[sr]?m3", unit):
            raise ValueError("M may mean a thousand or a million here. Write 10^3 or 10^6 for it.")
        label = units.label(key) or "fraction"
        raise ValueError(f"That is no known unit of this key. Give it in a unit such as {label}.")
    scale *= size / units.factor(key)
    return Conversion(1.0 if isclose(scale, 1) else scale, offset / units.pressure)


def foreign_unit(text: str, key: str, units: Units) -> str | None:
    """A unit of this key, or a system, that free text names in place of the deck's."""
    if not quantity(key)[0]:
        return None
    named = {}
    for match in re.finditer(r"\b(field|metric)\s+units\b|\bunits?\W+(field|metric)\b", text, re.I):
        named[match[0]] = (match[1] or match[2]).upper() == units.name
    for word in re.findall(r"(?:\b(?:1000|10\^\d) )?\b[^\W\d][\w/^]{2,12}", text):
        try:
            if word.lower() not in _REMARKS and _spelled(split_multiplier(word)[1]):
                named[word] = conversion(word, key, units) == Conversion()
        except ValueError:
            continue
    return None if any(named.values()) else next(iter(named), None)


def _spelled(unit: str) -> str:
    unit = re.sub(r"\s+per\s+", "/", unit.lower()).replace("\u00b3", "3").replace("\u00b2", "2")
    unit = re.sub(r"[\s^.()]", "", unit)
    per_day = _PER_DAY.fullmatch(unit)
    return f"{per_day[1]}{per_day[2] or 'bbl'}/d" if per_day else unit


def _pressure(unit: str) -> tuple[float | None, float]:
    """Pascals in the unit, and at its zero: a gauge reads from the atmosphere's pressure."""
    if unit in _PRESSURES or unit[-1] not in "ag":
        return _PRESSURES.get(unit), 0.0
    return _PRESSURES.get(unit[:-1]), ATMOSPHERE * (unit[-1] == "g")


def _ratio(unit: str, top: str, bottom: str) -> float | None:
    """The SI value of a volume, of a volume per time, or of one volume per another."""
    parts, kinds = unit.split("/"), [kind for kind in (top, bottom) if kind]
    sizes = [_size(part, kind) for part, kind in zip(parts, kinds, strict=False)]
    if len(parts) != len(kinds) or not all(sizes):
        return None
    return sizes[0] / sizes[1] if bottom else sizes[0]


def _size(name: str, kind: str) -> float:
    """The SI value of a unit of this kind; zero if it is none."""
    if kind == "time":
        return DAYS_IN.get(name, 0.0) * DAY
    scale, name = split_multiplier(name)
    size, kinds = _VOLUMES.get(name, (0.0, ()))
    return scale * size * (kind in kinds)


def _fits_system(name: str, units: Units) -> bool:
    """Whether a word is the deck's own unit of volume, pressure or time, or none of these."""
    sizes = {kind: _size(name, kind) for kind in (_LIQUID, _GAS, _RESERVOIR, "time")}
    sizes["pressure"] = _pressure(name or "-")[0] or 0.0
    own = any(isclose(size, getattr(units, kind)) for kind, size in sizes.items())
    return own or not (any(sizes.values()) or name == "%")
