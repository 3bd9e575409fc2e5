"""Gradient methods on the smooth prior."""

from typing import Any

import numpy as np

from mpshm.model.errors import InputError
from mpshm.solvers.contract import Method, Problem
from mpshm.solvers.smooth import linearised, thesis
from mpshm.solvers.smooth.realization import realize

__all__ = ["METHODS", "realize"]


def _check_images(problem: Problem) -> None:
    geology = problem.geology
    for facies in geology.facies if geology.images else ():
        if not any(np.any(image == facies.code) for image in geology.images):
            raise InputError(
                f"Facies '{facies.name}' (code {facies.code}) is not in the training image. "
                "Remove it, or check its code and the thresholds."
            )


def _check(problem: Problem, settings: Any) -> None:
    _check_images(problem)
    problem.require_runs(3, "linearised")


def _check_thesis(problem: Problem, settings: Any) -> None:
    if not problem.geology.images:
        raise InputError("The thesis method needs a [prior] training_image.")
    _check_images(problem)
    problem.require_runs(3, "thesis")


METHODS = (
    Method("linearised", linearised.LinearisedSettings, linearised.solve, _check, uses_proxy=True),
    Method("thesis", thesis.ThesisSettings, thesis.solve, _check_thesis, usual_runs=180),
)
