"""A case: unknowns, data and a method, validated and ready to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel
from mpshm.geostats.contract import Simulator
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.facies import Facies, FaciesSet
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.notes import collected_notes
from mpshm.model.settings import files_named
from mpshm.solvers.contract import Problem
from mpshm.solvers.likelihood import Likelihood
from mpshm.study.checkup import check_plan
from mpshm.study.execution import execute
from mpshm.study.fingerprints import as_json, fingerprints
from mpshm.study.inputs.data import with_proxies
from mpshm.study.inputs.fields import read_facies
from mpshm.study.inputs.simulator import named_simulator
from mpshm.study.inputs.solver import Solver, SolverKeys, read_starts
from mpshm.study.inputs.tables import CaseTables
from mpshm.study.inputs.unknowns import Uncertainty, read_uncertainty
from mpshm.study.plan import Plan
from mpshm.study.result import Result
from mpshm.study.running.job import Job
from mpshm.study.store.kept_deck import KeptDeck, keep_deck
from mpshm.study.validation.execution import validate
from mpshm.study.validation.experiments import USUAL_TRUTHS, Experiments
from mpshm.study.validation.outcome import Validation
from mpshm.study.validation.truths import Truth
from mpshm.study.validation.twins import with_terms

Table = Mapping[str, Any]


class Case:
    """The tables of a case file, as arguments. All input is read and checked here.

    An array may stand for a file, a forward model for a `[[data]]` table or its `model`, a `Grid`
    for `[grid]`, and a list of `Facies` for the facies tables. Paths are relative to `folder`.
    """

    def __init__(
        self,
        *,
        facies: Mapping[str, Table] | Sequence[Facies] | FaciesSet | None = None,
        prior: Table | None = None,
        fields: Sequence[Table] | Table = (),
        parameters: Table | str | Path | None = None,
        data: Sequence[Table | ForwardModel] | Table | ForwardModel = (),
        grid: Table | Grid | None = None,
        solver: Table | None = None,
        reference: Table | Array | str | Path | None = None,
        folder: str | Path = ".",
        title: str = "Case",
    ) -> None:
        here = Path(folder).absolute()
        given = {"facies": facies, "data": data, "grid": grid, "reference": reference}
        given |= {"prior": prior or {}, "fields": fields, "parameters": parameters}
        tables = CaseTables.from_table(given | {"solver": solver or {}}, "The case", here)
        keys = SolverKeys(tables.solver, here)
        with collected_notes() as notes:
            uncertainty, terms = read_uncertainty(tables, here)
            chosen = keys.choose(uncertainty, terms)
            self.terms = chosen.terms
            job = _job(uncertainty, chosen, tables, here)
            if chosen.method.check and self.terms:
                chosen.method.check(job.problem(0), chosen.settings)
        self.grid, self._context = job.grid, uncertainty.context
        self.notes: list[str] = notes
        """Sentences on what the case does otherwise than its author may expect."""
        deck = keep_deck([term.model for term in self.terms], tables.data, here)
        self._plan = _plan(job, uncertainty, chosen, title, notes, deck)

    @property
    def geology(self) -> Geology:
        """The facies and what is known of them."""
        if self._plan.job.geology is None:
            raise InputError("This needs facies, and the case has no [facies.NAME] table.")
        return self._plan.job.geology

    def problem(self, index: int = 0) -> Problem:
        """What the method is given for one member."""
        self._require_data()
        return self._plan.job.problem(index)

    def check(self, *, draws: int | None = None) -> Iterator[str]:
        """Show what was read, run each model, test its gradient and proxy, and estimate the cost.

        Yields its findings as lines of text, each as soon as it is known. The observations are
        compared with so many `draws` from the prior; by default, with as many as take little time.
        """
        return check_plan(self._plan, draws)

    def run(
        self,
        out: str | Path,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        report: bool = True,
    ) -> Result:
        """Solve the case into the folder `out`, or go on with the run that lies there.

        Members run on `workers` local processes, by default one for each core, or on the dask
        cluster whose `scheduler` has that address. The result is the same either way.
        """
        self._require_data()
        return execute(self._plan, out, workers, scheduler, progress, report)

    def realize(
        self,
        out: str | Path,
        *,
        simulator: str | Table | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        report: bool = True,
    ) -> Result:
        """As `run`, but draw the members from the prior alone.

        Facies come from `simulator`, else from the case's, else from the smooth method's prior.
        """
        plan = self._plan
        job, settings = replace(plan.job, method=None), dict(plan.settings)
        if simulator and not (job.simulator and simulator == job.simulator.name):
            job = replace(job, simulator=named_simulator(self.geology, simulator))
            settings["prior"] = settings["prior"] | {"simulator": as_json(simulator)}
        plan = replace(plan, job=job, settings=settings, notes=())
        return execute(plan, out, workers, scheduler, progress, report)

    def validate(
        self,
        out: str | Path,
        *,
        truths: int | Sequence[Truth] = USUAL_TRUTHS,
        noise: float = 1.0,
        proxy: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> Validation:
        """Match noisy data from known truths, and test whether the forecast bands hold them.

        `truths` are so many draws from the prior, or given ones. Their data get `noise` times the
        stated errors. With `proxy`, it stands in for the simulator throughout. The rest is as in
        `run`, and a repeated call goes on where the last one stopped.
        """
        return validate(self._experiments(truths, proxy), out, noise, workers, scheduler, progress)

    def validation_cost(
        self,
        *,
        truths: int | Sequence[Truth] = USUAL_TRUTHS,
        proxy: bool = False,
        workers: int | None = None,
    ) -> Iterator[str]:
        """Lines on what `validate` would cost. It runs one model, and writes nothing."""
        experiments = self._experiments(truths, proxy)
        yield from (experiments.cost(), *experiments.notes)
        yield experiments.duration(experiments.time_one_run(), workers)

    def _experiments(self, truths: int | Sequence[Truth], proxy: bool) -> Experiments:
        self._require_data()
        if not proxy:
            return Experiments.of(self._plan, truths, [])
        terms, refusals = self.terms, list[str]()
        if not any(term.proxy for term in terms):
            with collected_notes():  # A proxy reads the same files again.
                terms, refusals = with_proxies(terms, self._context, required=False)
        if not (names := [term.proxy.name for term in terms if term.proxy]):
            reason = " ".join(refusals) or "No installed plugin stands in for this case's models."
            raise InputError(f"The case cannot be validated by a proxy alone. {reason}")
        alone = [replace(term, model=term.proxy or term.model, proxy=None) for term in terms]
        note = (
            f"Proxy '{names[0]}' made the data and matched them. Its error against the simulator "
            "is not tested, and the case's own run may end differently."
        )
        return Experiments.of(with_terms(self._plan, alone), truths, [note])

    def _require_data(self) -> None:
        if not self.terms:
            raise InputError("The case has no [[data]] table. Add one, or use `mpshm realize`.")


def _job(uncertainty: Uncertainty, solver: Solver, tables: CaseTables, folder: Path) -> Job:
    geology, table, grid = uncertainty.geology, uncertainty.facies_table, uncertainty.context.grid
    assert grid is not None
    simulator = _simulator(uncertainty, solver)
    starts = read_starts(solver.shared.start, geology, table.thresholds, folder)
    return Job(
        grid=grid,
        geology=geology,
        unknowns=uncertainty.unknowns(simulator, starts),
        terms=solver.terms,
        fresh=Likelihood(solver.terms).snapshot() if solver.terms else {},
        smooth=table.smooth_options(),
        simulator=simulator,
        method=solver.method,
        settings=solver.settings,
        seed=solver.shared.seed,
        starts=starts,
        max_simulations=solver.max_simulations,
        reference=_reference(tables, uncertainty),
        ensemble_size=solver.ensemble_size,
    )


def _simulator(uncertainty: Uncertainty, solver: Solver) -> Simulator | None:
    geology, named, method = uncertainty.geology, uncertainty.facies_table.simulator, solver.method
    if geology is None:
        return None
    if solver.terms and not (
        method.follows_zones or method.needs_simulator or method.solve_ensemble
    ):
        geology.refuse(f"Method '{method.name}'")
    draws_facies = method.solve_ensemble and (geology.images or geology.variogram)
    wanted = named or (solver.terms and (method.needs_simulator or draws_facies))
    return named_simulator(geology, named) if wanted else None


def _reference(tables: CaseTables, uncertainty: Uncertainty) -> Array | None:
    geology, thresholds = uncertainty.geology, uncertainty.facies_table.thresholds
    if tables.reference is None:
        return None
    if geology is None:
        raise InputError("reference scores facies, and the case has none; remove it.")
    codes = read_facies(tables.reference, "reference", geology.grid, geology.facies, thresholds)
    if np.all(codes == UNKNOWN):
        raise InputError("The reference has no facies in any active cell.")
    return codes


def _plan(
    job: Job,
    uncertainty: Uncertainty,
    solver: Solver,
    title: str,
    notes: list[str],
    deck: KeptDeck | None,
) -> Plan:
    files = [*files_named([uncertainty.facies_table, job.settings]), *uncertainty.files]
    files += [Path(path) for term in job.terms for path in term.model.input_files()]
    start = solver.shared.start
    settings = {
        "prior": uncertainty.facies_table if uncertainty.geology else {},
        "fields": [{"prior": one.name} | _table(one.settings) for one in uncertainty.fields],
        "parameters": uncertainty.parameters,
        "data": [
            {"model": term.model.name, "weight": term.weight}
            | _table(getattr(term.model, "settings", None))
            for term in job.terms
        ],
        "solver": _table(solver.shared)
        | {"method": solver.method.name, "start": Path(start) if isinstance(start, str) else start}
        | {"members": solver.members, "ensemble_size": solver.ensemble_size}
        | _table(job.settings),
    }
    return Plan(
        job=job,
        members=solver.members,
        title=title,
        settings=as_json(settings),
        notes=tuple(notes),
        input_files=tuple(files),
        files=fingerprints(files, {}),
        fields=uncertainty.fields,
        parameters=uncertainty.parameters,
        deck=deck,
    )


def _table(settings: Any) -> dict[str, Any]:
    plain = as_json(settings)
    return plain if isinstance(plain, dict) else {}
