"""How many twin experiments a validation makes, on which truths, and at what cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

from mpshm.model.errors import InputError
from mpshm.study.plan import Plan
from mpshm.study.running.display import counted, duration_text
from mpshm.study.running.processes import usable_cores
from mpshm.study.validation import truths as models
from mpshm.study.validation.left_out import check_priors
from mpshm.study.validation.truths import Truth

FEWEST_MEMBERS, USUAL_MEMBERS = 3, 10
"""A case with fewer than the first is validated with the second."""
USUAL_TRUTHS, MOST_TRUTHS = 10, 1000
MOST_DRAWS = 30
"""So many draws describe the prior well enough, however many members there are."""


@dataclass(frozen=True)
class Experiments:
    """`draws` numbers the prior's draws. The first are the `truths`, unless those are `given`."""

    plan: Plan
    truths: Sequence[Truth]
    given: bool
    draws: Sequence[int]
    notes: Sequence[str]

    @classmethod
    def of(cls, plan: Plan, truths: int | Sequence[Truth], notes: Sequence[str]) -> "Experiments":
        given = list(truths) if isinstance(truths, Sequence) else None
        count = len(truths) if isinstance(truths, Sequence) else truths
        if not 1 <= count <= MOST_TRUTHS:
            raise InputError(f"There are {count} truths; give from 1 to {MOST_TRUTHS:,}.")
        total = models.realizations(plan.job)
        if given is None or any(truth.realization is not None for truth in given):
            check_priors(plan)
            if total and total < max(count, FEWEST_MEMBERS):
                raise InputError(
                    f"The prior has {total} realizations. Each gives one truth, and at least "
                    f"{FEWEST_MEMBERS} are needed; give fewer truths, or a larger ensemble."
                )
        if (members := plan.members) < FEWEST_MEMBERS:
            size = plan.job.ensemble_size and max(plan.job.ensemble_size, USUAL_MEMBERS)
            plan = replace(plan, members=USUAL_MEMBERS, job=replace(plan.job, ensemble_size=size))
            said = f"The case has {counted(members, 'member')}, which gives no band"
            notes = [*notes, f"{said}, so each truth is matched with {USUAL_MEMBERS}."]
        wanted = max(0 if given else count, min(plan.members, MOST_DRAWS) + 1)
        draws = models.draw_numbers(plan.job, wanted)
        drawn = [Truth(realization=number if total else None) for number in draws[:count]]
        return cls(plan, given or drawn, given is not None, draws, notes)

    def cost(self) -> str:
        """In runs of the forward models."""
        job, count = self.plan.job, len(self.truths)
        assert job.method
        names = " and ".join(term.model.name for term in job.terms)
        runs = count * self._members * job.usual_runs + len(self.draws) + count * self.given
        return (
            f"Cost: {counted(count, 'truth')}, each matched with "
            f"{counted(self._members, 'member')} by method '{job.method.name}'. At "
            f"{job.usual_runs:,} runs a member, that is about {runs:,} runs of {names}."
        )

    def duration(self, seconds: float, workers: int | None) -> str:
        """Given the `seconds` of one run."""
        count = min(workers or usable_cores(), self._members)
        runs = len(self.truths) * ceil(self._members / count) * self.plan.job.usual_runs
        return (
            f"One run takes {seconds:,.1f} s, so they take about {duration_text(runs * seconds)} "
            f"on {counted(count, 'worker')}. Gradients and the method's own work come on top."
        )

    def time_one_run(self) -> float:
        """The seconds of the first draw's run."""
        return models.simulate(self.plan.job, {"draw": self.draws[0]})["seconds"]

    @property
    def _members(self) -> int:
        return self.plan.job.ensemble_size or self.plan.members
