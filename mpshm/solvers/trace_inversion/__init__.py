"""Geostatistical inversion: the best of several simulated traces, one grid column at a time."""

from mpshm.solvers.contract import Method
from mpshm.solvers.trace_inversion.method import NAME, TraceSettings, check, solve

METHODS = (Method(NAME, TraceSettings, solve, check, usual_runs=TraceSettings().candidates + 1),)
