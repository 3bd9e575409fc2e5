"""What the smooth methods refuse, and what they pass over, before any run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpshm.geostats.two_point.fields import varying_properties
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.model.notes import note
from mpshm.solvers.contract import Problem
from mpshm.solvers.smooth.continuous import why_rock_is_constant


def check_linearised(problem: Problem, settings: Any) -> None:
    _check_images(problem.geology)
    problem.require_runs(3, "linearised")
    for reason in why_others_cannot_be_matched(problem):
        raise InputError(f"Method 'linearised' cannot match {reason}. Set method = \"es_mda\".")
    if obstacle := next(why_rock_is_constant(problem), None):
        _note_ignored_spreads(problem.geology, f"Method 'linearised', {obstacle},")
    elif varying := varying_properties(problem.geology):
        facies = problem.geology.facies
        for name in facies.property_names:
            if name not in varying and np.ptp(facies.values(name)):
                note(
                    f"{name} has no sd. Where pure facies do not match, the rock is therefore "
                    "moved towards the next facies, beyond any stated sd."
                )
        if problem.geology.variogram is None:
            note("With no [prior] variogram, the rock within a facies varies from cell to cell.")


def check_thesis(problem: Problem, settings: Any) -> None:
    if not problem.geology.images:
        raise InputError("The thesis method needs a [prior] training_image.")
    _check_images(problem.geology)
    problem.require_runs(3, "thesis")
    _note_ignored_spreads(problem.geology, "Method 'thesis'")


def why_others_cannot_be_matched(problem: Problem) -> Iterator[str]:
    """For each continuous unknown that the linearised method cannot match: its name, and why."""
    unknowns = problem.unknowns.continuous()
    for part in unknowns.parts:
        if not part.prior.has_covariance:
            yield f"{', '.join(part.names)}, whose prior has no covariance"
    for term in problem.likelihood.terms:
        model = term.model
        if fields := ", ".join(name for name in unknowns.names if name in model.properties):
            if not term.has_gradient:
                yield f"{fields} beside the facies, since model '{model.name}' gives no gradient"
            elif model.has_dense_data:
                yield f"{fields} beside the facies to the dense data of model '{model.name}'"


def _check_images(geology: Geology) -> None:
    for facies in geology.facies if geology.images else ():
        if not any(np.any(image == facies.code) for image in geology.images):
            raise InputError(
                f"Facies '{facies.name}' (code {facies.code}) is not in the training image. "
                "Remove it, or check its code and the thresholds."
            )


def _note_ignored_spreads(geology: Geology, method: str) -> None:
    if varying := varying_properties(geology):
        note(
            f"{method} ignores the sd of {', '.join(varying)}"
            f"{' and the correlations' if geology.correlations else ''}, and uses each facies' "
            "mean. The samplers and es_mda let the rock vary."
        )
