"""How `mpshm check` names observations and their errors."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mpshm.formats.text import listing
from mpshm.forward.contract import ForwardModel
from mpshm.model.observations import Observations
from mpshm.model.states import day_text

MOST_KINDS = 10


def datum_text(model: ForwardModel, index: int) -> str:
    """Such as `WOPR:P1 at 2020-01-31 (day 30)`, with as much of that as the data have."""
    keys, days = model.observations.keys, model.observations.days
    name = f"observation {index + 1:,}" if keys is None else keys[index]
    return name if days is None else f"{name} at {day_text(days[index], model.start_date)}"


def describe_errors(observations: Observations) -> Iterator[str]:
    """A sentence for each set of series whose errors are not independent and normal."""
    if observations.whitening is not None:
        yield "The model says itself how its errors are correlated."
    if (stated := observations.series_errors) is None:
        return
    kinds = defaultdict(list)
    for n in np.unique(observations.series(), return_index=True)[1]:
        days, share = stated.error_correlation_days[n], stated.independent_share[n]
        absolute, relative = stated.systematic_error[n], stated.relative_systematic_error[n]
        sizes = [f"{absolute:g}"] * bool(absolute) + [f"{100 * relative:g}%"] * bool(relative)
        parts = {
            f"correlated over {days:g} days, {100 * share:g}% independent": days,
            f"a systematic error of {' or '.join(sizes)}": sizes,
            f"outliers beyond {stated.outliers_beyond[n]:g} errors": stated.outliers_beyond[n],
        }
        if kind := "; ".join(text for text, applies in parts.items() if applies):
            kinds[kind].append(observations.keys[n] if observations.keys else "all data")
    for kind, keys in list(kinds.items())[:MOST_KINDS]:
        yield f"Errors of {listing(keys, 6)}: {kind}."
    if len(kinds) > MOST_KINDS:
        yield f"... and {len(kinds) - MOST_KINDS:,} more kinds of error."
