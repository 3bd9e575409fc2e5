"""The keys of a `[[data]]` table with `model = "seismic"`. Times are two-way, in seconds."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

import mpshm

from .laws import Table
from .reflection import Method
from .rock import Laws

Numbers = mpshm.InputFile | np.ndarray
HeaderByte = Annotated[int, Field(ge=1, le=239)]
Velocity = Annotated[float, Field(gt=100, lt=10_000)]
ALTERNATIVES = (("frequency", "wavelet", "well"), ("error", "relative_error"))


class Geometry(mpshm.Settings):
    """Which SEG-Y trace belongs to which grid column."""

    by: Literal["lines", "coordinates", "order"] | None = None
    inlines: tuple[int, int] | None = None
    crosslines: tuple[int, int] | None = None
    transpose: bool = False
    origin: tuple[float, float] | None = None
    rotation: float = 0.0
    inline_byte: HeaderByte = 189
    crossline_byte: HeaderByte = 193
    x_byte: HeaderByte = 181
    y_byte: HeaderByte = 185
    line_width: Literal[2, 4] | None = None
    coordinate_width: Literal[2, 4] | None = None


class Well(mpshm.Settings):
    """The well at which a wavelet is estimated. `column` counts from 1."""

    file: mpshm.InputFile
    column: tuple[PositiveInt, PositiveInt] | None = None
    length: float = Field(default=0.1, gt=0, le=1)


class Burden(mpshm.Settings):
    vp: Velocity
    density: float = Field(gt=10)
    vs: Velocity | None = None


class Stack(mpshm.Settings):
    observations: Numbers | None = None
    angle: float = Field(default=0.0, ge=0, lt=90)
    frequency: float | None = Field(default=None, ge=1)
    wavelet: Numbers | list[float] | None = None
    well: Well | None = None
    gain: float = 1.0
    error: PositiveFloat | None = None
    relative_error: PositiveFloat | None = None
    weight: PositiveFloat = 1.0

    @property
    def is_segy(self) -> bool:
        """Whether its observations are in a SEG-Y file, and not in an array."""
        return isinstance(self.observations, Path) and self.observations.suffix.lower() != ".npy"

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in ALTERNATIVES:
            if len(given := self.given(*keys)) > 1:
                raise ValueError(f"{' and '.join(given)} are both given; keep one.")
        if self.gain == 0:
            raise ValueError("gain is 0; give the factor on the wavelet.")
        return self


class SeismicSettings(Stack):
    """The keys of a `Stack` describe the only stack, or give defaults for each of `stacks`."""

    stacks: tuple[Stack, ...] = ()
    kind: Literal["amplitude", "impedance"] = "amplitude"
    band: tuple[NonNegativeFloat, PositiveFloat] | None = None
    dt: float | None = Field(default=None, ge=1e-6)
    start_time: float | None = None
    window: tuple[float, float] | None = None
    geometry: Geometry = Geometry()

    rock_physics: Laws = (Table(),)
    properties: dict[str, float | Numbers] = Field(default_factory=dict)
    contact: float | None = None
    reflectivity: Method | None = None
    overburden: Burden | str | None = None
    underburden: Burden | str | None = None

    top_time: float | Numbers | None = None
    top_depth: float | Numbers | None = None
    thickness: float | Numbers | list[float] | None = None
    velocity: Velocity | None = None
    time_mapping: Literal["exact", "gaussian", "nearest"] = "exact"

    def each_stack(self) -> list[Stack]:
        return [self._completed(stack) for stack in self.stacks or [Stack()]]

    def _completed(self, stack: Stack) -> Stack:
        own = stack.model_fields_set.union(*(keys for keys in ALTERNATIVES if stack.given(*keys)))
        shared = {key: getattr(self, key) for key in Stack.model_fields if key not in own}
        return stack.model_copy(update=shared)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.stacks and self.observations is not None:
            raise ValueError("observations and stacks are both given; put each in its stack.")
        if self.dt and self.dt > 0.05:
            raise ValueError(f"dt is {self.dt:g}; give it in seconds, such as 0.004.")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("window must be [from, to], in seconds after top_time.")
        stacks = self.each_stack()
        for number, stack in enumerate(stacks, 1):
            where = f"stack {number}: " if self.stacks else ""
            if stack.observations is None:
                raise ValueError(f"{where}'observations' is missing; add it.")
            if self.kind == "amplitude" and not stack.given(*ALTERNATIVES[0]):
                raise ValueError(f"{where}there is no wavelet; give frequency, wavelet or well.")
        if self.kind == "impedance":
            self._check_impedance(stacks)
        elif self.band:
            raise ValueError('band applies only to kind = "impedance".')
        return self

    def _check_impedance(self, stacks: list[Stack]) -> None:
        if not self.band or not 0 <= self.band[0] < self.band[1] or 0 < self.band[0] < 0.5:
            raise ValueError("impedance needs band = [low, high] in Hz; low is 0 or 0.5 and more.")
        if len(stacks) > 1 or stacks[0].angle or stacks[0].given(*ALTERNATIVES[0]):
            raise ValueError("impedance is one data set with no angle or wavelet; remove those.")
        if self.reflectivity or self.time_mapping == "gaussian":
            raise ValueError("impedance takes no reflectivity or gaussian time_mapping.")
