"""Randomised maximum likelihood: each member fits its own perturbed data from its own draw."""

from mpshm.solvers.contract import Method
from mpshm.solvers.rml import following
from mpshm.solvers.rml.method import check, solve
from mpshm.solvers.rml.settings import RmlSettings

METHODS = (
    Method(
        "rml",
        RmlSettings,
        solve,
        check,
        uses_proxy=True,
        dearest_proxy=0.25,  # It takes four steps on a proxy for each that Flow would need.
        usual_runs=6,
        any_unknowns=True,
        follows_first=following.applies,
    ),
)
