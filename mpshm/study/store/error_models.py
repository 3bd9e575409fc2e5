"""What a stored run keeps of errors that are not independent and normal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.observations import Observations
from mpshm.model.series_errors import SeriesErrors


class LostWhitening:
    """A forward model's own whitening is code, which a run does not store."""

    def whiten(self, rows: Array) -> Array:
        """Refuse, since a misfit without the whitening would differ from the run's."""
        raise InputError(
            "A stored run lacks the model's own whitening of its errors. Take misfits from a "
            "member's `fits`, or from the model's `observations`."
        )

    whiten_transposed = colour = whiten


def describe_errors(observations: Observations, held_out: Observations | None) -> dict[str, Any]:
    """Further keys of a stored data table. Plain errors add none, and keep their fingerprint."""
    described: dict[str, Any] = {}
    for name, part in (("observations", observations), ("held_out", held_out)):
        if part is not None and part.series_errors is not None:
            described[f"{name}_series_errors"] = vars(part.series_errors)
        if part is not None and part.whitening is not None:
            # By this a resumed run notices another whitening.
            probe = part.whitening.whiten(np.random.default_rng(0).random((1, len(part))))
            described[f"{name}_whitening"] = f"{np.linalg.norm(probe):.5g}"
    return described


def restore_observations(term: Mapping[str, Any], name: str) -> Observations:
    """The `observations` or the `held_out` data of a stored table."""
    stated = term.get(f"{name}_series_errors")
    whitening = LostWhitening() if f"{name}_whitening" in term else None
    plain = Observations(**term[name], whitening=whitening)
    return plain.with_series_errors(SeriesErrors(**stated)) if stated else plain
