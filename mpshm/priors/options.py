"""The smooth prior's keys in `[prior]`."""

from pydantic import Field, PositiveFloat

from mpshm.model.settings import Settings


class SmoothOptions(Settings):
    """The arguments of `SmoothPrior` that a case may set."""

    A: PositiveFloat = 100.0
    k: PositiveFloat = 2.0
    s: PositiveFloat = 2.0
    levels: int = Field(default=2, ge=1, le=4)
    pad: bool = True
    familiarity: float = Field(default=0.5, ge=0)
    max_patterns: int | None = Field(default=None, ge=2)
