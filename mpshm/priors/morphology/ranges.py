"""The range in which the measures of one more piece of the prior would lie."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mpshm.priors.morphology.measures import Measures

FEWEST_PIECES = 4
COVERAGE = 0.99
"""High, because a model is held against a dozen ranges at once."""

Ranges = dict[str, dict[str, dict[str, float | None]]]
"""As `Measures`, with the `median`, `low` and `high` of each. Too few pieces give no limits."""


@dataclass(frozen=True)
class Measure:
    """Its values are `lowest` or more, and a difference below `resolution` is none."""

    title: str
    resolution: float = 0.01
    lowest: float = 0.0


MEASURES = {
    "connectivity": Measure("connectivity"),
    "length": Measure("body length", 1.0, 1.0),
    "long": Measure("long bodies"),
    "lone": Measure("lone cells", 0.002),
    "layers": Measure("vertical continuity", lowest=-1.0),
    "share": Measure("share"),
    "histogram": Measure("histogram distance"),
}


def ranges_of(pieces: Sequence[Measures], independent: float, longest: int) -> Ranges:
    """From the measures of pieces that amount to so many `independent` ones.

    No body can be longer than `longest` cells.
    """
    values = defaultdict(list)
    for piece in pieces:
        for key, by_subject in piece.items():
            for subject, value in by_subject.items():
                values[key, subject].append(value)
    ranges: Ranges = defaultdict(dict)
    for (key, subject), some in values.items():
        count = independent * (len(some) / len(pieces))
        low, high = _limits(key, some, count, longest) if count >= FEWEST_PIECES else (None, None)
        ranges[key][subject] = {"median": float(np.median(some)), "low": low, "high": high}
    return dict(ranges)


def _limits(key: str, values: Sequence[float], count: float, longest: int) -> tuple[float, float]:
    """The pieces' extremes, or Student's prediction interval where that is wider.

    The extremes alone would shut out two in nine true models, with eight pieces.
    """
    measure, highest = MEASURES[key], longest if key == "length" else 1.0
    # Values near a limit are skewed. As angles (the arcsine transform) they are nearer normal.
    span = max(highest - measure.lowest, measure.resolution)
    angles = np.arcsin(np.sqrt(np.clip((np.array(values) - measure.lowest) / span, 0, 1)))
    sd = angles.std() * np.sqrt(count / (count - 1))
    reach = stdtrit(count - 1, (1 + COVERAGE) / 2) * sd * np.sqrt(1 + 1 / count)
    ends = np.clip(angles.mean() + np.array([-reach, reach]), 0, np.pi / 2)
    low, high = measure.lowest + span * np.sin(ends) ** 2
    low = min(low, min(values) - measure.resolution)
    high = max(high, max(values) + measure.resolution)
    # No model is too close to the prior's histogram.
    low = 0.0 if key == "histogram" else max(low, measure.lowest)
    return float(low), float(min(high, highest))
