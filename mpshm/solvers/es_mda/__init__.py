"""The ensemble smoother with multiple data assimilation (Emerick and Reynolds, 2013)."""

from mpshm.solvers.contract import Method
from mpshm.solvers.es_mda.method import USUAL_STEPS, EsMdaSettings, check, solve_ensemble

METHODS = (
    Method(
        "es_mda",
        EsMdaSettings,
        check=check,
        solve_ensemble=solve_ensemble,
        usual_runs=USUAL_STEPS + 1,
        any_unknowns=True,
    ),
)
