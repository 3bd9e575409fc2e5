"""Gradient methods on the smooth prior."""

from mpshm.solvers.contract import Method
from mpshm.solvers.smooth import linearised, thesis
from mpshm.solvers.smooth.checks import check_linearised, check_thesis
from mpshm.solvers.smooth.realization import realize

__all__ = ["METHODS", "realize"]

METHODS = (
    Method(
        "linearised",
        linearised.LinearisedSettings,
        linearised.solve,
        check_linearised,
        uses_proxy=True,
        any_unknowns=True,
        follows_zones=True,
    ),
    Method("thesis", thesis.ThesisSettings, thesis.solve, check_thesis, usual_runs=180),
)
