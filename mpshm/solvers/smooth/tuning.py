"""The numbers that steer the linearised method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class StepCounts(NamedTuple):
    """The most steps in each stage."""

    diffusion: int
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
        "ensemble": Pace(StepCounts(0, 9, 5, 3, 2, 1, 4), 1, 4),
        "model": Pace(StepCounts(14, 8, 7, 6, 4, 4, 2), 2, 3),
        "proxy": Pace(StepCounts(16, 10, 6, 8, 4, 16, 4), 3, 5),
        "direct": Pace(StepCounts(0, 3, 5, 3, 4, 20, 2), 1, 2),
    }


@dataclass(frozen=True)
class DiffusionTuning:
    """A level is 0 at the noise of the largest patches and 1 at that of the smallest."""

    steps: int = 64
    """In all. Several share a linearisation."""
    start_level: float = 0.2
    """The first, if the member is given a start. Bodies can then move, and few are lost."""
    last_level: float = 1.15
    mixing: float = 6.0
    """How fast noise is exchanged for new; 1 is plain reverse diffusion. More mends dead ends."""
    settling: float = 0.3
    """The last levels, over which the mixing and the gains fall to zero."""

    contrast_gain: float = 0.17
    """Means of patches lose contrast, and bodies their tips. So much is added to it."""
    own_proportions: float = 0.5
    """How far a member's proportions lie from the images' towards those of a random piece."""
    proportion_gains: tuple[float, float] = (0.6, 0.08)
    """The shares of a facies' lack that a step makes up: in a region, and around each cell."""
    firm_sd: float = 0.03
    """Where the images leave a proportion more uncertain than this, the first is less."""
    proportion_reach: tuple[float, float, float] = (0.7, 0.7, 0.2)
    """Of the latter, in the images' run lengths."""

    rows: int = 32
    """About so many combinations of well data stand for all of them."""
    tempering: float = 0.1
    """The errors' variance grows by this share of the mean squared residual."""
    blur_error: float = 0.2
    """And by this share of the variance that the facies give: their mean flows unlike any one."""
    doubt: float = 0.08
    """The share of each cell's probabilities that is spread evenly over the facies."""
    reach: float = 0.15
    """Of a Gauss-Newton step's correlation, as a share of the patches' sides."""
    tilt_kept: float = 0.9
    """From one step to the next."""
    most_tilt: float = 5.0
    """Of the logarithm of a facies' probability. More would grow blobs around the wells."""


@dataclass(frozen=True)
class LinearisedTuning:
    """Weights are those of the data beside the prior, and misfits are per datum.

    The truth scores about a half. A direct term has only a pullback, and is run within each step.
    """

    paces: Mapping[str, Pace] = field(default_factory=_paces)
    """By the source of sensitivities, dearest first. A case goes by its dearest."""
    direct_iterations: int = 25
    """Of L-BFGS in a step, where a term is direct."""
    diffusion: DiffusionTuning = DiffusionTuning()
    first_damping: float = 2.0
    """Of the first step after diffusion."""
    proxy_starts: int = 3
    """The most by default, where steps run only proxies; else there is one."""
    patience: int = 5
    """Rejected steps in a row that end the flips, or a source of sensitivities; and failed runs in
    a row that end a member."""

    aim: float = 0.4
    """The misfit below which a term's weight falls."""
    close_enough: float = 0.6
    """The predicted misfit at which a model is scored."""
    good_enough: float = 0.85
    """The misfit at which pure facies end the search."""
    poor_start: float = 1.1
    """Above this misfit of pure facies, a member starts again. Further flips mend less."""
    pattern_weights: tuple[float, float, float] = (0.03, 0.3, 1.0)
    """After a Gaussian start, after diffusion, and last. While it is low, bodies can change."""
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
