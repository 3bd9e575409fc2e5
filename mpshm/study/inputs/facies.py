"""The `[facies.NAME]` tables."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FRACTIONS, LOGARITHMIC, Facies, FaciesSet
from mpshm.model.placeholders import PLACEHOLDER
from mpshm.priors.distributions import Distribution, distribution_from
from mpshm.study.inputs.tables import FaciesTable, PropertyTable, split

DECK_PROPERTIES = ("permx", "permy", "permz", "poro", "ntg")


def mean_distributions(given: Any) -> dict[str, Distribution]:
    """The distributions that stand for means in the tables, as parameters such as SAND_PERMX."""
    tables = given.items() if isinstance(given, Mapping) else ()
    return {
        _parameter_name(name, key): distribution_from(mean, f"[facies.{name}] {key}")
        for name, table in tables
        for key, value in (table.items() if isinstance(table, Mapping) else ())
        if isinstance(mean := _as_table(value).get("mean"), Mapping)
    }


def build_facies(given: Any, parameters: Mapping[str, Distribution], *, ordered: bool) -> FaciesSet:
    """From tables by name, or from `Facies` objects. A mean may be one of the `parameters`."""
    if isinstance(given, FaciesSet):
        return FaciesSet(given, ordered=ordered and given.ordered)
    if isinstance(given, Mapping):
        facies = [_one_facies(name, table, parameters) for name, table in given.items()]
    elif isinstance(given, list | tuple) and all(isinstance(one, Facies) for one in given):
        facies = list(given)
    else:
        raise InputError("Give each facies a table of its own, such as [facies.sand].")
    _refuse_misspellings(facies)
    _check_proportions([one.proportion for one in facies])
    return FaciesSet(facies, ordered=ordered)


def check_properties(facies: Iterable[Facies], readable: Collection[str]) -> None:
    """Refuse a property that is neither a deck's nor among those that the models read."""
    known = {*DECK_PROPERTIES, *readable}
    for one in facies:
        for key in one.values:
            if key not in known:
                raise _unknown_key(one.name, key, known)


def _one_facies(name: str, table: Any, parameters: Mapping[str, Distribution]) -> Facies:
    where = f"[facies.{name}]"
    if not isinstance(table, Mapping):
        raise InputError(f"[facies] has '{name} = ...'; put it in a table such as [facies.sand].")
    own, rest = split(table, FaciesTable)
    if "code" not in own and (typed := get_close_matches("code", [k.lower() for k in rest], n=1)):
        raise _unknown_key(name, next(key for key in rest if key.lower() == typed[0]), ())
    settings = FaciesTable.from_table(own, where)
    values, spreads, uncertain = {}, {}, {}
    for key, value in rest.items():
        given = _as_table(value)
        if not given:
            raise InputError(
                f"{where} {key} is {value!r:.60}; give a number, or {{mean = ..., sd = ...}}."
            )
        if isinstance(mean := given.get("mean"), Mapping):
            uncertain[key] = _parameter_name(name, key)
        elif isinstance(mean, str) and (placeholder := PLACEHOLDER.fullmatch(mean)):
            uncertain[key] = placeholder[1]
        if key in uncertain:
            given["mean"] = _median(key, uncertain[key], parameters, where)
        stated = PropertyTable.from_table(given, f"{where} {key}")
        values[key] = stated.mean
        if "sd" in given:
            spreads[key] = stated.sd
    return Facies(name, settings.code, values, spreads, settings.proportion, parameters=uncertain)


def _as_table(value: Any) -> dict[str, Any]:
    """A property's entry as `{mean, sd}`; empty if it is none."""
    if isinstance(value, Mapping):
        return {"mean": value} if "distribution" in value else dict(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    is_parameter = isinstance(value, str) and PLACEHOLDER.fullmatch(value)
    return {"mean": value} if is_number or is_parameter else {}


def _parameter_name(facies: str, key: str) -> str:
    return re.sub(r"\W", "_", f"{facies}_{key}").upper()


def _median(key: str, name: str, parameters: Mapping[str, Distribution], where: str) -> float:
    if name not in parameters:
        raise InputError(
            f"{where} {key} is <{name}>; add {name} to [parameters]. "
            f"{suggestion(name, parameters) if parameters else ''}".strip()
        )
    low, high = (float(parameters[name].at(score)) for score in (-3.0, 3.0))
    if (key in LOGARITHMIC | FRACTIONS and low <= 0) or (key in FRACTIONS and high > 1):
        raise InputError(
            f"{where} {key}: its distribution runs from {low:.3g} to {high:.3g}. Choose one that "
            f"stays {'between 0 and 1' if key in FRACTIONS else 'above 0, such as loguniform'}."
        )
    return parameters[name].median


def _refuse_misspellings(facies: list[Facies]) -> None:
    """Name a mistyped key, which would else be reported as one that the other facies lack."""
    for one in facies:
        others = {key for other in facies if other is not one for key in other.values}
        known = {*DECK_PROPERTIES, *FaciesTable.model_fields, *others}
        for key in one.values:
            if key not in known and get_close_matches(key.lower(), known - set(one.values)):
                raise _unknown_key(one.name, key, known - set(one.values))


def _unknown_key(name: str, key: str, properties: Iterable[str]) -> InputError:
    choices = [*FaciesTable.model_fields, *properties]
    return InputError(f"[facies.{name}]: unknown key '{key}'. {suggestion(key, choices)}")


def _check_proportions(proportions: list[float | None]) -> None:
    total = sum(share for share in proportions if share is not None)
    if None in proportions and total >= 1:
        raise InputError(
            f"The stated facies proportions sum to {total:g}; leave a share for the other facies."
        )
    if proportions and None not in proportions and abs(total - 1) > 0.02:
        raise InputError(f"The facies proportions sum to {total:g}; make them sum to 1.")
