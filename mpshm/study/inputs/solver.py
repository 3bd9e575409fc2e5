"""The `[solver]` table: the method that suits the case, its settings and its starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.geology import Geology
from mpshm.model.notes import collected_notes, note
from mpshm.model.settings import Settings
from mpshm.solvers import methods
from mpshm.solvers.contract import Method
from mpshm.solvers.likelihood import DataTerm
from mpshm.study.inputs.data import with_proxies, without_dear_proxies
from mpshm.study.inputs.fields import read_facies
from mpshm.study.inputs.tables import FaciesSource, SolverTable, split
from mpshm.study.inputs.unknowns import Uncertainty
from mpshm.study.result import load_result

USUAL_ENSEMBLE = 50
SMALL_ENSEMBLE, FILLED_ENSEMBLE = 10, 30
"""Fewer members than the first are joined by others, up to the second."""
FACIES_ENSEMBLE = 20
"""From so many members on, a smoother costs a facies case far less than estimated gradients."""


@dataclass(frozen=True)
class Solver:
    """`terms` carry the proxies that the method uses. `ensemble_size` is None for a method that
    solves one member at a time."""

    shared: SolverTable
    method: Method
    settings: Settings
    terms: tuple[DataTerm, ...]
    members: int
    ensemble_size: int | None

    @property
    def max_simulations(self) -> int | None:
        """Members pay for those that support them."""
        limit = self.shared.max_simulations
        return limit and limit * self.members // (self.ensemble_size or self.members)


class SolverKeys:
    """Checks what it can at once, before any deck is read."""

    def __init__(self, table: Mapping[str, Any], folder: Path) -> None:
        own, self._rest = split(table, SolverTable)
        self._shared, self._folder = SolverTable.from_table(own, "[solver]"), folder
        named = self._shared.method
        self._named = named if named is None or isinstance(named, Method) else _find(named)
        if self._named:
            self._settings(self._named)

    def choose(self, uncertainty: Uncertainty, terms: Sequence[DataTerm]) -> Solver:
        shared, refusals = self._shared, list[str]()
        if terms and shared.proxy is not False and (not self._named or self._named.uses_proxy):
            with collected_notes():  # A proxy reads the same files again.
                terms, refusals = with_proxies(terms, uncertainty.context, bool(shared.proxy))
        method = self._named or _find(self._default(uncertainty, terms))
        if method.uses_proxy:
            for refusal in refusals:
                note(refusal)
            if not shared.proxy:
                terms = without_dear_proxies(terms, method.dearest_proxy)
        elif shared.proxy:
            raise InputError(f"[solver] proxy: method '{method.name}' uses none; remove the key.")
        else:
            terms = [replace(term, proxy=None) for term in terms]
        if terms and (uncertainty.fields or uncertainty.parameters) and not method.any_unknowns:
            raise InputError(
                f"[solver] method '{method.name}' matches facies alone, and this case has "
                f"{'continuous properties' if uncertainty.fields else 'parameters'}. Leave out "
                "`method` to get one that suits it."
            )
        sizes = self._sizes(method, uncertainty)
        return Solver(shared, method, self._settings(method), tuple(terms), *sizes)

    def _default(self, uncertainty: Uncertainty, terms: Sequence[DataTerm]) -> str:
        gradients = all(term.has_gradient for term in terms)
        covariances = all(prior.has_covariance for prior in uncertainty.fields)
        if uncertainty.geology is None:
            return "rml" if gradients and covariances else "es_mda"
        shared = self._shared
        as_ensemble = shared.members >= FACIES_ENSEMBLE and not (
            self._rest or shared.start is not None
        )
        # Beside facies, `linearised` needs a Jacobian by the continuous properties.
        continuous = {name for prior in uncertainty.fields for name in prior.properties}
        readers = [term for term in terms if continuous & set(term.model.properties)]
        linear = covariances and all(t.has_gradient and not t.model.has_dense_data for t in readers)
        return "linearised" if linear and (gradients or not as_ensemble) else "es_mda"

    def _settings(self, method: Method) -> Settings:
        for key in self._rest:
            if key not in method.settings.model_fields:
                choices = [*SolverTable.model_fields, *method.settings.model_fields]
                raise InputError(
                    f"[solver]: unknown key '{key}' for method '{method.name}'. "
                    f"{suggestion(key, choices)}"
                )
        return method.settings.from_table(self._rest, "[solver]", self._folder)

    def _sizes(self, method: Method, uncertainty: Uncertainty) -> tuple[int, int | None]:
        """The members that are stored, and those of an ensemble that is solved as one."""
        shared, members, size = self._shared, self._shared.members, self._shared.ensemble_size
        fewest = min((p.realizations for p in uncertainty.fields if p.realizations), default=None)
        if method.solve_ensemble is None and size is not None:
            raise InputError(f"[solver] ensemble_size: method '{method.name}' has none; remove it.")
        if method.solve_ensemble is not None:
            if "members" not in shared.model_fields_set:
                members = size or min(USUAL_ENSEMBLE, fewest or USUAL_ENSEMBLE)
            filled = max(min(FILLED_ENSEMBLE, fewest or FILLED_ENSEMBLE), members)
            size = size or (members if members >= SMALL_ENSEMBLE else filled)
            if size < members:
                raise InputError(f"[solver] ensemble_size is {size}; give at least {members}.")
            if size > members:
                note(
                    f"Method '{method.name}' runs an ensemble of {size} and keeps the first "
                    f"{members}, which share the others' runs. Set members = {size} to keep all."
                )
        if fewest and (size or members) > fewest:
            note(f"The prior has {fewest} realizations; later members start from them again.")
        return members, size


def read_starts(
    given: Any, geology: Geology | None, thresholds: Sequence[float], folder: Path
) -> tuple[Array, ...]:
    """Facies to begin from: the members of a finished run, best first, or a single model; or else
    the realizations of an ensemble."""
    if given is None:
        return (
            tuple(np.where(geology.free, one, geology.hard) for one in geology.realizations)
            if geology
            else ()
        )
    if geology is None:
        raise InputError(
            "[solver] start gives facies, and the case has none. To go on from a run's members, "
            'name their files: ensemble = "RUN/members/*/PERMX.GRDECL" in [prior].'
        )
    models = [given]
    if isinstance(given, str | Path) and (run := folder / Path(given).expanduser()).is_dir():
        try:
            models = [member.facies for member in load_result(run).ranked]
        except InputError as error:
            raise InputError(f"[solver] start: {error}") from None
        if not models:
            raise InputError(f"[solver] start: every member of the run in {run} failed.")
    return tuple(_start(model, geology, thresholds, folder) for model in models)


def _find(name: Any) -> Method:
    return methods.find_method(str(name))


def _start(given: Any, geology: Geology, thresholds: Sequence[float], folder: Path) -> Array:
    source = FaciesSource.from_table(given, "[solver] start", folder)
    codes = read_facies(source, "[solver] start", geology.grid, geology.facies, thresholds)
    codes = np.where(geology.free, codes, geology.hard)
    if blank := int(np.sum(geology.free & (codes == UNKNOWN))):
        raise InputError(f"[solver] start has no facies in {blank} active cells; fill them.")
    return codes
