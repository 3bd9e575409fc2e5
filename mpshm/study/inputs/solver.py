"""The `[solver]` table: the method, its settings and its starts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.geology import Geology
from mpshm.model.settings import Settings
from mpshm.solvers.contract import Method
from mpshm.study.inputs.fields import read_facies
from mpshm.study.inputs.tables import FaciesSource, SolverTable, split
from mpshm.study.result import load_result


def build_solver(table: Mapping[str, Any], folder: Path) -> tuple[SolverTable, Method, Settings]:
    """The shared keys, the method and the method's own settings."""
    own, rest = split(table, SolverTable)
    shared = SolverTable.from_table(own, "[solver]")
    method = _method(shared.method)
    for key in rest:
        if key not in method.settings.model_fields:
            choices = [*SolverTable.model_fields, *method.settings.model_fields]
            raise InputError(
                f"[solver]: unknown key '{key}' for method '{method.name}'. "
                f"{suggestion(key, choices)}"
            )
    return shared, method, method.settings.from_table(rest, "[solver]", folder)


def read_starts(
    given: Any, geology: Geology, thresholds: Sequence[float], folder: Path
) -> tuple[Array, ...]:
    """Models to begin from: the members of a finished run, best first, or a single one."""
    if given is None:
        return ()
    models = [given]
    if isinstance(given, str | Path) and (run := folder / Path(given).expanduser()).is_dir():
        try:
            models = [member.facies for member in load_result(run).ranked]
        except InputError as error:
            raise InputError(f"[solver] start: {error}") from None
        if not models:
            raise InputError(f"[solver] start: every member of the run in {run} failed.")
    return tuple(_start(model, geology, thresholds, folder) for model in models)


def _method(given: Any) -> Method:
    if isinstance(given, Method):
        return given
    from mpshm.solvers.methods import DEFAULT, find_method  # loads every solver, which is slow

    return find_method(DEFAULT if given is None else str(given))


def _start(given: Any, geology: Geology, thresholds: Sequence[float], folder: Path) -> Array:
    source = FaciesSource.from_table(given, "[solver] start", folder)
    codes = read_facies(source, "[solver] start", geology.grid, geology.facies, thresholds)
    codes = np.where(geology.free, codes, geology.hard)
    if blank := int(np.sum(geology.free & (codes == UNKNOWN))):
        raise InputError(f"[solver] start has no facies in {blank} active cells; fill them.")
    return codes
