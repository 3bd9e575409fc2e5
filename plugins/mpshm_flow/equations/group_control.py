"""Wells that share a group's target, in proportion to their guide rates.

What the group's other wells do is taken off the target first. A well is bound by the lowest
of its groups in which Flow's rates meet a limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from mpshm.numerics import Array, Dual, total
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.guide_rates import counted, fixed_guide, formula_guides
from mpshm_flow.equations.potentials import Potentials
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.equations.voidage import FieldConditions

MET = 0.03
"""A limit binds if the group's rate is within this share of it."""


@dataclass(frozen=True)
class Limit:
    """A group's limit on the injection of a `phase`, or on production if that is empty."""

    group: str
    phase: str
    mode: str


class GroupControl(Term):
    """Its duals have directions for each well's rates, its potentials, and the field conditions."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return "GRUP" in step.operation.controls

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        operation, wells, size = step.operation, step.wells, step.inflow.net.size
        self._members = cache(operation.members)
        self._settings = step.run.groups.at(step.start)
        self._conditions, self._capacity = FieldConditions(step), Potentials(step)
        self._directions = 2 * size + self._conditions.directions
        self._rates = self._variables(step.inflow.net, 0)
        self._potentials = self._variables(self._capacity.net, size)
        self._voidage = self._conditions.voidage(self._rates)
        self._phases = np.array([w.phase if w.injector else "" for w in operation.wells])

        self._slopes = np.zeros((len(operation.wells), self._directions))
        met, binding = cache(self._met), {}
        for number in np.flatnonzero(operation.under("GRUP")).tolist():
            limits = (
                met(group, self._phases[number]) for group, _ in operation.wells[number].groups
            )
            binding[number] = next(filter(None, limits), None)
        for limit in dict.fromkeys(filter(None, binding.values())):
            sharing = np.array([binding.get(n) == limit for n in range(len(operation.wells))])
            measures = self._measures(limit) * self._members(limit.group)
            shares = self._share(limit, limit.group, self._target(limit), measures, sharing)
            for number, share, mismatch in shares:
                self._slopes[number] = measures.slopes[:, number] - share.slopes
                wells.mismatches[number] = mismatch
                own = measures.slopes[:size, number].reshape(step.inflow.net.shape)[number]
                wells.by_net[number, 0] = own
                self._slopes[number, :size] -= measures.slopes[:size, number]
        wells.by_others = self._slopes[:, :size].reshape(-1, *step.inflow.net.shape)

    def after_solving(self, gradients: Gradients) -> None:
        net = self._capacity.net
        by_directions = -self._slopes[:, net.size :].T @ gradients.of_wells[:, 0]
        self._capacity.pull_back(by_directions[: net.size].reshape(*net.shape, -1), gradients)
        self._conditions.pull_back(by_directions[net.size :], gradients)

    def _variables(self, net: Array, first: int) -> dict[str, Dual]:
        """Rates by phase that are positive both ways, with slopes by the `net` rates."""
        sign = np.where(self.step.operation.injector, -1.0, 1.0)
        wells, rates = np.arange(len(net)), {}
        for c, phase in enumerate(self.step.phases):
            rates[phase] = Dual.constant(np.maximum(net[:, c] * sign, 0), self._directions)
            rates[phase].slopes[first + wells * net.shape[1] + c, wells] = sign
        return rates

    def _measures(self, limit: Limit) -> Dual:
        """What each well adds to the rate that is limited."""
        by_volume = limit.mode in ("RESV", "VREP")
        rates = self._voidage if by_volume else counted(self._rates, limit.phase or limit.mode)
        return rates * (self._phases == limit.phase)

    def _target(self, limit: Limit) -> Dual:
        control = self._settings.controls[limit.group, limit.phase]
        members, injector = self._members, self.step.operation.injector
        target = _sum(self._voidage, 0.0) + control.limits[limit.mode]
        if limit.mode in ("REIN", "VREP"):
            produced = self._voidage if limit.mode == "VREP" else counted(self._rates, limit.phase)
            target *= _sum(produced, members(control.sources[limit.mode]) * ~injector)
        if limit.phase and limit.mode in ("RESV", "VREP"):
            other_phases = injector & (self._phases != limit.phase)
            target -= _sum(self._voidage, members(limit.group) * other_phases)
        return target

    def _met(self, group: str, phase: str) -> Limit | None:
        """The limit of this group that Flow's rates meet, if any."""
        control, gaps = self._settings.controls.get((group, phase)), {}
        for mode in control.limits if control else ():
            limit = Limit(group, phase, mode)
            rate = self._measures(limit).value @ self._members(group)
            gaps[limit] = abs(self._target(limit).value / max(rate, 1e-30) - 1)
        return min(gaps, key=gaps.__getitem__) if gaps and min(gaps.values()) < MET else None

    def _share(
        self, limit: Limit, group: str, target: Dual, measures: Dual, sharing: Array
    ) -> Iterator[tuple[int, Dual, float]]:
        """Each sharing well below `group`, its part of the target, and how far Flow's is off."""
        members, mode = self._members, limit.phase or limit.mode
        inside = members(group) > 0
        parts = {
            n: self._guided_group(n, group, limit) or n
            for n in np.flatnonzero(sharing & inside).tolist()
        }
        masks: dict[str | int, Array] = {}
        guides: dict[str | int, Dual] = {}
        own_guides = self._guides(limit)
        for part in dict.fromkeys(parts.values()):
            if isinstance(part, str):
                masks[part] = members(part) > 0
                own = members(part) * (self._phases == limit.phase)
                guide = self._settings.controls[part, limit.phase].guide
                assert guide is not None
                rates = {phase: _sum(rate, own) for phase, rate in self._rates.items()}
                guides[part] = fixed_guide(guide, rates, mode, self.step)
            else:
                masks[part] = np.arange(len(inside)) == part
                # The downtime of the groups in between counts, but not the well's own.
                own = members(self.step.operation.wells[part].group)[part] or 1.0
                guides[part] = _sum(own_guides, masks[part] * members(group) / own)
        available = target - _sum(measures, inside & ~np.any(list(masks.values()), axis=0))
        actual = {part: measures.value @ mask for part, mask in masks.items()}
        expected = available.value / max(sum(guide.value for guide in guides.values()), 1e-300)
        gaps = [abs(expected * guides[part].value - actual[part]) for part in guides]
        mismatch = sum(gaps) / max(sum(actual.values()), 1e-30)
        # Only relative changes of the guide rates are ours: the shares themselves are Flow's.
        guides = {p: g * (actual[p] / max(g.value, 1e-300)) + 1e-30 for p, g in guides.items()}
        per_guide_rate = available / total(list(guides.values()))
        for part, guide_rate in guides.items():
            share = per_guide_rate * guide_rate
            if isinstance(part, str):
                for well, inner, gap in self._share(limit, part, share, measures, sharing):
                    yield well, inner, max(gap, mismatch)
            else:
                yield part, share, mismatch

    def _guided_group(self, well: int, top: str, limit: Limit) -> str | None:
        """The highest group between the well and `top` that has a guide rate of its own."""
        names = [name for name, _ in self.step.operation.wells[well].groups]
        controls = self._settings.controls
        for name in reversed(names[: names.index(top)]):
            if (name, limit.phase) in controls and controls[name, limit.phase].guide:
                return name
        return None

    def _guides(self, limit: Limit) -> Dual:
        mode, formula = limit.phase or limit.mode, self._settings.formula
        if formula and not limit.phase:
            guides = formula_guides(formula, self._potentials, self._rates, mode)
        else:
            guides = counted(self._potentials, mode)
        for number, name in enumerate(self.step.run.layout.names):
            if guide := self._settings.guides.get(name):
                fixed = fixed_guide(guide, self._rates, mode, self.step)
                guides.data[:, number] = fixed.data[:, number]
        return guides


def _sum(values: Dual, weights: Array | float) -> Dual:
    return Dual((values.data * weights).sum(axis=1))
