"""Checks that staging leaves a deck's answer as it was."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import resfo

from mpshm.deck.deck import Deck
from mpshm.deck.process import scratch_folder
from mpshm.deck.refusals import without_advice
from mpshm.deck.summary import Summary
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, SimulationError

Simulator = Callable[[Path], Summary]
"""Runs a .DATA file in its own folder."""

TOLERANCE = 1e-3
CELL_STEPS = 250_000
"""The comparison covers no more report steps than this, over the number of active cells."""
_STATIC = ("PORV", "TRANX", "TRANY", "TRANZ", "TRANNNC")
_Outcome = tuple[Summary, dict[str, Array]]

_SAME = (
    "The deck's own rock gives the same answer staged and as found{span}: the largest difference "
    "is {rest:.3%}."
)
_TIMES = (
    "The observation times split the deck's time steps, which moves the answer{span} by up to "
    "{moved}. That is the simulator's time-step error, and shorter steps reduce it. The rest of "
    "staging moves it by {rest:.3%}."
)
_RELEASES = (
    "Staged and as found, the deck ran in two releases of Flow, which differ{span} by up to "
    "{moved}. Within one release, staging moves the answer by {rest:.3%}."
)


@dataclass(frozen=True)
class Difference:
    """The value in which two runs differ most. `share` is relative to its keyword's largest."""

    share: float
    key: str
    day: float
    staged: float
    found: float

    def __str__(self) -> str:
        return (
            f"{self.share:.2%} ({self.key} at day {self.day:g} is {self.staged:.6g} staged "
            f"and {self.found:.6g} as found)"
        )


def check_staging(
    deck: Deck,
    run: Simulator,
    keys: Sequence[str],
    days: Array,
    three_phase: bool,
    two_phase_run: Simulator | None,
) -> list[str]:
    """Sentences on how the deck's own rock runs staged, with `days` added, and as found.

    A difference is traced by further runs, each with one likely cause less.
    """
    compared = _compared_days(deck)
    added = np.setdiff1d(deck.report_days_with(days, compared[-1]), compared).tolist()
    rock = {name: deck.properties[name] for name in ("permx", "poro", "ntg")}
    reference = two_phase_run or run

    def outcome(simulator: Simulator, staged: bool, days: list[float]) -> _Outcome:
        with scratch_folder() as folder:
            path = deck.stage(
                folder,
                rock if staged else {},
                days=days,
                until=compared[-1],
                keys=keys,
                three_phase=three_phase and (staged or not two_phase_run),
            )
            summary = simulator(path)
            summary.steps(compared)
            return summary, _static_arrays(path)

    try:
        found, found_arrays = outcome(reference, False, [])
    except (SimulationError, InputError) as error:
        if isinstance(error, InputError) and not two_phase_run:
            raise
        who = "the simulator for two phases" if two_phase_run else "the simulator"
        cause = without_advice(str(error))  # it is meant for the case's own simulator
        return [f"Staging is not checked, because {who} does not run the deck as found. {cause}"]

    trials = [("", run, added)]
    trials += [(_TIMES, run, [])] if added else []
    trials += [(_RELEASES, reference, [])] if two_phase_run else []
    whole = len(compared) == len(deck.report_days)
    span = "" if whole else f" over the first {compared[-1]:g} of {deck.report_days[-1]:g} days"
    before = None
    for cause, simulator, split in trials:
        try:
            staged, arrays = outcome(simulator, True, split)
        except SimulationError as error:
            return [f"Staging changes the answer: the deck runs as found, but not staged. {error}"]
        difference = largest_difference(staged, found, keys, compared)
        changes = list(_static_changes(arrays, found_arrays)) if simulator is reference else []
        if difference is None:
            return [*changes, "Staging is not checked, because the runs wrote none of the keys."]
        if difference.share <= TOLERANCE:
            verdict = cause or _SAME
            return [*changes, verdict.format(span=span, moved=before, rest=difference.share)]
        before = difference
    return [*changes, f"Staging changes the answer{span} by up to {before}."]


def largest_difference(
    staged: Summary, found: Summary, keys: Sequence[str], days: Array
) -> Difference | None:
    """Over the `keys` that both runs wrote, at `days`; None if there is no such key."""
    pairs = {
        key: (staged[key][staged.steps(days)], found[key][found.steps(days)])
        for key in keys
        if key in staged and key in found
    }
    scales: dict[str, float] = {}
    for key, pair in pairs.items():
        keyword = key.partition(":")[0]
        scales[keyword] = max(scales.get(keyword, 0.0), float(np.abs(pair).max()))
    differences = []
    for key, (ours, theirs) in pairs.items():
        keyword = key.partition(":")[0]
        # Water or gas that has yet to arrive is a trace, which differs by any factor.
        oil = scales.get(f"{keyword[0]}O{keyword[2:]}", 0.0) if keyword[2:3] == "P" else 0.0
        scale = max(scales[keyword], 1.0 if keyword[1:] == "WCT" else oil, 1e-9)
        shares = np.nan_to_num(np.abs(ours - theirs) / scale, nan=np.inf)
        n = int(shares.argmax())
        differences.append(Difference(float(shares[n]), key, days[n], ours[n], theirs[n]))
    return max(differences, key=lambda difference: difference.share, default=None)


def _compared_days(deck: Deck) -> Array:
    """The first report days: at least up to the first in which a well is open."""
    flowing = [any(w.status == "OPEN" for w in period.wells.values()) for period in deck.periods]
    count = max(CELL_STEPS // int(deck.grid.active.sum()), int(np.argmax(flowing)) + 1)
    return deck.report_days[:count]


def _static_arrays(path: Path) -> dict[str, Array]:
    """Pore volumes and transmissibilities, if the simulator wrote them."""
    try:
        entries = resfo.read(path.with_suffix(".INIT"))
    except (OSError, ValueError):
        return {}
    return {n.strip(): np.asarray(a) for n, a in reversed(entries) if n.strip() in _STATIC}


def _static_changes(staged: dict[str, Array], found: dict[str, Array]) -> Iterator[str]:
    for name in _STATIC:
        ours, theirs = (arrays.get(name, np.zeros(0)) for arrays in (staged, found))
        if ours.shape != theirs.shape:
            yield f"Staging changes {name}: it has {len(ours):,} values, not {len(theirs):,}."
        elif count := int(np.sum(~np.isclose(ours, theirs, rtol=TOLERANCE, atol=1e-9))):
            yield f"Staging changes {count:,} of the {len(ours):,} values of {name}."
