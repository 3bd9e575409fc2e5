"""The keys of `[[data]]` that say how errors are correlated, and whether there are outliers."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo, field_validator

from mpshm.deck.keys import check_patterns, setting_for
from mpshm.forward.contract import ForwardModel
from mpshm.model.errors import InputError
from mpshm.model.notes import note
from mpshm.model.observations import Observations
from mpshm.model.series_errors import SeriesErrors
from mpshm.model.settings import Settings
from mpshm.study.inputs.tables import Number

INDEPENDENT_SHARE = 0.1
"""Some of an error must be its datum's own, or two data of one day could not differ."""
_CORRELATING = ("error_correlation_days", "systematic_error", "relative_systematic_error")
_RANGES = {
    "error_correlation_days": (0, np.inf, "a number of days, or 0 for independent errors"),
    "independent_share": (0.001, 1, "a share from 0.001 to 1"),
    "systematic_error": (0, np.inf, "a standard deviation in the data's unit, or 0 for none"),
    "relative_systematic_error": (0, 1, "a share of the value from 0 to 1, such as 0.05 for 5%"),
    "outliers_beyond": (1, np.inf, "a number of errors from 1 up, such as 3, or 0 for none"),
}
ByKey = Annotated[float, Number] | dict[str, Annotated[float, Number]] | None


class ErrorKeys(Settings):
    """Each is one number, or a table by key, keyword or pattern."""

    error_correlation_days: ByKey = None
    independent_share: ByKey = None
    systematic_error: ByKey = None
    relative_systematic_error: ByKey = None
    outliers_beyond: ByKey = None

    @field_validator("*")
    @classmethod
    def _in_range(cls, setting: Any, info: ValidationInfo) -> Any:
        low, high, wanted = _RANGES[str(info.field_name)]
        for value in setting.values() if isinstance(setting, Mapping) else [setting]:
            none = value is None or (value == 0 and info.field_name == "outliers_beyond")
            if not (none or low <= value <= high):
                raise ValueError(f"{value:g} is out of range; give {wanted}.")
        return setting

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {name: setting for name, setting in self if setting is not None}


def split_error_keys(
    table: Mapping[str, Any], models_own: Collection[str], where: str
) -> tuple[ErrorKeys, dict[str, Any]]:
    """These keys of a table, and the rest. A model that has a key of such a name keeps it."""
    taken = {key for key in ErrorKeys.model_fields if key in table and key not in models_own}
    rest = {key: value for key, value in table.items() if key not in taken}
    return ErrorKeys.from_table({key: table[key] for key in taken}, where), rest


def with_stated_errors(model: ForwardModel, keys: ErrorKeys, where: str) -> ForwardModel:
    """The model; or, if any key is given, a copy whose data have these errors, held out or not."""
    given = getattr(getattr(model, "settings", None), "observations", None)
    if isinstance(given, Observations) and given.error_model and not model.observations.error_model:
        note(
            f"Model '{model.name}' takes only the standard deviations of the errors from its "
            "`observations`. State the rest by keys such as `error_correlation_days`."
        )
    if not keys.given():
        return model
    parts = [part for part in (model.observations, model.held_out) if part is not None]
    names = {key for part in parts for key in part.keys or ()}
    try:
        for name, setting in keys.given().items():
            if isinstance(setting, dict) and any(part.keys is None for part in parts):
                raise InputError(f"{name}: the data of '{model.name}' have no keys; give a number.")
            check_patterns(name, setting if isinstance(setting, dict) else (), names)
        stated = [part.with_series_errors(_series_errors(part, keys, model.name)) for part in parts]
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if keys.independent_share is not None and not keys.error_correlation_days:
        note("`independent_share` has no effect without `error_correlation_days`.")
    return model.with_observations(stated[0], stated[1] if stated[1:] else None)


def _series_errors(observations: Observations, keys: ErrorKeys, model: str) -> SeriesErrors | None:
    series, names = observations.series(), dict.fromkeys(observations.keys or [""])
    columns = {}
    for name, setting in keys:
        default = INDEPENDENT_SHARE if name == "independent_share" else 0.0
        chosen = (setting_for(key, setting) for key in names)
        columns[name] = np.array([default if one is None else one for one in chosen])[series]
    correlating = [name for name in _CORRELATING if columns[name].any()]
    if correlating and observations.whitening is not None:
        raise InputError(
            f"{correlating[0]}: model '{model}' says itself how its errors are correlated; "
            "remove the key."
        )
    days = observations.days
    if "error_correlation_days" in correlating and (days is None or not np.isfinite(days).all()):
        raise InputError(
            f"error_correlation_days needs a day for each observation, and model '{model}' does "
            "not give that; remove the key."
        )
    return SeriesErrors(**columns) if correlating or columns["outliers_beyond"].any() else None
