"""What the surrogates do together, so that those which share a simulator share its runs."""

from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from mpshm.model.arrays import Array
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.sensitivities import gradients_for
from mpshm.solvers.shared_runs import run_groups
from mpshm.solvers.smooth.surrogate import Surrogate, Trial


def run_trials(
    surrogates: Sequence[Surrogate], field: Array, mixed: Array, vector: Array
) -> list[Trial]:
    """Each surrogate's trial of one model."""
    with surrogates[0].likelihood.shared_runs():
        return [surrogate.trial(field, mixed, vector) for surrogate in surrogates]


def accept_trials(
    surrogates: Sequence[Surrogate],
    trials: Sequence[Trial],
    prior: GaussianPrior,
    new_rng: Callable[[], np.random.Generator],
    spare_runs: Callable[[], float],
) -> None:
    """Linearise each about its trial, with one backward sweep for each simulator."""
    for group in run_groups([one.term.model for one in surrogates]):
        requests = [surrogates[n].prepare(trials[n]) for n in group]
        rng, likelihood = new_rng(), surrogates[group[0]].likelihood
        # The same perturbations and the same budget make the later ones' runs repeat the first's.
        spare = spare_runs if len(group) == 1 else _constant(spare_runs())
        with likelihood.shared_runs([trials[n].response for n in group]):
            for n, request, gradients in zip(group, requests, gradients_for(requests), strict=True):
                surrogates[n].accept(trials[n], request, gradients, prior, deepcopy(rng), spare)


def with_coupled(some: Sequence[Surrogate], surrogates: Sequence[Surrogate]) -> list[Surrogate]:
    """`some`, and those that share their runs."""
    groups = [[surrogates[n] for n in g] for g in run_groups([s.term.model for s in surrogates])]
    return [one for group in groups if set(group) & set(some) for one in group]


def _constant(value: float) -> Callable[[], float]:
    return lambda: value
