"""The keys of `[solver]` for `rml`, and the numbers that steer it."""

from dataclasses import dataclass

from pydantic import Field

from mpshm.model.settings import Settings


class RmlSettings(Settings):
    iterations: int = Field(default=20, ge=1, le=1000)
    """The most steps that each take a run of the case's own models."""
    perturb: bool = True
    """Whether each member adds noise to the data. Without it, the members agree too well."""
    follow_first: bool = True
    """Whether, with no proxy, later members wait for the first and start from its Jacobian."""


@dataclass(frozen=True)
class RmlTuning:
    """A gain is a fall of the objective. Lengths are in prior standard deviations.

    Gains and lengths grow with the number of directions that the data constrain, the freedom.
    """

    first_length: float = 0.8
    """Of the first step, times the square root of the freedom."""
    following_length: float = 0.3
    """Of the step after one by the first member's Jacobian, as a share of that."""
    matched_runs: int = 2
    """With no proxy, a member ends once so many of its runs have matched."""
    converged_gain: float = 0.03
    """For each of the first `exact_freedom` degrees: with less left to gain, a member ends."""
    exact_freedom: float = 4.0
    """A few parameters converge fast, and their posterior is shown as it is."""
    acceptable_gain: float = 0.25
    """For each further degree."""
    trusted_agreement: float = 0.6
    """If less of a step's predicted gain came true, a matched model is not polished further."""
    near_match: float = 1.5
    """The misfit per datum below which such a member's steps are scored at once."""
    proxy_steps: int = 20
    """The most steps on a proxy between two runs of the simulator."""
    proxy_corrections: int = 3
    """Runs of the simulator that fail to match before its own gradients replace the proxy's."""
    aim: float = 0.75
    """The misfit per datum that a member is steered to, if it converges short of a match."""
    weight_growth: float = 1.5
    """The steps in which the data's weight is raised to get there."""
    most_weight: float = 30.0
    difference_step: float = 0.05
    """Of a parameter whose sensitivity costs a run."""
    most_rows: int = 256
    """Of a Jacobian. More data are combined into this many."""
    most_entries: float = 1.3e8
    direct_iterations: int = 25
    """Of L-BFGS in a step, for a model that is run at each of them, such as seismic."""
    bounded_iterations: int = 40
    """The most of L-BFGS in a step that runs into the bounds of the properties."""
    most_failures: int = 5
    """Failed runs in a row that end a member."""
