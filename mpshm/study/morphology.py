"""The members' geology beside the range that the prior gives it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.priors.morphology.ranges import MEASURES
from mpshm.study.member import Member

MOST_NAMED = 4


@dataclass(frozen=True)
class Comparison:
    """One `measure` of one facies or property, the `subject`. What is not known is None.

    `ensemble` is the members' median. `median`, `low` and `high` are those of the `source`.
    """

    measure: str
    subject: str
    best: float | None
    ensemble: float | None
    source: str = ""
    median: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def title(self) -> str:
        return f"{MEASURES[self.measure].title} of {self.subject}"

    def side(self, value: float | None) -> str:
        """Either "below" or "above" for a value outside the range, and otherwise empty."""
        if value is None or self.low is None or self.high is None:
            return ""
        return "below" if value < self.low else "above" if value > self.high else ""

    def text(self, value: float | None) -> str:
        """A value of this measure, with its unit."""
        if value is None:
            return "\u2013"
        if self.measure == "length":
            return f"{value:,.1f}"
        return f"{value:.1%}" if self.measure in ("long", "lone", "share") else f"{value:.3f}"

    @property
    def range_text(self) -> str:
        known = self.low is not None
        return f"{self.text(self.low)} to {self.text(self.high)}" if known else self.text(None)


def compare(
    best: Member, ensemble: Sequence[Member], references: Sequence[Mapping[str, Any]]
) -> list[Comparison]:
    """One for each measure that any of the members has. One member alone is no ensemble."""
    rows = []
    for key in MEASURES:
        by_member = [member.morphology.get(key, {}) for member in ensemble]
        ranges = {
            subject: limits | {"source": reference["source"]}
            for reference in references
            for subject, limits in reference["ranges"].get(key, {}).items()
        }
        for subject in dict.fromkeys(subject for some in by_member for subject in some):
            values = [some[subject] for some in by_member if subject in some]
            median = float(np.median(values)) if len(ensemble) > 1 else None
            own = best.morphology.get(key, {}).get(subject)
            rows.append(Comparison(key, subject, own, median, **ranges.get(subject, {})))
    return rows


def warnings_of(rows: Sequence[Comparison], best: str) -> Iterator[str]:
    """A sentence on where the ensemble is outside a range, and one on where only `best` is."""
    for source in dict.fromkeys(row.source for row in rows):
        own = [row for row in rows if row.source == source]
        shared = [(row, row.ensemble) for row in own if row.side(row.ensemble)]
        alone = [(r, r.best) for r in own if r.side(r.best) and not r.side(r.ensemble)]
        for who, outside in (("the ensemble", shared), (f"member {best}", alone)):
            if outside:
                named = [f"{r.title} {r.text(value)} ({r.range_text})" for r, value in outside]
                rest = len(named) - MOST_NAMED
                listed = "; ".join(named[:MOST_NAMED]) + f"; and {rest} more" * (rest > 0)
                yield f"The geology of {who} is outside the range of {source}: {listed}."
