"""The `[facies.NAME]` tables."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import Facies, FaciesSet
from mpshm.study.inputs.tables import FaciesTable, PropertyTable, split

DECK_PROPERTIES = ("permx", "permy", "permz", "poro", "ntg")


def build_facies(given: Any, *, ordered: bool) -> FaciesSet:
    """From tables by name, or from `Facies` objects."""
    if isinstance(given, FaciesSet):
        return FaciesSet(given, ordered=ordered and given.ordered)
    if isinstance(given, Mapping):
        facies = [_one_facies(name, table) for name, table in given.items()]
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


def _one_facies(name: str, table: Any) -> Facies:
    where = f"[facies.{name}]"
    if not isinstance(table, Mapping):
        raise InputError(f"[facies] has '{name} = ...'; put it in a table such as [facies.sand].")
    own, rest = split(table, FaciesTable)
    if "code" not in own and (typed := get_close_matches("code", [k.lower() for k in rest], n=1)):
        raise _unknown_key(name, next(key for key in rest if key.lower() == typed[0]), ())
    settings = FaciesTable.from_table(own, where)
    given = {key: _property(value, f"{where} {key}") for key, value in rest.items()}
    values = {key: one.mean for key, one in given.items()}
    spreads = {key: one.sd for key, one in given.items() if one.sd}
    return Facies(name, settings.code, values, spreads, settings.proportion)


def _property(value: Any, where: str) -> PropertyTable:
    if isinstance(value, Real) and not isinstance(value, bool):
        value = {"mean": value}
    if not isinstance(value, Mapping):
        raise InputError(f"{where} is {value!r:.60}; give a number, or {{mean = ..., sd = ...}}.")
    return PropertyTable.from_table(value, where)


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
