"""The keys of `[solver]` for `rml`, and the numbers that steer it."""

from dataclasses import dataclass

from pydantic import Field

from mpshm.model.settings import Settings


class RmlSettings(Settings):
    iterations: int = Field(default=20, ge=1, le=1000)
    """The most steps that each take a run of the case's own models."""
    perturb: bool = True
    """Whether each member adds noise to the data. Without it, the members agree too well."""


@dataclass(frozen=True)
class RmlTuning:
    """A gain is a fall of the objective. Lengths are in prior standard deviations.

    Gains and lengths grow with the number of directions that the data constrain, the freedom.
    """

    first_length: float = 0.8
    """Of the first step, times the square root of the freedom."""
    converged_gain: float = 0.03
    """For each degree of freedom: with less left to gain, no further step is taken."""
    acceptable_gain: float = 0.25
    """The same for a matched model, where another step would cost a run of the simulator."""
    exact_freedom: float = 4.0
    """So many degrees are held to `converged_gain` even then: a few parameters converge fast."""
    trusted_agreement: float = 0.6
    """If less of a step's predicted gain came true, a matched model is not polished further."""
    near_match: float = 1.5
    """The misfit per datum below which such a member's steps are scored at once."""
    plain_below: float = 3.0
    """The misfit per datum below which residuals are no longer compared in their logarithms."""
    proxy_steps: int = 20
    """The most steps on a proxy between two runs of the simulator."""
    proxy_corrections: int = 3
    """Runs of the simulator that fail to match before its own gradients replace the proxy's."""
    weight_growth: float = 3.0
    """Of the data's weight, when a member has converged short of a match that is within reach."""
    most_weight: float = 30.0
    difference_step: float = 0.05
    """Of a parameter whose sensitivity costs a run."""
    most_rows: int = 256
    """Of a Jacobian. More data are combined into this many."""
    most_entries: float = 1.3e8
    direct_iterations: int = 25
    """Of L-BFGS in a step, for a model that is run at each of them, such as seismic."""
    most_failures: int = 5
    """Failed runs in a row that end a member."""
