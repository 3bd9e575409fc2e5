"""The numbers that steer the linearised method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class StepCounts(NamedTuple):
    """The most steps in each stage."""

    data: int
    patterns: int
    refining: int
    sharpening: int
    flips: int
    variation: int


class Pace(NamedTuple):
    """`steps`, and how many rounds of flips and of variation there are. Each round is scored."""

    steps: StepCounts
    flip_rounds: int
    variation_rounds: int


def _paces() -> dict[str, Pace]:
    return {
        "ensemble": Pace(StepCounts(9, 5, 3, 2, 1, 4), 1, 4),
        "model": Pace(StepCounts(8, 7, 4, 4, 4, 2), 1, 3),
        "proxy": Pace(StepCounts(10, 6, 6, 6, 12, 4), 3, 5),
        "direct": Pace(StepCounts(3, 5, 3, 4, 20, 2), 1, 2),
    }


@dataclass(frozen=True)
class LinearisedTuning:
    """Weights are those of the data beside the prior, and misfits are per datum.

    The truth scores about a half. A direct term has only a pullback, and is run within each step.
    """

    paces: Mapping[str, Pace] = field(default_factory=_paces)
    """By the source of sensitivities, dearest first. A case goes by its dearest."""
    direct_iterations: int = 25
    """Of L-BFGS in a step, where a term is direct."""
    screened_cells: int = 12_000
    """Starts times active cells that are screened by default."""
    most_starts: int = 4
    patience: int = 5
    """Rejected steps in a row that end the flips, or a source of sensitivities; and failed runs in
    a row that end a member."""

    aim: float = 0.4
    """The misfit below which a term's weight falls."""
    good_enough: float = 0.85
    """The misfit at which pure facies end the search."""
    pattern_weights: tuple[float, float, float] = (0.03, 0.3, 1.0)
    """First, when starts are compared, and last. While it is low, the prior can reshape bodies."""
    flip_weight: float = 6.0
    variation_weights: tuple[float, float] = (0.3, 100.0)
    """First and most."""
    most_balance: float = 3.0
    """How far a small term may outweigh a large one, datum for datum."""
    most_emphasis: float = 8.0
    """Of a datum that stays far off while the rest fit."""

    sharpness: tuple[float, float] = (0.1, 2.0)
    """The first and the last cost of a cell that lies between two facies."""
    leverage_shares: tuple[float, float, float] = (0.01, 0.1, 1.0)
    """Of each cell's leverage, added to that cost: before refining, after it, and at the end."""
    pattern_floor: float = 0.7
    """Of the cost of the image's own windows. Below it, flips gain nothing from known patterns."""
    flipped_share: float = 0.7
    """Of the cells that may flip in one step."""
    direct_flipped_share: float = 0.3
    """The same with a direct term, whose gradient cannot tell how flips interact."""
    variation_bounds: tuple[float, float] = (0.19, 0.45)
    """Of the way to the next facies: first, and failing that. Each cell still rounds to its own."""

    dense_weights: tuple[float, float] = (1.0, 2.0)
    """With less, the prior overrules what dense data see; with more, their noise is fitted."""
    dense_histogram_weight: float = 0.03
    """Dense data know this field's proportions better than the image does."""
    gaussian_margin: float = 0.5
    """With no image the facies are typical values of a continuous field, which may pass them by
    this share of the contrast. Dense data see only contrasts, and would let the level drift."""

    radii: tuple[float, float] = (0.05, 1.0)
    """The least and the greatest length of a step of the continuous unknowns, in their prior's
    standard deviations, for each degree of freedom."""
    continuous_weight: float = 6.0
    """The most when they are fitted alone, beside their own prior."""
    difference_step: float = 0.05
    """Of a parameter whose sensitivity costs a run, in its prior's standard deviations."""
    difference_every: int = 3
    """The linearisations that share such a sensitivity."""

    most_rows: int = 256
    """Of a Jacobian. More data are combined into this many."""
    most_entries: float = 1e8
    """Of a Jacobian, and of a preconditioner."""
