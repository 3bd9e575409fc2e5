"""What the twin experiments found, and the verdict on the band."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.formats.table import write_table
from mpshm.formats.text import listing
from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array
from mpshm.model.series_errors import largest_in_series
from mpshm.study.result import Result
from mpshm.study.running.display import counted
from mpshm.study.store.files import LocalFiles
from mpshm.study.store.packing import strict_json
from mpshm.study.summaries import QUANTILE_TITLES, QUANTILES
from mpshm.study.validation import scores
from mpshm.study.validation.quantities import HISTORY, Quantity

SUMMARY, DETAILS = "validation.json", "scores.csv"
CALIBRATED, NARROW, WIDE, UNDECIDED = "calibrated", "too narrow", "too wide", "undecided"
FALSE_ALARMS = 0.05
"""The most that calibrated cases are warned of, over all groups, both scores and both limits."""
SAME = 1e-5
"""Values that differ by less than this share of the largest of their kind are not uncertain."""


@dataclass(frozen=True)
class Twin:
    """One experiment: the truth's `inputs` and `curves`, and the stored match of its data.

    `truth` is `(quantities,)`; `members`, those behind the band, and the `prior`'s draws are
    `(models, quantities)`.
    """

    name: str
    inputs: Mapping[str, Array]
    curves: Mapping[str, Curve]
    result: Result
    truth: Array
    members: Array
    prior: Array


@dataclass(frozen=True)
class Scores:
    """Of one group of quantities, as means over the truths.

    `coverage` is the share inside P90 to P10. `crps` is in the prior's standard deviations.
    """

    quantities: int
    coverage: scores.Figure
    rms_z: scores.Figure
    crps: float
    prior_coverage: float
    prior_rms_z: float
    prior_crps: float
    verdict: str


class Validation:
    """`scores` by group, the `verdict` in a word or two, and its `explanation` in sentences."""

    def __init__(
        self,
        folder: Path,
        quantities: Sequence[Quantity],
        twins: Sequence[Twin],
        notes: Sequence[str],
    ) -> None:
        self.folder, self.quantities, self.twins = folder, tuple(quantities), tuple(twins)
        self._kinds = np.unique([q.kind + q.group for q in quantities], return_inverse=True)[1]
        self._uncertain = [self._varies(twin) for twin in twins]
        groups = np.array([one.group for one in quantities])
        felt = dict.fromkeys(groups[np.any(self._uncertain, axis=0)].tolist())
        level = FALSE_ALARMS / (4 * max(len(felt), 1))
        self.scores = {group: self._score(groups == group, level) for group in felt}
        verdicts = {one.verdict for one in self.scores.values()}
        self.verdict = next((v for v in (NARROW, WIDE, CALIBRATED) if v in verdicts), UNDECIDED)
        members = [member for twin in twins for member in twin.result.members]
        self.matched = float(np.mean([member.status == "matched" for member in members]))
        """The share of all members that matched their truth's data."""
        self.explanation = self._explanation()
        self.notes = list(notes)
        self.warnings = list(self._warnings())
        """What is amiss, whatever the verdict."""

    def to_json(self) -> dict[str, Any]:
        """The content of validation.json."""
        return {
            "verdict": self.verdict,
            "explanation": self.explanation,
            "truths": {twin.name: {"members": len(twin.members)} for twin in self.twins},
            "matched": self.matched,
            "scores": {group: asdict(one) for group, one in self.scores.items()},
            "warnings": self.warnings,
            "notes": self.notes,
        }

    def write(self) -> None:
        LocalFiles(self.folder).write(SUMMARY, strict_json(self.to_json()))
        titles = (*QUANTILE_TITLES, "z", "CRPS")
        header = ("truth", "group", "quantity", "day", "true", *titles)
        write_table(self.folder / DETAILS, (*header, *(f"prior {t}" for t in titles)), self._rows())

    def _varies(self, twin: Twin) -> Array:
        """A rate that a well's control fixes would pass for a perfect forecast."""
        every = np.vstack([twin.truth, twin.members])
        known = np.isfinite(every).all(axis=0) & np.isfinite(twin.prior).all(axis=0)
        every = np.where(known, every, 0.0)
        largest = largest_in_series(np.abs(every).max(axis=0), self._kinds)
        return np.ptp(every, axis=0) > SAME * largest

    def _score(self, chosen: Array, level: float) -> Scores:
        masks = [chosen & uncertain for uncertain in self._uncertain]
        parts = [
            self._scaled(t, mask) for t, mask in zip(self.twins, masks, strict=True) if mask.any()
        ]
        inside, squares = (
            scores.with_limits([scores.in_turn(score, m, truth) for truth, m, _ in parts], level)
            for score in (scores.coverage, scores.mean_square_z)
        )
        verdict = CALIBRATED if scores.can_decide([len(p[1]) for p in parts], level) else UNDECIDED
        if inside.side < 0 or squares.side > 0:
            verdict = NARROW
        elif inside.side or squares.side:
            verdict = WIDE

        def of_prior(score: Callable[[Array, Array], Any]) -> float:
            return float(np.mean([np.mean(score(prior, truth)) for truth, _, prior in parts]))

        return Scores(
            quantities=int(np.any(masks, axis=0).sum()),
            coverage=inside,
            rms_z=scores.Figure(*np.sqrt(astuple(squares)).tolist()),
            crps=float(
                np.mean([scores.crps(members, truth).mean() for truth, members, _ in parts])
            ),
            prior_coverage=of_prior(scores.coverage),
            prior_rms_z=of_prior(scores.mean_square_z) ** 0.5,
            prior_crps=of_prior(scores.crps),
            verdict=verdict,
        )

    def _scaled(self, twin: Twin, mask: Array) -> tuple[Array, Array, Array]:
        """The truth, the members and the prior, in the prior's typical spread for each kind."""
        truth, members, prior = twin.truth[mask], twin.members[:, mask], twin.prior[:, mask]
        kinds = np.unique(self._kinds[mask], return_inverse=True)[1]
        variances = np.vstack([truth, prior]).var(axis=0, ddof=1)
        variances = np.where(variances > 0, variances, np.mean((members - truth) ** 2, axis=0))
        scales = np.sqrt(np.bincount(kinds, variances) / np.bincount(kinds))[kinds]
        return truth / scales, members / scales, prior / scales

    def _explanation(self) -> str:
        if not self.scores:
            return "Nothing that can be forecast differs between the truths and the members."
        groups = [group for group, one in self.scores.items() if one.verdict == self.verdict]
        first, truths = self.scores[groups[0]], counted(len(self.twins), "truth")
        found = (
            f"For the {groups[0]}, P90 to P10 held the truth in {first.coverage.value:.0%} of "
            f"cases, where calibrated members give {first.coverage.expected:.0%}."
        )
        return {
            CALIBRATED: f"{found} No score is outside what chance gives with {truths}. More truths "
            "and members narrow the limits.",
            NARROW: f"Do not trust the band of the {listing(groups)}: the truth lies further from "
            f"the members than their spread says. {found} Errors that are stated too small, or a "
            "method that loses spread, do this.",
            WIDE: f"The band of the {listing(groups)} is wider than it need be. {found} Errors "
            "that are stated too large, or a match that stops early, do this.",
            UNDECIDED: f"With {truths} and so few members, no result could be told from chance. "
            "Raise --truths or --members.",
        }[self.verdict]

    def _warnings(self) -> Iterator[str]:
        if HISTORY in self.scores:
            yield (
                "There is nothing to forecast: no data are held out, no curve goes on after the "
                "last observation, and there are no parameters. The scores are those of the "
                "matched data without their noise. Set hold_out_after, or extend the schedule."
            )
        if self.matched < 0.5:
            yield (
                f"{1 - self.matched:.0%} of the members did not match their data. The errors "
                "may be too small for the noise, or the method may need more runs."
            )
        if idle := [group for group, one in self.scores.items() if one.crps >= one.prior_crps]:
            yield f"For the {listing(idle)}, the matches forecast no better than the prior."

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for twin, uncertain in zip(self.twins, self._uncertain, strict=True):
            columns = [truth := twin.truth[uncertain]]
            for models in (twin.members[:, uncertain], twin.prior[:, uncertain]):
                columns += [*np.quantile(models, QUANTILES, axis=0)]
                columns += [scores.z_scores(models, truth), scores.crps(models, truth)]
            for at, values in zip(np.flatnonzero(uncertain), np.transpose(columns), strict=True):
                one = self.quantities[at]
                yield twin.name, one.group, one.name, one.day, *(f"{v:.6g}" for v in values)
