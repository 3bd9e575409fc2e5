"""What can be mapped of a run: each member's rock, and the ensemble's statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter

from mpshm.model.arrays import Array
from mpshm.model.facies import LOGARITHMIC
from mpshm.solvers.sampling.diagnostics import Pooled
from mpshm.study.member import Member
from mpshm.study.report.curves import chosen_member
from mpshm.study.report.geometry import Blocks
from mpshm.study.report.maps import Scale, facies_scale, known, value_scale
from mpshm.study.report.parts import MAX_MEMBERS, Text, number, percent
from mpshm.study.result import Result
from mpshm.study.summaries import Moments

FACIES = "facies"
FEWEST_FOR_SPREAD = 3
MAX_DECADES = 4
"""Of a permeability's colours, or a few tight cells would take most of them."""


@dataclass
class Field:
    """The `levels` of its `scale` on the blocks: one array, or one for each member by rank.

    Of a subject's fields, the `main` one is kept for every member, however little room there is.
    """

    subject: str
    title: Text
    note: str
    scale: Scale
    read: Callable[[Member], Array] | None = None
    main: bool = False
    levels: list[Array] = field(default_factory=list)


def property_names(result: Result, pooled: Pooled | None) -> list[str]:
    """Those that are matched, or that vary within the facies."""
    facies = result.facies if result.has_facies else ()
    varying = [name for one in facies for name, sd in one.spreads.items() if sd]
    names = dict.fromkeys([*result.fields, *varying, *(pooled.means if pooled else ())])
    return [name for name in names if name in result.best.properties]


class RockFields:
    """Reads the members one at a time, and keeps only their colour levels."""

    def __init__(self, result: Result, pooled: Pooled | None, blocks: Blocks) -> None:
        self._result, self._pooled, self._blocks = result, pooled, blocks
        names = property_names(result, pooled)
        self._before, self._after = ({name: Moments() for name in names} for _ in range(2))
        self._scales = {name: self._property_scale(name) for name in names}
        self.fields = list(self._facies()) if result.has_facies else []
        self.fields += [one for name in names for one in self._property(name)]
        self._read_members()
        self.fields += [one for name in names for one in self._statistics(name)]

    def _facies(self) -> Iterator[Field]:
        result, best = self._result, self._result.best
        scale, title = facies_scale(result.facies), chosen_member(result, "Member ")
        if result.data and best.start is not None:
            yield Field(FACIES, title, "before matching", scale, self._reader(lambda m: m.start))
        yield Field(FACIES, title, "", scale, self._reader(lambda m: m.field), main=True)
        impure = any(member.in_between or member.variation for member in result.ranked)
        if impure or np.any((best.field != best.facies)[result.grid.active]):
            pure = self._reader(lambda member: known(member.facies))
            yield Field(FACIES, title, "as pure facies", scale, pure)
        if result.reference is not None:
            reference = self._blocks.sample(known(result.reference))
            yield self._shared(FACIES, "Reference", "", scale, reference)
        if self._pooled or len(result.ensemble) > 1:
            shares = self._pooled.probability if self._pooled else result.facies_probability()
            note = "over the chains" if self._pooled else f"over {len(result.ensemble)} members"
            pairs = list(zip(result.facies, map(self._blocks.sample, shares), strict=True))
            scale = value_scale(0, 1, "cividis", percent)
            for one, values in pairs[len(pairs) == 2 :]:
                yield self._shared(FACIES, f"Probability of {one.name}", note, scale, values)

    def _property(self, name: str) -> Iterator[Field]:
        title, scale = chosen_member(self._result, "Member "), self._scales[name]
        if name in self._result.best.start_properties:
            start = self._reader(lambda member: member.start_properties[name], name)
            yield Field(name, title, "before matching", scale, start)
        yield Field(name, title, "", scale, self._reader(lambda m: m.properties[name], name), True)

    def _reader(self, read: Callable[[Member], Array], name: str = "") -> Callable[[Member], Array]:
        return lambda member: self._shown(name, read(member))

    def _shown(self, name: str, values: Array) -> Array:
        values = self._blocks.sample(values).astype(np.float32)
        return np.log10(np.maximum(values, 1e-3)) if name in LOGARITHMIC else values

    def _property_scale(self, name: str) -> Scale:
        best = self._result.best
        sources = [one[name] for one in (best.properties, best.start_properties) if name in one]
        values = [self._shown(name, one)[self._blocks.active] for one in sources]
        text = (lambda value: number(10**value)) if name in LOGARITHMIC else number
        low, high = np.nanquantile(values, [0.002, 0.998])
        low = max(low, high - MAX_DECADES) if name in LOGARITHMIC else low
        return value_scale(low, high, text=text)

    def _read_members(self) -> None:
        ensemble = set(self._result.ensemble)
        for rank, kept in enumerate(self._result.ranked):
            member = Member(kept.folder)  # a copy, whose arrays are freed after this turn
            for one in self.fields:
                sums = (self._after if one.main else self._before).get(one.subject)
                counted = sums is not None and kept in ensemble
                if one.read and (counted or rank < MAX_MEMBERS):
                    values = one.read(member)
                    if sums and counted:
                        sums.add(values)
                    if rank < MAX_MEMBERS:
                        one.levels.append(one.scale.levels(values) * self._blocks.active)

    def _statistics(self, name: str) -> Iterator[Field]:
        before, after, active = self._before[name], self._after[name], self._blocks.active
        mean, sd, note = after.mean, after.sd, f"over {after.count} members"
        chains = self._pooled if self._pooled and name in self._pooled.means else None
        if chains:
            mean = self._blocks.sample(chains.means[name])
            sd, note = (
                np.sqrt(np.abs(self._blocks.sample(chains.variances[name]))),
                "over the chains",
            )
        logarithmic = name in LOGARITHMIC
        text = (lambda value: f"\u00d7{10**value:.3g}") if logarithmic else number
        if chains or after.count > 1:
            title = "Geometric mean" if logarithmic else "Mean"
            yield self._shared(name, title, note, self._scales[name], mean)
        if before.count:
            change = after.mean - before.mean
            reach = float(np.nanquantile(np.abs(change[active]), 0.998)) or 1.0
            title = "Mean change" if after.count > 1 else "Change"
            scale = value_scale(-reach, reach, "RdBu_r", text)
            yield self._shared(name, title, "what the data did", scale, change)
        if chains or after.count >= FEWEST_FOR_SPREAD:
            scale = value_scale(0, float(np.nanquantile(sd[active], 0.998)), "magma", text)
            yield self._shared(name, "Standard deviation", note, scale, sd)
        if before.count >= FEWEST_FOR_SPREAD:
            varied = active & (before.sd > 1e-5 * np.abs(before.mean))
            # One cell's ratio is mostly sampling error, so its neighbours in the layer count too.
            was, now = (uniform_filter(one.sd**2 * varied, (3, 3, 1)) for one in (before, after))
            kept = np.divide(now, was, out=np.full(active.shape, np.nan), where=varied & (was > 0))
            scale, note = value_scale(0, 2, "PuOr_r", percent), "of that before matching"
            yield self._shared(name, "Spread kept", note, scale, np.sqrt(np.abs(kept)))

    def _shared(self, subject: str, title: str, note: str, scale: Scale, values: Array) -> Field:
        levels = scale.levels(values) * self._blocks.active
        return Field(subject, title, note, scale, levels=[levels])
