"""The keys of a `[[data]]` table with `model = "seismic"`. Times are two-way, in seconds."""

import datetime
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationInfo,
    field_validator,
    model_validator,
)

import mpshm

from .laws import Table
from .reflection import Method
from .rock import Laws
from .subtables import (
    Burden,
    Datum,
    Edge,
    Fluids,
    Geometry,
    Keys,
    Noise,
    Numbers,
    Stress,
    Velocity,
    Well,
)

When: TypeAlias = float | datetime.date | datetime.datetime
Attribute: TypeAlias = Literal["mean", "meanabs", "rms", "min", "max"]
ALTERNATIVES = (("frequency", "wavelet", "well"), ("error", "relative_error"))
_TRACE_SUFFIXES = (".npy", ".sgy", ".segy", ".seg")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".obs", ".parquet")


class Stack(Keys):
    observations: Numbers | None = None
    angle: float = Field(default=0.0, ge=0, lt=90)
    frequency: float | None = Field(default=None, ge=1)
    wavelet: Numbers | list[float] | None = None
    well: Well | None = None
    gain: float = 1.0
    error: PositiveFloat | None = None
    relative_error: PositiveFloat | None = None
    weight: PositiveFloat = 1.0

    date: When | None = None
    base: When | Literal["none"] | None = None
    base_observations: Numbers | None = None

    attribute: Attribute | None = None
    difference: Literal["traces", "attributes"] = "traces"
    upper: Edge | None = None
    lower: Edge | None = None
    boundary: mpshm.InputFile | None = None

    @property
    def is_map(self) -> bool:
        """Whether its observations are an attribute at points, and not traces."""
        path = self.observations
        if self.attribute or not isinstance(path, Path) or path.suffix.lower() in _TRACE_SUFFIXES:
            return bool(self.attribute)
        with path.open("rb") as file:
            start = file.read(3600)
        # The binary header of a SEG-Y file is mostly zeros.
        return path.suffix.lower() in _TABLE_SUFFIXES or (bool(start) and 0 not in start)

    @property
    def is_segy(self) -> bool:
        """Whether its observations are in a SEG-Y file."""
        path = self.observations
        return isinstance(path, Path) and path.suffix.lower() != ".npy" and not self.is_map

    @field_validator("date", "base", mode="before")
    @classmethod
    def _is_a_date(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, bool):
            raise ValueError('give a date; or, for data that are no difference, base = "none".')
        if not isinstance(given, str) or (given, info.field_name) == ("none", "base"):
            return given
        for parse in (datetime.date.fromisoformat, datetime.datetime.fromisoformat):
            with suppress(ValueError):
                return parse(given)
        raise ValueError(f"write '{given:.40}' as 2021-07-01, or as a day with no quotes.")

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in ALTERNATIVES:
            self.at_most_one(*keys)
        if self.gain == 0:
            raise ValueError("gain is 0; give the factor on the wavelet.")
        return self


class SeismicSettings(Stack):
    """The keys of a `Stack` describe the only stack, or give defaults for each of `stacks`.

    `surveys` is the same list by the name that suits dated ones.
    """

    stacks: tuple[Stack, ...] = ()
    surveys: tuple[Stack, ...] = ()
    kind: Literal["amplitude", "impedance"] = "amplitude"
    band: tuple[NonNegativeFloat, PositiveFloat] | None = None
    dt: float | None = Field(default=None, ge=1e-6)
    start_time: float | None = None
    window: tuple[float, float] | None = None
    geometry: Geometry = Geometry()
    smoothing: NonNegativeFloat = 0.0
    noise: Noise | None = None

    rock_physics: Laws = (Table(),)
    properties: dict[str, float | Numbers] = Field(default_factory=dict)
    contact: float | None = None
    fluids: Fluids = Fluids()
    stress: Stress = Stress()
    reflectivity: Method | None = None
    overburden: Burden | str | None = None
    underburden: Burden | str | None = None

    top_time: float | Numbers | None = None
    datum: Datum | None = None
    top_depth: float | Numbers | None = None
    thickness: float | Numbers | list[float] | None = None
    velocity: Velocity | None = None
    time_mapping: Literal["exact", "gaussian", "nearest"] = "exact"
    time_shifts: bool = True

    @property
    def has_maps(self) -> bool:
        """Whether the data are attribute maps."""
        return self.each_stack()[0].is_map

    @property
    def in_depth(self) -> bool:
        """Whether the data have a sample for each layer, which makes the layers even."""
        return not self.dt and not any(one.is_segy or one.is_map for one in self.each_stack())

    def each_stack(self) -> list[Stack]:
        return [self._completed(stack) for stack in self.stacks or self.surveys or [Stack()]]

    def _completed(self, stack: Stack) -> Stack:
        own = stack.model_fields_set.union(*(keys for keys in ALTERNATIVES if stack.given(*keys)))
        shared = {key: getattr(self, key) for key in Stack.model_fields if key not in own}
        return stack.model_copy(update=shared)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.stacks and self.surveys:
            raise ValueError("stacks and surveys are both given; list all in one of them.")
        listed = "survey" if self.surveys else "stack" if self.stacks else ""
        if listed and self.observations is not None:
            raise ValueError(
                f"observations and {listed}s are both given; put each in its {listed}."
            )
        self.at_most_one("top_time", "datum")
        if self.dt and self.dt > 0.05:
            raise ValueError(f"dt is {self.dt:g}; give it in seconds, such as 0.004.")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("window must be [from, to], in seconds after top_time.")
        stacks = self.each_stack()
        for number, stack in enumerate(stacks, 1):
            if fault := self._fault(stack, stacks[0]):
                raise ValueError(f"{listed} {number}: {fault}" if listed else fault)
        if self.kind == "impedance":
            self._check_impedance(stacks)
        elif self.band:
            raise ValueError('band applies only to kind = "impedance".')
        return self

    def _fault(self, stack: Stack, first: Stack) -> str:
        if stack.observations is None:
            return "'observations' is missing; add it."
        if self.kind == "amplitude" and not stack.given(*ALTERNATIVES[0]):
            return "there is no wavelet; give frequency, wavelet or well."
        if stack.is_map != first.is_map:
            return "maps and traces cannot share a table; give each kind its own [[data]]."
        if stack.is_map:
            wrong = stack.given("well", "base_observations") + self.given("start_time")
            return f"{wrong[0]} applies to traces, not to a map; remove it." if wrong else ""
        wrong = stack.given("upper", "lower", "boundary")
        return f"{wrong[0]} applies to an attribute map, not to traces; remove it." if wrong else ""

    def _check_impedance(self, stacks: list[Stack]) -> None:
        if not self.band or not 0 <= self.band[0] < self.band[1] or 0 < self.band[0] < 0.5:
            raise ValueError("impedance needs band = [low, high] in Hz; low is 0 or 0.5 and more.")
        several = len(stacks) > 1 and not (self.has_maps or stacks[0].given("date"))
        if several or any(stack.angle or stack.given(*ALTERNATIVES[0]) for stack in stacks):
            raise ValueError("impedance is one data set with no angle or wavelet; remove those.")
        if self.reflectivity or self.time_mapping == "gaussian":
            raise ValueError("impedance takes no reflectivity or gaussian time_mapping.")
