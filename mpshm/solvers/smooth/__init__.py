"""Gradient methods on the smooth prior."""

from typing import Any

import numpy as np

from mpshm.model.errors import InputError
from mpshm.solvers.contract import Method, Problem
from mpshm.solvers.smooth import linearised, thesis
from mpshm.solvers.smooth.realization import realize

__all__ = ["METHODS", "realize"]


def _check(problem: Problem, settings: Any) -> None:
    geology, fewest = problem.geology, 3 * len(problem.likelihood.terms)
    if problem.max_simulations is not None and problem.max_simulations < fewest:
        raise InputError(
            f"[solver] max_simulations is {problem.max_simulations}; starting and scoring a model "
            f"take {fewest} runs."
        )
    for facies in geology.facies if geology.images else ():
        if not any(np.any(image == facies.code) for image in geology.images):
            raise InputError(
                f"Facies '{facies.name}' (code {facies.code}) is not in the training image. "
                "Remove it, or check its code and the thresholds."
            )


def _check_thesis(problem: Problem, settings: Any) -> None:
    if not problem.geology.images:
        raise InputError("The thesis method needs a [prior] training_image.")
    _check(problem, settings)


METHODS = (
    Method("linearised", linearised.LinearisedSettings, linearised.solve, _check, uses_proxy=True),
    Method("thesis", thesis.ThesisSettings, thesis.solve, _check_thesis, usual_runs=180),
)
