"""The `[[fields]]` tables, and their short forms in `[prior]`."""

from collections.abc import Iterator, Mapping, Sequence
from inspect import isabstract
from typing import Any

import numpy as np

from mpshm.forward.manager import installed
from mpshm.model.errors import InputError
from mpshm.priors import built_in
from mpshm.priors.contract import PriorContext, PropertyPrior
from mpshm.study.inputs.tables import PriorTable

ENSEMBLE_KEYS = ("ensemble", "properties", "zones", "covariance", "change")
VARIOGRAM_KEYS = ("properties", "variogram", "correlations", "hard_data", "keep_wells")
Entry = tuple[str, Mapping[str, Any]]
"""A table, and its name in messages."""


def split_prior(table: Mapping[str, Any], has_facies: bool) -> tuple[dict[str, Any], list[Entry]]:
    """The keys of `[prior]` that describe facies, and the `[[fields]]` table that the rest make."""
    if "ensemble" in table:
        name, own = "ensemble", ENSEMBLE_KEYS if has_facies else tuple(table)
    elif table and not has_facies:
        name, own = "variogram", tuple(table)
    elif misplaced := [key for key in ("properties", "keep_wells") if key in table]:
        raise InputError(
            f"[prior] {misplaced[0]} is for continuous properties, and [prior] describes the "
            'facies here. Move it to a [[fields]] table with prior = "variogram".'
        )
    else:
        return dict(table), []
    for key in own:
        if key in PriorTable.model_fields and key not in (*VARIOGRAM_KEYS, *ENSEMBLE_KEYS):
            raise InputError(
                f"[prior] has {key}, but there are no facies. Add a table such as [facies.sand] "
                "for each."
            )
    fields = {"prior": name} | {key: table[key] for key in own if key in table}
    # Zones part the facies too, if those have images.
    shared = {"zones"} if table.keys() & {"training_image", "zone"} else set()
    return {k: v for k, v in table.items() if k not in own or k in shared}, [("[prior]", fields)]


def offered_priors() -> Iterator[tuple[type[PropertyPrior], str]]:
    return installed().offered("mpshm_priors", built_in, _validate)


def build_priors(
    short_form: Sequence[Entry], tables: Sequence[Any], context: PriorContext, taken: Sequence[str]
) -> list[PropertyPrior]:
    """`taken` are the properties that the facies give."""
    named = [
        ("[[fields]]" if len(tables) == 1 else f"[[fields]] number {number}", table)
        for number, table in enumerate(tables, 1)
    ]
    priors, owners = [], dict.fromkeys(taken, "the facies")
    for where, table in (*short_form, *named):
        priors.append(prior := _build(table, where, context))
        for name in prior.properties:
            if name in owners:
                raise InputError(
                    f"{where} gives {name}, and so do {owners[name]}. Each property has one "
                    "source; list this prior's own under `properties`."
                )
            owners[name] = f"the fields of {where}"
    return priors


def _build(table: Any, where: str, context: PriorContext) -> PropertyPrior:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table; it is {table!r:.60}.")
    settings = dict(table)
    name = settings.pop("prior", "ensemble" if "ensemble" in table else "variogram")
    kind = installed().find(str(name), offered_priors(), "prior")
    prior = kind(kind.Settings.from_table(settings, where, context.folder), context)
    if not getattr(prior, "properties", None):
        raise InputError(f"{where}: prior '{name}' did not set self.properties.")
    shape = np.shape(prior.draw(0, np.random.default_rng(0)))
    if shape != (prior.size,):
        raise InputError(
            f"{where}: prior '{name}' draws shape {shape}, not ({prior.size},): a value for each "
            "active cell, one property after another."
        )
    return prior


def _validate(kind: Any) -> None:
    if not (isinstance(kind, type) and issubclass(kind, PropertyPrior)) or isabstract(kind):
        raise InputError(f"{kind!r} is not a subclass of mpshm.PropertyPrior that implements draw")
