"""The `[parameters]` table: a prior for each `<NAME>`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from mpshm.formats.ert_priors import ert_prior, read_ert_priors
from mpshm.model.errors import InputError, suggestion
from mpshm.model.notes import note
from mpshm.model.placeholders import NAME
from mpshm.model.settings import files_named
from mpshm.priors.distributions import Distribution, distribution_from
from mpshm.study.inputs.tables import PriorFiles

FILE = "file"
MAX_PARAMETERS = 10_000


@dataclass(frozen=True)
class ParameterPriors:
    """`from_files` are the names that only a file of ERT's gave."""

    distributions: dict[str, Distribution]
    from_files: frozenset[str] = frozenset()
    files: tuple[Path, ...] = ()

    def medians(self) -> dict[str, float]:
        return {name: one.median for name, one in self.distributions.items()}

    def used(
        self, placeholders: Collection[str], properties: Collection[str]
    ) -> dict[str, Distribution]:
        """Those that a model reads. A file may hold others, for the rest of an ERT workflow."""
        unused = [name for name in self.distributions if name not in placeholders]
        for name in unused:
            if name not in self.from_files:
                hint = suggestion(name, placeholders) if placeholders else ""
                raise InputError(
                    f"[parameters] {name}: no deck or setting holds <{name}>. Put it in place of "
                    f"the number that is uncertain, or remove the entry. {hint}".strip()
                )
        if unused:
            note(
                f"No deck or setting holds {', '.join(unused):.300}; their priors are passed over."
            )
        for name in self.distributions.keys() & set(properties):
            raise InputError(f"[parameters] {name} is a cell property's name; choose another.")
        return {name: one for name, one in self.distributions.items() if name in placeholders}


def read_parameters(given: Any, folder: Path) -> ParameterPriors:
    """Entries replace those of the same name in `file`."""
    if given is None:
        return ParameterPriors({})
    entries = dict(given) if isinstance(given, Mapping) else {FILE: given}
    named = {} if isinstance(entries.get(FILE, {}), Mapping) else {FILE: entries.pop(FILE)}
    files = files_named(PriorFiles.from_table(named, "[parameters]", folder))
    tables: dict[str, Any] = {}
    for path in files:
        priors = read_ert_priors(path)
        for name in priors.keys() & tables.keys():
            raise InputError(f"{path} gives {name} a prior, and so does an earlier file.")
        tables |= priors
    if len(tables | entries) > MAX_PARAMETERS:
        raise InputError(f"[parameters] is past the {MAX_PARAMETERS:,} parameters allowed.")
    distributions = {name: _distribution(name, one) for name, one in (tables | entries).items()}
    return ParameterPriors(distributions, frozenset(tables.keys() - entries.keys()), tuple(files))


def _distribution(name: str, entry: Any) -> Distribution:
    where = f"[parameters] {name}"
    if not re.fullmatch(NAME, name):
        raise InputError(f"{where}: a name is letters, digits and _, with no < or >.")
    if isinstance(entry, str):
        entry = ert_prior(entry, where)
    elif isinstance(entry, Real) and not isinstance(entry, bool):
        entry = {"distribution": "constant", "value": entry}
    if not isinstance(entry, Mapping):
        raise InputError(
            f'{where} is {entry!r:.60}. Write {{distribution = "uniform", low = 0, high = 1}}, '
            'or "UNIFORM 0 1" as in ERT.'
        )
    return distribution_from(entry, where)
